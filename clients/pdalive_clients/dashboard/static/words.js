// Numbers, times and flags as people read them. docs/calibration.md defines the flags.
const FLAGS = {
  below_lod: "below the detection limit",
  below_loq: "below the quantitation limit",
  outside_run: "the run does not cover its time",
  recalibrate: "calibrate again: the processing has changed",
  no_internal_standard: "internal standard not found",
  outside_calibrated_range: "outside the calibrated range",
  peak_suspected: "but the trace has a bump there: look at it",
  borrowed_calibration: "calibrated with another method",
  check_failed: "the last check standard read off",
  covered: "but another peak covers its time",
  several_peaks: "several peaks in the window",
  fused: "fused with a neighbour",
  truncated: "cut off by the run's start or end",
  time_gap: "frames missing under the peak",
  outside_blank: "beyond the blank",
  leak: "leak of another compound",
};

export const spaced = (code) => code.replaceAll("_", " ");

export const flagWords = (flags) =>
  flags.map((flag) => (Object.hasOwn(FLAGS, flag) ? FLAGS[flag] : spaced(flag)));

/** To so many significant digits, with a point and no grouping, whatever the browser's language. */
export function figure(value, digits = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-5 || size >= 1e9) return value.toExponential(digits - 1);
  return size >= 10 ** digits - 0.5 ? value.toFixed(0) : value.toPrecision(digits);
}

/** The only way a concentration is put into words, so that it always comes with its flags. */
export function amount({ concentration, unit, flags }) {
  const value = concentration == null ? null : `${figure(concentration)} ${unit ?? ""}`.trim();
  return { value, flags: flagWords(flags) };
}

/** "2025-03-14 09:26", in the browser's time zone. */
export function when(stamp) {
  const date = new Date(stamp);
  if (Number.isNaN(date.getTime())) return stamp ?? "";
  return new Date(date - 60_000 * date.getTimezoneOffset()).toISOString().slice(0, 16).replace("T", " ");
}
