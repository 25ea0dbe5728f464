// A run's results and peaks, as tables.
import { el, notice, table } from "./dom.js";
import { peaksOf } from "./lanes.js";
import { amount, figure, flagWords, isDoubt } from "./words.js";

export const swatch = (ink) => el("span", { class: "swatch", style: `background: ${ink}` });

/** Only doubts stand out. */
const flagList = (flags) =>
  flags.map((flag) => el("div", { class: isDoubt(flag) ? "flag" : "note" }, flagWords([flag])));

/** Leave out the `unit` where the table's heading has it. */
export function amountCell(found) {
  const { value } = amount(found);
  return [value && el("strong", {}, value), flagList(found.flags)];
}

export function statusBadge(status) {
  const kind = { running: "running", incomplete: "warn", failed: "bad", "no results": "bad" }[status] ?? "";
  return el("span", { class: `badge ${kind}` }, status);
}

/** While a run goes on, the analytes whose peaks have ended. */
export function resultsOf(run, traces) {
  const { end } = run;
  const found = end
    ? Object.entries(end.results)
    : run.peaks.filter((p) => p.analyte).map((p) => [p.analyte, p]);
  const rows = found.map(([name, each]) => {
    const ink = traces.find((trace) => trace.name === each.trace)?.colour;
    const known = each.concentration != null && each.low != null;
    const aside = known
      ? `95%: ${figure(each.low)} to ${figure(each.high)}`
      : each.concentration == null && each.area != null && `area ${figure(each.area)} ${areaUnit(run, each)}`;
    const time = each.retention_min == null ? "" : `${each.retention_min.toFixed(3)} min`;
    const unknown = (each.interferents ?? []).map(
      ({ retention_min }) => `unknown compound at ${retention_min.toFixed(3)} min`,
    );
    const notes = [aside, ...unknown, each.split && `split by ${each.split}`].filter(Boolean);
    return [
      [ink && swatch(ink), name, el("div", { class: "muted small" }, time)],
      [amountCell(each), notes.map((text) => el("div", { class: "muted small" }, text))],
    ];
  });
  const pairs = Object.entries(end?.enantiomers ?? {}).map(([name, pair]) => {
    const excess = pair.excess_percent;
    const value =
      excess != null && el("strong", { title: `Excess of ${pair.first}` }, `${excess.toFixed(1)}% ee`);
    return [name, [value, flagList(pair.flags)]];
  });
  const failed =
    end?.method_error ??
    run.start.method_error ??
    (end && !run.start.method && "No method could process this run.");
  const waiting = end
    ? "No analytes. Name them under [analytes] in the method, and each run gets results here."
    : "Each analyte appears here as its peak ends.";
  return [
    end?.error && notice(end.error, "bad"),
    rows.length
      ? table(["Analyte", "#Concentration"], [...rows, ...pairs])
      : el("p", { class: "muted" }, failed || waiting),
    end?.warnings.map(warning),
  ];
}

/** Its first sentence, which opens to the rest. */
function warning(text) {
  const [, first, rest] = text.match(/^(.{30,}?\.) (.+)$/s) ?? [];
  return rest
    ? el("details", { class: "notice small" }, el("summary", {}, first), rest)
    : notice(text, "small");
}

const areaUnit = (run, { trace }) => `${run.start.traces[trace]?.unit ?? ""}·s`;

export function peakTable(run, traces) {
  const lane = (peak) => traces.findIndex((trace) => trace.name === peak.trace);
  const peaks = peaksOf(run).filter((peak) => lane(peak) >= 0);
  peaks.sort((one, other) => lane(one) - lane(other) || one.retention_min - other.retention_min);
  const rows = peaks.map((peak) => [
    [swatch(traces[lane(peak)].colour), peak.trace],
    peak.retention_min.toFixed(3),
    `${figure(peak.height)} ${traces[lane(peak)].info.unit}`,
    `${figure(peak.area, 5)} ${areaUnit(run, peak)}`,
    ...["width_s", "snr", "snr_usp", "symmetry", "plates", "resolution"].map((key) => figure(peak[key], 3)),
    peak.analyte,
    amountCell(peak),
  ]);
  const figures = [
    "#Time (min)",
    "#Height",
    "#Area",
    "#Width (s)",
    "#S/N, denoised",
    "#S/N, USP",
    "#Symmetry",
    "#Plates",
    "#Resolution",
  ];
  if (!rows.length) return el("p", { class: "muted" }, "No peak was found in what is shown.");
  const more = `Small peaks left out: ${run.peaks_left_out}. Zoom in to list them.`;
  return [
    run.peaks_left_out > 0 && notice(more),
    table(["Trace", ...figures, "Analyte", "#Result and flags"], rows),
  ];
}
