import { oneAtATime } from "./api.js";
import { el, fill, options } from "./dom.js";
import { when } from "./words.js";

/** A search box and a list of stored runs. `onPick` gets a run as the `runs` query gives it. */
export function runPicker(context, onPick, chosen = null) {
  let runs = [];
  const list = el("select", { "aria-label": "Run", class: "picker" });
  const search = el("input", { type: "search", placeholder: "Search runs", "aria-label": "Search runs" });
  const load = oneAtATime(async () => {
    let first;
    try {
      runs = (await context.get("runs", { search: search.value })).map((row) => row.run);
      first = runs.length
        ? "Choose a run…"
        : search.value
          ? "No run has such a name"
          : "No run is stored yet";
    } catch (error) {
      [runs, first] = [[], error.message];
    }
    const pairs = runs.map((run) => [run.id, `${run.name} · ${when(run.injected_at ?? run.started_at)}`]);
    fill(list, options([["", first], ...pairs], chosen));
  });
  search.addEventListener("input", load);
  list.addEventListener("change", () => {
    chosen = list.value;
    const run = runs.find((each) => each.id === chosen);
    if (run) onPick(run);
  });
  context.onChange(load);
  return el("span", { class: "row" }, search, list);
}
