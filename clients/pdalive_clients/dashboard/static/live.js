// The run that is being measured, or the last one, with the daemon's alarms.
import { el, empty, fill, notice } from "./dom.js";
import { runView } from "./runview.js";
import { spaced, when } from "./words.js";

function alarmList(alarms, run) {
  const entry = (alarm) => {
    const head = [el("strong", {}, spaced(alarm.code)), el("span", { class: "muted push" }, when(alarm.at))];
    const mine = run && alarm.run === run.id;
    return el("li", { class: mine && "notice" }, el("div", { class: "row" }, head), alarm.message);
  };
  const none = !alarms.length && el("span", { class: "muted small push" }, "none");
  return [el("div", { class: "row" }, el("h2", {}, "Alarms"), none), !none && el("ul", {}, alarms.map(entry))];
}

/** Faults that still hold, and files that wait. */
function standing({ heartbeat, alarms }) {
  const messageOf = (code) => alarms.find((alarm) => alarm.code === code)?.message ?? "";
  return [
    heartbeat?.alarms.map((code) => notice([el("strong", {}, `Alarm, ${spaced(code)}. `), messageOf(code)], "bad")),
    heartbeat?.backlog > 0 && el("p", { class: "muted small" }, `Files waiting to be read: ${heartbeat.backlog}`),
  ];
}

function waiting({ alive, address }) {
  if (!alive) return empty(`Waiting for the daemon at ${address}`, "Start it with ", el("code", {}, "pdalive serve"), ".");
  return empty(
    "Ready for the first run",
    "It appears here as soon as the instrument's software writes into the watched folder. To try it without an instrument: ",
    el("code", {}, "pdalive simulate FOLDER"),
  );
}

export function mount(root, context) {
  const alarms = el("section", { class: "card alarms", tabindex: 0, "aria-label": "Alarms" });
  const open = el("a", { class: "button small" }, "Peaks and downloads");
  const view = runView(context, { actions: [open], aside: [alarms] });
  const [faults, nothing] = [el("div", { class: "faults", role: "status" }), el("div", { class: "nothing" })];
  let seen;
  view.node.hidden = true;
  root.append(faults, nothing, view.node);

  context.onState((state) => {
    const { run } = state;
    fill(faults, standing(state));
    fill(alarms, alarmList(state.alarms, run));
    fill(nothing, !run && [waiting(state), state.alarms.length > 0 && el("section", { class: "card alarms" }, alarmList(state.alarms))]);
    view.node.hidden = !run;
    const now = JSON.stringify([run, state.changes]);
    if (run && now !== seen) {
      open.href = context.link("runs", { run: run.id });
      view.show([run.id], state.last_length_min);
    }
    seen = now;
  });
}
