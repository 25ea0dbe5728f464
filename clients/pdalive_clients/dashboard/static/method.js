// The sequence's method: each analyte's spectrum and traces, and the question that learning may have.

import { askFor } from "./dialog.js";
import { el, empty, fill, notice } from "./dom.js";
import { axis, draw, plain, plotArea, release, upright } from "./plot.js";
import { followSequence } from "./session.js";
import { colour, seriesColour } from "./theme.js";
import { traceTitle } from "./words.js";

const ABOUT =
  "DeSC, the derivative spectrum chromatogram, reads the spectrum's slope where a neighbour's is zero. " +
  "SBC, science-based calibration, weighs all wavelengths so that neighbours and drift cancel.";

const pathOf = (run) => `runs/${encodeURIComponent(run)}`;

/** An element that is drawn once it is on the page. */
function plotOf(label, traces, layout, then) {
  const plot = plotArea(label);
  const paint = () =>
    draw(plot, traces, { showlegend: true, margin: { l: 60, r: 12, t: 28, b: 42 }, ...layout });
  const placed = new ResizeObserver(() => {
    if (!plot.clientWidth) return;
    placed.disconnect();
    requestAnimationFrame(() => paint().then(() => plot.layout && then?.(plot)));
  });
  placed.observe(plot);
  return plot;
}

async function questionCard(session, context) {
  const { analyte, run, candidates_min, message } = session.look.report.question;
  const { time_min, mau } = await context.get(`${pathOf(run)}/wavelength`);
  const answer = (start_min) => session.post("sequence", { kind: "peak", analyte, start_min });
  const nearest = (at) => candidates_min.toSorted((a, b) => Math.abs(a - at) - Math.abs(b - at))[0] ?? at;
  const top = (at) => mau[time_min.findIndex((time) => time >= at)];
  const traces = [
    { x: time_min, y: mau, mode: "lines", name: "highest absorbance", line: { color: colour("text") } },
    {
      x: candidates_min,
      y: candidates_min.map(top),
      mode: "markers",
      name: "candidates",
      marker: { size: 14, color: seriesColour(1) },
    },
  ];
  const clickable = (plot) =>
    session.editable && plot.on("plotly_click", ({ points }) => answer(nearest(points[0].x)));
  const button = (at) =>
    el("button", { disabled: !session.editable, onclick: () => answer(at) }, `${at.toFixed(2)} min`);
  return el(
    "section",
    { class: "card" },
    el("h1", {}, `Which peak is ${analyte}?`),
    el("p", {}, "The amounts in the standards do not tell. Click its peak."),
    el("div", { class: "row" }, candidates_min.map(button)),
    plotOf("A standard", traces, { xaxis: axis("Time (min)"), yaxis: axis("mAU") }, clickable),
    el("details", {}, el("summary", {}, "Why it asks"), el("p", {}, message)),
  );
}

function spectraCard({ nm, spectra, traces }) {
  const lines = (key, showlegend) =>
    spectra.map((each, at) => ({
      x: nm,
      y: each[key],
      name: plain(each.name),
      showlegend,
      line: { color: seriesColour(at) },
    }));
  const crossing = (trace) => upright(trace.nm, colour("muted"), 1, "dot");
  const shapes = traces.filter((trace) => trace.kind === "desc").map(crossing);
  const xaxis = () => axis("Wavelength (nm)");
  return el(
    "section",
    { class: "card pair" },
    el("h2", {}, "Spectra"),
    el("h2", {}, "Their slopes. DeSC reads at the dotted zero crossings"),
    plotOf("Spectra", lines("percent", true), { xaxis: xaxis(), yaxis: axis("% of the maximum") }),
    plotOf("Slopes", lines("percent_per_nm", false), { xaxis: xaxis(), yaxis: axis("% per nm"), shapes }),
  );
}

async function analyteCard(analyte, method, report, context) {
  const holds = (row) => row.results[analyte.name]?.area > 0;
  const row = report.rows.find((each) => each.role === "sample" && holds(each)) ?? report.rows.find(holds);
  const why = report.learnt.find(
    (text) => text.startsWith(`${analyte.name}:`) || text.startsWith(`${analyte.name},`),
  );
  const about = [el("h2", {}, analyte.name), el("p", {}, why ?? `At ${analyte.retention_min} min.`)];
  if (!row) return el("section", { class: "card" }, about);
  const { retention_min, width_s } = row.results[analyte.name];
  const [from_min, to_min] = [-1, 1].map((side) => retention_min + (side * (width_s ?? 6)) / 10);
  const { denoised, start } = await context.get(`${pathOf(row.run)}/traces`, { from_min, to_min });
  const { target } = method.traces.find((trace) => trace.name === analyte.trace);
  const own = method.traces.filter(
    (trace) => trace.name === analyte.trace || (target && trace.target === target),
  );
  const traces = own.map(({ name }, at) => ({
    x: denoised.time_min,
    y: denoised.values[denoised.names.indexOf(name)],
    name: plain(traceTitle(name, start.traces[name]) + (name === analyte.trace ? " (used)" : "")),
    line: { color: seriesColour(at), width: name === analyte.trace ? 2.6 : 1.1 },
  }));
  const layout = { xaxis: axis(`Time (min) in ${row.name}`), yaxis: axis("mAU") };
  return el(
    "section",
    { class: "card analyte" },
    el("div", {}, about),
    plotOf(`Traces of ${analyte.name}`, traces, layout),
  );
}

async function cards(session, context) {
  const { report } = session.look;
  if (report.question?.run) return [await questionCard(session, context)];
  const row = report.rows.findLast((each) => Object.keys(each.results).length);
  if (!row)
    return [empty("No method yet", "Mark the standards in the sequence, and it is learnt from them.")];
  const method = await context.get(`${pathOf(row.run)}/method`);
  const relearn = () =>
    askFor("Learn the method again from the standards?", {}, "Learn", () => session.post("relearn", {}));
  const about = report.learnt[0] ?? `The method is ${report.method_file ?? report.method}.`;
  const again =
    session.editable && !report.learnt.length && el("button", { onclick: relearn }, "Learn it again");
  return [
    el("section", { class: "card" }, el("p", {}, about, " ", again), el("p", { class: "muted" }, ABOUT)),
    method.spectra.length > 0 && spectraCard(method),
    ...(await Promise.all(method.analytes.map((each) => analyteCard(each, method, report, context)))),
  ];
}

export function mount(root, context) {
  let [seen, turn] = ["", 0];
  async function paint() {
    const own = ++turn;
    const made = await cards(session, context).catch((error) => [notice(error.message, "bad")]);
    if (own !== turn) return;
    release(root);
    root.replaceChildren(...made.filter(Boolean));
  }
  const session = followSequence(context, ({ look, fault }) => {
    if (!look) return fill(root, notice(fault, "bad"));
    const { learnt, question, revising, rows } = look.report;
    const key = JSON.stringify([learnt, question, revising, rows.filter((row) => row.version).length]);
    if (key !== seen) paint();
    seen = key;
  });
  root.classList.add("column");
  context.onTheme(() => session.look && paint());
}
