// The sequence as the daemon reports it, and the edits to its list that are on their way there.

import { oneAtATime } from "./api.js";
import { copy, redone } from "./sheet.js";

const ASK_EVERY_MS = 400;
// These outlast a change of view.
const [unsaved, undone] = [[], []];

/** Calls `listener` whenever `look`, `sheet`, `mistake` or `fault` has changed. */
export function followSequence(context, listener) {
  let asks = 0;
  const session = {
    look: null,
    sheet: null,
    mistake: null,
    fault: null,
    get editable() {
      return Boolean(context.workbench()?.editable && !this.look?.report.locked && !this.look?.broken);
    },
    get busy() {
      return Boolean((unsaved.length && !this.mistake) || this.look?.report.revising);
    },
    get undoable() {
      return undone.length > 0;
    },
    /** `change` alters the copy of the sheet that it is given. */
    edit(change, reason = "") {
      const [before, after] = [this.sheet, copy(this.sheet)];
      change(after);
      if (JSON.stringify(before) === JSON.stringify(after)) return;
      undone.push({ before: after, after: before, reason: "Undone." });
      send({ before, after, reason });
    },
    undo: () => undone.length && send(undone.pop()),
    /** A change that is no edit of the list. */
    async post(path, body) {
      await context.post(`edit/${path}`, { folder: context.workbench().folder, ...body });
      await refresh();
    },
  };

  function notify() {
    if (session.look) session.sheet = unsaved.reduce(redone, session.look.sheet);
    if (!context.signal.aborted) listener(session);
  }

  function send(edit) {
    unsaved.push(edit);
    session.mistake = null;
    notify();
    save();
  }

  /** `saved` are the edits that the reply will hold. */
  async function refresh(saved = null) {
    const ask = ++asks;
    try {
      const reply = await context.get("sequence", { seen: session.look?.stamp });
      if (ask !== asks && !saved) return;
      if (!reply.report && !saved && !session.fault) return;
      [session.look, session.fault] = [reply.report ? reply : session.look, null];
    } catch (error) {
      session.fault = error.message;
    }
    // Another view's session may have taken some out already.
    unsaved.splice(0, Infinity, ...unsaved.filter((edit) => !saved?.includes(edit)));
    notify();
  }

  const save = oneAtATime(async () => {
    while (unsaved.length && !session.mistake) {
      const sent = [...unsaved];
      const reason = unsaved.findLast((edit) => edit.reason)?.reason ?? "";
      const body = { folder: context.workbench().folder, sheet: session.sheet, reason };
      const reply = await context
        .post("edit/list", body)
        .catch(({ message }) => ({ mistake: { cause: message } }));
      // A later edit may have fixed it.
      session.mistake = (sent.length === unsaved.length && reply.mistake) || null;
      await refresh(reply.conflict || reply.mistake ? null : sent);
      notify();
    }
  });

  const poll = async () => {
    await refresh();
    if (session.look && unsaved.length) save();
    if (!context.signal.aborted) setTimeout(poll, ASK_EVERY_MS);
  };
  poll();
  return session;
}

addEventListener("beforeunload", (event) => unsaved.length && event.preventDefault());
