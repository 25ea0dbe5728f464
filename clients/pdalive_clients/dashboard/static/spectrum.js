// The spectrum under the cursor.
import { oneAtATime } from "./api.js";
import { el } from "./dom.js";
import { axis, draw, plain, plotArea } from "./plot.js";
import { colour, seriesColour } from "./theme.js";

const REST_MS = { cursor: 100, data: 700 };

/** Without a cursor: the newest spectrum of a run that goes on, else that of the tallest peak. */
function restingPlace({ end, span_min, peaks }) {
  const tallest = peaks.reduce((best, peak) => (peak.height > (best?.height ?? 0) ? peak : best), null);
  if (end && tallest) return [tallest.retention_min, "tallest peak"];
  return [span_min?.[1] ?? 0, end ? "end of the run" : "newest"];
}

export function spectrumCard(context, viewport, toNm) {
  const plot = plotArea("Spectrum", { class: "spectrum" });
  const title = el("h2", {}, "Spectrum");
  const note = el("span", { class: "muted small push" });
  let runs = [];

  function line(spectrum, at) {
    const limit = spectrum.nm.filter((nm) => nm <= toNm()).length > 1 ? toNm() : Infinity;
    const kept = (_, index) => spectrum.nm[index] <= limit;
    return {
      x: spectrum.nm.filter(kept),
      y: spectrum.mau.filter(kept),
      name: plain(runs[at].start.name),
      mode: "lines",
      line: { color: runs.length > 1 ? seriesColour(at) : colour("text"), width: 1.6 },
      hovertemplate: "%{x:.0f} nm: %{y:.4~g} mAU<extra></extra>",
    };
  }

  const refresh = oneAtATime(async () => {
    if (!runs.length || context.signal.aborted) return;
    const [at_min, why] = viewport.cursor == null ? restingPlace(runs[0]) : [viewport.cursor, "cursor"];
    const ids = () => runs.map((run) => run.start.run);
    const asked = ids();
    let spectra = [];
    try {
      spectra = await Promise.all(
        asked.map((id) => context.get(`runs/${encodeURIComponent(id)}/spectrum`, { at_min })),
      );
      note.textContent = why;
    } catch {
      note.textContent = "not available";
    }
    if (String(asked) !== String(ids())) return;
    title.textContent = spectra[0] ? `Spectrum at ${spectra[0].at_min.toFixed(3)} min` : "Spectrum";
    // Of runs laid over each other, one that had ended by then has no spectrum to show.
    const covers = (at) => !at || (runs[at].span_min?.[1] ?? Infinity) >= spectra[0]?.at_min;
    draw(
      plot,
      spectra.flatMap((each, at) => (each && covers(at) ? [line(each, at)] : [])),
      {
        margin: { l: 52, r: 12, t: 6, b: 38 },
        xaxis: axis("Wavelength (nm)", { fixedrange: true }),
        yaxis: axis("mAU", { fixedrange: true, nticks: 5 }),
      },
    );
  }, REST_MS.cursor);
  const keepUp = oneAtATime(refresh, REST_MS.data);

  viewport.addEventListener("cursor", refresh);
  return {
    node: el("section", { class: "card spectrum-card" }, el("div", { class: "row" }, title, note), plot),
    refresh,
    show(shown) {
      runs = shown;
      keepUp();
    },
  };
}
