// The run that is being measured, or the last one, with the daemon's alarms.
import { el, empty, fill, notice } from "./dom.js";
import { runView } from "./runview.js";
import { alarmWords, when } from "./words.js";

const QUIET_S = 10;
// A reload loses nothing, and frees whatever hours of redrawing have left in the browser's memory.
const RELOAD_AFTER_MS = 2 * 3_600_000;

/** Those of the run that is shown stand out, and those of no run, which concern the daemon itself. */
function alarmList(alarms, run) {
  const entry = (alarm) => {
    const head = [el("strong", {}, alarmWords(alarm.code)), el("time", {}, when(alarm.at))];
    const summary = el("summary", {}, head, el("span", { class: "opening" }, alarm.message));
    const recent = Date.now() - Date.parse(alarm.at) < 3_600_000;
    const urgent = alarm.run == null ? recent : alarm.run === run;
    return el("details", { class: urgent && "notice" }, summary, alarm.message);
  };
  const count = el("span", { class: "muted small push" }, alarms.length ? "newest first" : "none");
  return [el("div", { class: "row" }, el("h2", {}, "Alarms"), count), alarms.map(entry)];
}

/** Faults that are still active. */
function standing({ heartbeat, alarms }) {
  const messageOf = (code) => alarms.find((alarm) => alarm.code === code)?.message ?? "";
  return heartbeat?.alarms.map((code) =>
    notice([el("strong", {}, `Alarm, ${alarmWords(code)}. `), messageOf(code)], "bad"),
  );
}

function waiting({ alive, address, simulated }) {
  if (simulated)
    return empty("Learning from simulated standards", "The first sample is injected in a few seconds.");
  if (alive == null) return empty("Connecting", `Asking the daemon at ${address}.`);
  if (!alive)
    return empty(
      `Waiting for the daemon at ${address}`,
      "Start it with ",
      el("code", {}, "pdalive serve"),
      ".",
    );
  return empty(
    "Ready for the first run",
    "It appears here as soon as the instrument's software writes into the watched folder. To try it without an instrument: ",
    el("code", {}, "pdalive simulate FOLDER"),
  );
}

export function mount(root, context) {
  const alarms = el("section", { class: "card alarms", "aria-label": "Alarms" });
  const open = el("a", { class: "button small" }, "Peaks and downloads");
  const quiet = el("span", { class: "badge warn", hidden: true });
  const aside = el("div", { class: "aside" });
  const view = runView(context, { actions: [quiet, open], aside: [aside] });
  const [faults, nothing] = [el("div", { class: "faults", role: "status" }), el("div")];
  const before = el("div", { class: "nothing" }, nothing);
  const seen = {};
  const changed = (key, ...value) => seen[key] !== (seen[key] = JSON.stringify(value));
  const reloadAt = performance.now() + RELOAD_AFTER_MS;
  view.node.hidden = true;
  root.append(faults, before, view.node);

  context.onState((state) => {
    if (performance.now() > reloadAt && state.alive) location.reload();
    const { run } = state;
    fill(faults, standing(state));
    fill(nothing, waiting(state));
    [view.node.hidden, before.hidden, alarms.hidden] = [!run, Boolean(run), !run && !state.alarms.length];
    quiet.hidden = !(state.alive && state.quiet_s > QUIET_S);
    quiet.textContent = `no new data for ${Math.round(state.quiet_s)} s`;
    if (changed("alarms", state.alarms, run?.id)) {
      fill(alarms, alarmList(state.alarms, run?.id));
      (run ? aside : before).append(alarms);
    }
    if (changed("run", run, state.changes) && run) {
      open.href = context.link("runs", { run: run.id });
      view.show([run.id], state.last_length_min);
    }
  });
}
