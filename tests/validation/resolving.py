"""Figures for MCR and the fitted baseline. `python -m tests.validation.resolving` prints them."""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from scipy.interpolate import interp1d
from scipy.stats import exponnorm

from pdalive.chemometrics.baseline import fit_baseline
from pdalive.formats import read_run
from pdalive.frames import Frames, Header, Recording
from pdalive.method import parse_method
from pdalive.method.authoring import resolve_window, spectra_toml, spectrum_text

NM = np.arange(200.0, 361, 2)
TIME_MIN = np.arange(1200) / 300
WIDTH_MIN = 0.08
# Invented spectra: bands as (centre in nm, width in nm, height).
BANDS = {
    "a": [(200, 12, 0.8), (244, 16, 1)],
    "b": [(208, 12, 1), (274, 13, 0.5)],
    "c": [(222, 10, 1), (298, 15, 0.6)],
}
ALDEHYDES = ("ba", "ome", "nme2")
ALDEHYDE_WINDOW_MIN = (2.22, 2.45)
APART, ONE_PEAK = "TEST__20102023 mix_005 (PDA).txt", "TEST__13102023 mix_test_017 (PDA).txt"
# Retention in minutes, height in mAU and width in seconds, for a declared width of 3 s.
BASELINE_PEAKS = [(1.5, 100, 3), (4, -50, 4), (6, 200, 9), (8, 20, 3), (9.5, 100, 18), (12.5, 30, 12)]
GRADIENTS = {
    "curved": lambda t: -700 * (t / 15) ** 2 + 20 * np.sin(t / 2),
    "sigmoid": lambda t: 300 / (1 + np.exp((7 - t) / 1.2)),
    "ramp": lambda t: -60 * np.clip(t - 3, 0, 8),
}


def recording(time_min, nm, mau, name="simulated"):
    return Recording(name, Header("matrix", nm), Frames(time_min, mau))


def spectrum(name):
    return sum(height * np.exp(-0.5 * ((NM - at) / width) ** 2) for at, width, height in BANDS[name])


def profile(at_min, tail=0.0):
    """Height 1. `tail` is an exponential's time constant, in σ."""
    x = (TIME_MIN - at_min) / (WIDTH_MIN / 2.355)
    shape = exponnorm.pdf(x, tail) if tail else np.exp(-0.5 * x**2)
    return shape / shape.max()


def simulated(peaks, seed=0, tail=0.0, drift_mau=5.0):
    """`peaks` are (spectrum, minutes, mAU), on an eluent's drift and with noise of 0.05 mAU."""
    mau = np.outer(TIME_MIN, drift_mau * np.exp((200 - NM) / 15))
    for name, at_min, height in peaks:
        mau = mau + height * np.outer(profile(at_min, tail), spectrum(name))
    return recording(TIME_MIN, NM, mau + np.random.default_rng(seed).normal(0, 0.05, mau.shape))


def resolved_weights(run, resolved):
    """The weights of the method that `pdalive resolve` prints, loaded from its files."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {f"c{number}": folder / f"{number}.txt" for number in range(len(resolved.components))}
        for path, component in zip(files.values(), resolved.components, strict=True):
            path.write_text(spectrum_text(component.spectrum, "test"), encoding="utf-8")
        method = parse_method(spectra_toml(files, resolved.range_nm, folder), folder, "resolved.toml")
    return method.compile(run.header.wavelengths_nm).weights


def areas(run, weights, window_min):
    """Of each trace, above the line between the window's ends."""
    rows = (run.frames.time_min >= window_min[0]) & (run.frames.time_min <= window_min[1])
    traces = run.frames.mau[rows] @ weights
    net = traces - np.linspace(traces[:5].mean(axis=0), traces[-5:].mean(axis=0), len(traces))
    return 60 * np.diff(run.frames.time_min[rows]) @ (net[1:] + net[:-1]) / 2


def mixture_errors(responses, amounts):
    """Shares. `responses[i]` is what unit amount of compound i gives on each trace.

    The mixture that was resolved, with unit amounts, is the only standard.
    """
    return np.abs(np.asarray(amounts) @ responses / responses.sum(axis=0) / amounts - 1)


def simulated_errors(resolution, tail, seed):
    """Two peaks are resolved once; then mixtures of a third to three times as much are measured."""
    times, window = (2.0, 2.0 + resolution * WIDTH_MIN / 0.59), (1.75, 2.65)

    def mixture(amounts, seed):
        return simulated([(n, t, 100 * x) for n, t, x in zip("ab", times, amounts, strict=True)], seed, tail)

    standard = mixture((1, 1), seed)
    resolved = resolve_window(standard, window)
    weights = resolved_weights(standard, resolved)
    errors = [
        areas(mixture(amounts, 100 + seed), weights, window) / areas(standard, weights, window) / amounts - 1
        for amounts in product((1 / 3, 1, 3), repeat=2)
    ]
    return np.abs(errors), any("ambiguity" in warning for warning in resolved.warnings)


def aldehyde_errors(real_data, levels):
    """Resolves the summed standards of `levels`, and measures all 64 sums on the spectra that it gives.

    Each error is of a compound's area in a sum against its area in its own standard.
    """
    folder = real_data / "aldehydes"
    blank = read_run(folder / "blank.csv")
    time_min, nm = np.arange(2.0, 2.7, 1 / 600), blank.header.wavelengths_nm

    def on_grid(run):
        return interp1d(run.frames.time_min, run.frames.mau, axis=0)(time_min)

    net = [
        [on_grid(read_run(folder / f"{name}_{level}.csv")) - on_grid(blank) for level in (1, 2, 3, 4)]
        for name in ALDEHYDES
    ]
    results = []
    for chosen in levels:
        run = recording(time_min, nm, on_grid(blank) + sum(net[i][n - 1] for i, n in enumerate(chosen)))
        resolved = resolve_window(run, ALDEHYDE_WINDOW_MIN)
        weights = resolved_weights(run, resolved)
        alone = [[areas(recording(time_min, nm, m), weights, (2.24, 2.41)) for m in each] for each in net]
        errors = [np.abs(np.sum(parts, axis=0) / np.diag(parts) - 1) for parts in product(*alone)]
        results.append((np.array(errors), resolved))
    return results


def baseline_errors(gradient, rate_hz, seed=0, uneven=False):
    """The share of each of BASELINE_PEAKS' areas that the fitted baseline adds, in noise of 0.1 mAU."""
    random = np.random.default_rng(seed)
    steps = random.uniform(0.3, 1.7, 900 * rate_hz) if uneven else np.ones(900 * rate_hz)
    time_min = 15 * np.cumsum(steps) / steps.sum()
    drift = GRADIENTS[gradient](time_min)
    peaks = [h * np.exp(-4 * np.log(2) * (60 * (time_min - at) / w) ** 2) for at, h, w in BASELINE_PEAKS]
    trace = drift + sum(peaks) + random.normal(0, 0.1, len(time_min))
    error = drift - fit_baseline(time_min, trace[:, None], 3.0)[:, 0]
    return np.array(
        [(error * steps)[peak / peak[abs(peak).argmax()] > 0.002].sum() / (peak @ steps) for peak in peaks]
    )


def real_drift(real_data):
    """At 210 nm in mix_005: the drift, the median of what is left of it, and the share kept of both peaks."""
    run = read_run(real_data / "chromnav" / APART)
    time_min, trace = run.frames.time_min, run.frames.mau[:, run.header.wavelengths_nm == 210]
    left = (trace - fit_baseline(time_min, trace, 5.0))[:, 0]
    column = (run.header.wavelengths_nm == 210).astype(float)[:, None]
    kept = [
        left[(time_min >= start) & (time_min <= end)].sum() / 10 / areas(run, column, (start, end))[0]
        for start, end in ((1.55, 2.1), (2.28, 2.85))
    ]
    return float(-trace[-1, 0]), float(np.median(np.abs(left[time_min > 5]))), kept


def _spread(errors):
    return f"mean {np.mean(errors):.1%}, worst {np.max(errors):.1%}"


def figures(real_data: Path | None, quick: bool) -> list[tuple[str, str, str]]:
    """Rows of ("real" or "simulated", measure, value)."""
    rows, seeds = [], range(1 if quick else 5)
    for resolution, tail in ((1.0, 0), (0.6, 0), (0.3, 0), (1.0, 1.5), (0.6, 1.5)):
        errors, warned = zip(*(simulated_errors(resolution, tail, seed) for seed in seeds), strict=True)
        shape = f"tailing (τ = {tail:g}σ)" if tail else "Gaussian"
        measure = (
            f"MCR, two {shape} peaks {4 * resolution:g}σ apart, with their 1:1 mixture as the only standard: "
            "error in mixtures from 1:9 to 9:1"
        )
        rows.append(
            ("simulated", measure, f"{_spread(errors)}; ambiguity warning in {sum(warned)} of {len(seeds)}")
        )
    errors = [baseline_errors(g, hz, seed) for g in GRADIENTS for hz in (5, 50) for seed in seeds]
    measure = (
        "Fitted baseline, three gradients at 5 and 50 Hz: area error, peaks of either sign 1 to 6 widths wide"
    )
    rows.append(("simulated", measure, _spread(np.abs(errors))))
    return rows if real_data is None else rows + _real_figures(real_data, quick)


def _real_figures(real_data, quick):
    rows = []
    uneven = [(1, 4, 1), (4, 1, 4)] if quick else [c for c in product((1, 4), repeat=3) if len(set(c)) > 1]
    results = aldehyde_errors(real_data, [(3, 3, 3), *uneven])
    for what, part in (("like amounts", results[:1]), ("amounts 1:4 apart", results[1:])):
        measure = (
            f"MCR, three aldehydes resolved from one sum of standards of {what}: area error in the 64 sums"
        )
        rows.append(("real", measure, _spread([errors for errors, _ in part])))
    run = read_run(real_data / "chromnav" / ONE_PEAK)
    resolved = resolve_window(run, (1.5, 2.6))
    apexes = " and ".join(f"{component.apex_min:.3f}" for component in resolved.components)
    value = f"apexes at {apexes} min, lack of fit {resolved.lack_of_fit:.1%}; the true amounts are not known"
    rows.append(("real", "MCR, paracetamol and caffeine as one peak (mix_test_017, 1.5 to 2.6 min)", value))
    drift_mau, left_mau, kept = real_drift(real_data)
    measure = f"Fitted baseline, mix_005 at 210 nm, which drifts by {drift_mau:.0f} mAU"
    value = (
        f"a median {left_mau:.1f} mAU left on the gradient; the two peaks' areas are {kept[0]:.1%} and "
        f"{kept[1]:.1%} of those above a straight line"
    )
    return [*rows, ("real", measure, value)]


if __name__ == "__main__":
    for row in figures(Path(sys.argv[1]) if len(sys.argv) > 1 else None, quick=False):
        print(*row, sep=" | ")
