"""The public aldehyde runs, against the concentrations that their authors state."""

import csv
from itertools import product

import numpy as np
import pytest
from scipy import signal

from pdalive.chemometrics.peaks.finder import PeakFinder, find_peaks
from pdalive.chemometrics.peaks.measured import PeakSettings
from pdalive.formats.files import read_run
from pdalive.frames import Frames
from pdalive.method import load_method
from pdalive.pipeline import Pipeline

RETENTION_MIN = {"ba": 2.285, "ome": 2.309, "nme2": 2.339}


class Aldehydes:
    def __init__(self, folder):
        self.folder = folder
        blank = read_run(folder / "blank.csv")
        self.blank = blank.frames
        self.method = load_method(folder / "method.toml").compile(blank.header.wavelengths_nm)
        self.standards = {name: [] for name in RETENTION_MIN}
        for row in self.table("standards.csv"):
            frames = read_run(folder / row["file"]).frames
            self.standards[row["analyte"]].append((float(row["concentration"]), frames))
        self.points = {
            name: np.array([(amount, self.areas(frames)[name]) for amount, frames in levels]).T
            for name, levels in self.standards.items()
        }

    def table(self, name):
        return list(csv.DictReader((self.folder / name).read_text().splitlines()))

    def areas(self, frames):
        pipeline = Pipeline(self.method)
        output, rest = pipeline.feed(frames), pipeline.finish()
        denoised = np.vstack([output.denoised.values, rest.denoised.values])
        areas = {}
        for column, (name, at_min) in enumerate(RETENTION_MIN.items()):
            finder = PeakFinder(self.method.denoise.peak_width_s, PeakSettings())
            peaks = finder.feed(frames.time_min, output.raw.values[:, column], denoised[:, column])
            near = [p.area for p in peaks + finder.finish() if abs(p.retention_min - at_min) <= 0.02]
            areas[name] = max(near, default=0.0)
        return areas

    def errors(self, frames, amounts):
        errors = []
        for (name, area), amount in zip(self.areas(frames).items(), amounts, strict=True):
            slope, intercept = np.polyfit(*self.points[name], 1)
            errors.append(abs((area - intercept) / slope / amount - 1))
        return errors


@pytest.fixture(scope="module")
def aldehydes(real_data):
    return Aldehydes(real_data / "aldehydes")


def test_standards_lie_on_a_line(aldehydes):
    for points in aldehydes.points.values():
        assert np.corrcoef(points)[0, 1] ** 2 > 0.999


def summed_errors(aldehydes):
    time_min = np.arange(1.805, 2.795, 1 / 600)

    def on_grid(frames):
        return np.array([np.interp(time_min, frames.time_min, column) for column in frames.mau.T]).T

    blank = on_grid(aldehydes.blank)
    levels = [[(amount, on_grid(frames)) for amount, frames in one] for one in aldehydes.standards.values()]
    errors = []
    for three in product(*levels):
        amounts, runs = zip(*three, strict=True)
        errors += aldehydes.errors(Frames(time_min, sum(runs) - 2 * blank), amounts)
    return errors


def mixture_errors(aldehydes):
    return [
        aldehydes.errors(
            read_run(aldehydes.folder / row["file"]).frames, [float(row[n]) for n in RETENTION_MIN]
        )
        for row in aldehydes.table("mixtures.csv")
    ]


def test_summed_standards_are_recovered(aldehydes):
    errors = summed_errors(aldehydes)
    assert np.mean(errors) < 0.015
    assert max(errors) < 0.05


def test_real_mixtures_are_recovered(aldehydes):
    assert np.mean(mixture_errors(aldehydes)) < 0.04


def compendial_ratios(real_data):
    """Ours over 2H/h by hand, for a peak of S/N 50 put at several places of real blank baselines."""
    blank, ratios = read_run(real_data / "aldehydes" / "blank.csv"), []
    time_min, width_min = blank.frames.time_min, 1.4 / 60
    for nm, at_min in product((230, 254, 280, 320, 400), (2.3, 2.45, 2.6)):
        trace = blank.frames.mau[:, np.abs(blank.header.wavelengths_nm - nm).argmin()]
        near = np.abs(time_min - at_min) <= 2.5 * width_min
        height = 25 * np.ptp(
            trace[near] - np.polyval(np.polyfit(time_min[near], trace[near], 1), time_min[near])
        )
        peaks = find_peaks(
            time_min, trace + height * 0.5 ** ((2 * (time_min - at_min) / width_min) ** 2), 1.4
        )
        ratios.append(min(peaks, key=lambda peak: abs(peak.retention_min - at_min)).snr_usp / 50)
    return np.array(ratios)


def test_usp_signal_to_noise_agrees_with_a_blank_at_the_peaks_time(real_data):
    ratios = compendial_ratios(real_data)
    assert np.median(ratios) == pytest.approx(1, abs=0.25) and 0.4 < ratios.min() < ratios.max() < 2.5


@pytest.mark.parametrize("width_s", [0.8, 1.0, 1.2])
def test_three_fused_peaks_on_one_wavelength_add_up_to_their_area_above_the_baseline(real_data, width_s):
    """An impurity of up to 7% on their front may be counted with them or not."""
    for number, nm in product(range(1, 9), (212, 228, 254)):
        run = read_run(real_data / "aldehydes" / f"mixture_{number}.csv")
        time_min, trace = (
            run.frames.time_min,
            run.frames.mau[:, np.abs(run.header.wavelengths_nm - nm).argmin()],
        )
        inside = (time_min > 2.19) & (time_min < 2.45)
        above = trace[inside] - np.linspace(*trace[inside][[0, -1]], inside.sum())
        found = sum(p.area for p in find_peaks(time_min, trace, width_s) if 2.2 < p.retention_min < 2.4)
        assert found == pytest.approx(60 * (above @ np.gradient(time_min[inside])), rel=0.1), (number, nm)


@pytest.mark.parametrize("nm", [215, 250, 257, 268, 279])
def test_no_prominent_peak_of_a_crowded_well_is_cut_short_at_any_width(real_data, nm):
    """What stands above its higher valley is the least that a peak can be. SciPy finds that."""
    folder = real_data / "cyanation"
    blank = read_run(folder / "blank.csv")
    column = np.abs(blank.header.wavelengths_nm - nm).argmin()
    for path in sorted(folder.glob("sample_*.csv")):
        frames = read_run(path).frames
        time_min, step_s = frames.time_min, 60 * np.diff(frames.time_min).mean()
        trace = frames.mau[:, column] - np.interp(
            time_min, blank.frames.time_min, blank.frames.mau[:, column]
        )
        tops, seen = signal.find_peaks(trace, prominence=0.05 * np.ptp(trace), width=0, wlen=125)
        for width_s in (1.3, 1.5, 2.0):
            peaks = find_peaks(time_min, trace, width_s)
            for top, least in zip(tops, seen["prominences"] * seen["widths"] * step_s, strict=True):
                near = [p.area for p in peaks if 60 * abs(p.retention_min - time_min[top]) < width_s]
                assert sum(near) > 0.9 * least, (path.name, width_s, time_min[top])


@pytest.mark.parametrize("width_s", [1.3, 1.5, 1.7, 2.0])
def test_the_valley_between_two_resolved_peaks_on_a_gradient_is_no_negative_peak(real_data, width_s):
    run = read_run(real_data / "cyanation" / "educt_88.csv")
    trace = run.frames.mau[:, np.abs(run.header.wavelengths_nm - 215).argmin()]
    assert min(p.height for p in find_peaks(run.frames.time_min, trace, width_s) if p.retention_min > 3.3) > 0


@pytest.mark.parametrize("nm", [230, 254, 280])
@pytest.mark.parametrize(("name", "width_s"), [("mix_003", 6.8), ("mix_005", 5.3)])
def test_resolved_peaks_behind_a_solvent_dip_keep_their_areas_at_any_width(real_data, name, width_s, nm):
    run = read_run(next((real_data / "chromnav").glob(f"*{name} (PDA).txt")))
    trace = run.frames.mau[:, np.abs(run.header.wavelengths_nm - nm).argmin()]

    def areas(factor):
        peaks = find_peaks(run.frames.time_min, trace, factor * width_s)
        return sorted(peak.area for peak in peaks if 1.6 < peak.retention_min < 3.4)[-2:]

    for factor in (0.8, 0.99, 1.01, 1.2):
        assert areas(factor) == pytest.approx(areas(1), rel=0.02)


@pytest.mark.parametrize("well", [4, 9, 47, 58])
def test_noise_of_a_smoothing_detector_does_not_jump_with_the_peak_width(real_data, well):
    run = read_run(real_data / "cyanation" / f"sample_{well}.csv")
    trace = run.frames.mau[:, np.abs(run.header.wavelengths_nm - 254).argmin()]
    found = (find_peaks(run.frames.time_min, trace, factor * 1.7) for factor in (0.8, 1, 1.2))
    noises = [max(peaks, key=lambda peak: peak.height).noise for peaks in found]
    assert max(noises) < 4 * min(noises)


@pytest.mark.parametrize("width_s", [2.9, 3.6, 4.3])
def test_a_faint_hump_long_before_a_peak_does_not_cut_it_short(real_data, width_s):
    run = read_run(real_data / "native" / "brown.D")
    time_min, trace = run.frames.time_min, run.frames.mau[:, np.abs(run.header.wavelengths_nm - 330).argmin()]
    inside = (time_min > 5.97) & (time_min < 6.3)
    above = trace[inside] - np.linspace(*trace[inside][[0, -1]], inside.sum())
    peak = min(find_peaks(time_min, trace, width_s), key=lambda peak: abs(peak.retention_min - 6.05))
    assert peak.area == pytest.approx(60 * (above @ np.gradient(time_min[inside])), rel=0.03)
