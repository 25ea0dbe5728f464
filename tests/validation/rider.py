"""Figures for rider peaks: the model of Ford, Elliott and Halbert, without and with noise."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pdalive.chemometrics.denoise import Denoise
from pdalive.chemometrics.peaks.measured import PeakSettings
from pdalive.chemometrics.rider.live import RiderFinder, second_derivative_kernel
from pdalive.chemometrics.rider.series import measure_series
from pdalive.errors import PdaliveError
from pdalive.formats import read_run
from pdalive_simulator import get_scenario, simulate

AREAS = (10, 20, 30, 40, 50)
"""Table I's riders, in mAU·min."""
PAPER_SUBTRACTION = (6.9, 16.9, 26.9, 36.8, 46.8)
PAPER_SKIM = (0.28, 1.41, 2.91, 5.03, 7.15)
AMPLITUDES = ("far-lobe", "peak-to-peak")
WIDTH_S = 21.0


def gaussian(time_min, area, at_min, sigma_min):
    return area / (sigma_min * np.sqrt(2 * np.pi)) * np.exp(-0.5 * ((time_min - at_min) / sigma_min) ** 2)


def table_one(time_min, area, at_min=4.7, main=10_000):
    return gaussian(time_min, main, 4.0, 0.16) + gaussian(time_min, area, at_min, 0.15)


def clean_series(areas=AREAS, at_min=4.7, span_min=(0, 8)):
    time_min = np.arange(*span_min, 0.005)
    return {f"run{index}": (time_min, table_one(time_min, area, at_min)) for index, area in enumerate(areas)}


def rough_series(seed, noise_mau, areas=AREAS, at_min=4.7):
    """At 20 Hz, with white noise, shifts of 0.02 min, injections that vary by 0.5%, and sloping baselines."""
    rng, time_min = np.random.default_rng(seed), np.arange(2, 7, 1 / 1200)
    series = {}
    for index, area in enumerate(areas):
        signal = table_one(time_min - rng.normal(0, 0.02), area, at_min, rng.normal(10_000, 50))
        signal += rng.normal(0, 2) + rng.normal(0, 0.5) * time_min + rng.normal(0, noise_mau, len(time_min))
        series[f"run{index}"] = (time_min, signal)
    return series


def curvature(time_min, signal, width_s=WIDTH_S):
    kernel = second_derivative_kernel(Denoise(width_s), 60 * (time_min[1] - time_min[0]))
    return np.convolve(np.pad(signal, len(kernel) // 2, mode="reflect"), kernel, mode="valid")


def live(time_min, signal, kind, at_min=4.7):
    finder = RiderFinder(WIDTH_S, [(at_min, 0.2, kind)], PeakSettings())
    return finder.feed(time_min, signal, curvature(time_min, signal)) + finder.finish()


def _areas(series, kind, at_min=4.7):
    return np.array([rider.area for rider in measure_series(series, at_min, kind).riders]) / 60


def _listed(values):
    return ", ".join(f"{value:.2f}" for value in values)


def _table_three():
    for kind, paper in zip(AMPLITUDES, ("", f" (paper: {_listed(PAPER_SUBTRACTION)})"), strict=True):
        areas = _listed(_areas(clean_series(), kind))
        yield f"Ford's Table III, riders of 10 to 50 mAU·min: areas by {kind}", areas + paper
    skims = [rider.skim_area / 60 for rider in measure_series(clean_series(), 4.7).riders]
    yield "The same by tangent skim", f"{_listed(skims)} (paper: {_listed(PAPER_SKIM)})"


def _in_noise(trials):
    for noise_mau in (0.3, 3.0):
        for kind in AMPLITUDES:
            errors = np.array([_areas(rough_series(seed, noise_mau), kind) - AREAS for seed in range(trials)])
            yield (
                f"The same by {kind} with shifts and {noise_mau:g} mAU of white noise at 20 Hz: "
                f"mean and RMS error in {trials} series",
                f"{errors.mean():+.2f} and {np.sqrt(np.mean(errors**2)):.2f} mAU·min",
            )


def _live_in_noise(trials):
    rng, time_min = np.random.default_rng(0), np.arange(0, 8, 1 / 600)
    for kind in AMPLITUDES:
        levels = [live(time_min, table_one(time_min, area), kind)[0].height for area in AREAS]
        line = np.polyfit(levels, AREAS, 1)
        found = [
            live(time_min, table_one(time_min, area) + rng.normal(0, 0.3, len(time_min)), kind)
            for area in [20] * trials + [0] * trials
        ]
        read = np.polyval(line, [peak.height for peaks in found[:trials] for peak in peaks])
        yield (
            f"Live {kind} amplitude, 0.3 mAU of white noise at 10 Hz, {trials} runs each: a rider of 20 "
            "read from a straight calibration; false riders",
            f"{read.mean():.2f} ± {read.std(ddof=1):.2f} (found in {len(read)}); "
            f"{sum(map(len, found[trials:]))}",
        )


def _scenario(trials):
    scenario, errors, told = get_scenario("rider"), [], 0
    scenario = replace(scenario, first_nm=244, last_nm=246)
    for seed in range(trials):
        sources = [simulate(scenario, f"b-{share}", seed=seed, rate_hz=2) for share in range(0, 101, 25)]
        signals = [np.vstack(list(source.blocks()))[:, 1] for source in sources]
        truth = [p["area_mau_s"] for s in sources for p in s.truth["peaks"] if p["name"] == "impurity_d"]
        result = measure_series({str(i): (np.arange(len(y)) / 120, y) for i, y in enumerate(signals)}, 4.75)
        errors.append([rider.area - true for rider, true in zip(result.riders, truth, strict=True)])
        told += bool(result.warnings)
    yield (
        f"Scenario rider, areas of 13 to 77 mAU·s by far-lobe: mean and RMS error in {trials} series",
        f"{np.mean(errors):+.1f} and {np.sqrt(np.mean(np.square(errors))):.1f} mAU·s ({told} with a warning)",
    )


def _on_a_real_peak(real_data):
    """A real peak's shape and noise; the riders are added, since no real rider series is at hand."""
    run = read_run(real_data / "chromnav" / "TEST__20102023 mix_005 (PDA).txt")
    time_min = run.frames.time_min
    signal = run.frames.mau[:, np.abs(run.header.wavelengths_nm - 272).argmin()]
    apex = int(signal.argmax())
    above = signal > signal[apex] / 2
    first, last = apex - above[apex::-1].argmin(), apex + above[apex:].argmin()
    sigma_min = (time_min[last] - time_min[first]) / 2.355
    areas = np.arange(1, 6) * 0.01 * signal[apex] * sigma_min * np.sqrt(2 * np.pi)
    at_min = time_min[apex] + 5 * sigma_min
    series = {str(area): (time_min, signal + gaussian(time_min, area, at_min, sigma_min)) for area in areas}
    for kind in AMPLITUDES:
        measure = f"Simulated riders of 1 to 5%, 5 standard deviations behind a real peak: recovery by {kind}"
        try:
            result = measure_series(series, at_min, kind)
        except PdaliveError:
            yield measure, "no rider found"
            continue
        shares = ", ".join(f"{r.area / 60 / area:.0%}" for r, area in zip(result.riders, areas, strict=True))
        yield measure, f"{shares} ({'with' if result.warnings else 'without'} a warning)"


def figures(real_data: Path | None, quick: bool) -> list[tuple[str, str, str]]:
    rows = [*_table_three(), *_in_noise(3 if quick else 40), *_live_in_noise(10 if quick else 300)]
    rows += _scenario(2 if quick else 30)
    if real_data is not None:
        rows += _on_a_real_peak(real_data)
    return [("simulated", measure, value) for measure, value in rows]
