"""Crowded real runs of other instruments. The right values are those of the cases' README."""

from dataclasses import replace

import pytest

from pdalive.chemometrics.peaks.finder import find_peaks
from pdalive.formats import read_run
from pdalive.method import load_method
from pdalive.pipeline import Pipeline


@pytest.fixture(scope="module")
def cases(real_data):
    return real_data.parent / "cases" / "peaks"


def peaks_of(cases, name, method, width_s=None):
    run = read_run(cases / f"{name}.csv")
    compiled = load_method(cases / f"{method}.toml").compile(run.header.wavelengths_nm)
    if width_s:
        compiled = replace(compiled, denoise=replace(compiled.denoise, peak_width_s=width_s))
    pipeline = Pipeline(compiled, run.header.interval_s)
    pipeline.feed(run.frames)
    pipeline.finish()
    return pipeline.peaks


def at(peaks, time_min, within_min=0.05):
    return max((p for p in peaks if abs(p.retention_min - time_min) < within_min), key=lambda p: p.area)


@pytest.mark.parametrize("width_s", [6.4, 7.9, 8.0, 8.5, 9.6])
def test_a_nearly_resolved_peak_is_not_swallowed_at_any_width(cases, width_s):
    peaks = peaks_of(cases, "swallowed", "w8.0", width_s)
    assert [at(peaks, t).area for t in (1.62, 1.95, 2.22)] == pytest.approx([3200, 7700, 4975], rel=0.04)


def test_a_long_run_on_a_moving_baseline_has_its_late_peaks_and_no_negative_one(cases):
    peaks = peaks_of(cases, "baseline", "w16")
    assert min(peak.height for peak in peaks) > 0
    assert at(peaks, 65.56, 0.1).area == pytest.approx(330, rel=0.15)
    assert at(peaks, 70.8, 0.2).area > 0 and at(peaks, 73.9, 0.2).area > 0


def test_valleys_of_a_crowded_run_are_no_negative_peaks(cases):
    peaks = peaks_of(cases, "wine", "w3")
    assert min(peak.height for peak in peaks) > 0
    assert at(peaks, 4.89).height > 40


@pytest.mark.parametrize("time_min", [8.03, 7.285, 5.816, 6.113])
def test_a_starter_method_finds_its_own_peak_in_a_crowded_run(cases, pdalive, time_min):
    pdalive("starter", cases / "wine.csv", "--peak", f"a={time_min}", "--out", "m.toml")
    (run,) = pdalive.json("process", cases / "wine.csv", "--method", "m.toml")
    assert run["results"]["a"]["retention_min"] == pytest.approx(time_min, abs=0.03)
    assert len(run["warnings"]) < 3


@pytest.mark.parametrize("width_s", [2.4, 3, 3.6])
def test_no_wavelength_of_a_crowded_run_has_a_deep_valley_for_a_negative_peak(cases, width_s):
    """Its peaks reach 190 mAU. Valleys of under 1 mAU in the ripples after them can still pass for one."""
    frames = read_run(cases / "wine.csv").frames
    assert min(p.height for trace in frames.mau.T for p in find_peaks(frames.time_min, trace, width_s)) > -1


@pytest.mark.parametrize("factor", [0.8, 1.2])
@pytest.mark.parametrize(
    ("name", "method", "times_min"),
    [
        ("swallowed", "w8.0", (1.62, 1.95, 2.22, 3.52)),
        ("baseline", "w16", (45.83, 48.0, 52.4, 65.58)),
        ("wine", "w3", (1.74, 8.03, 8.55)),
    ],
)
def test_resolved_peaks_keep_their_areas_at_another_width(cases, name, method, times_min, factor):
    own, other = peaks_of(cases, name, method), peaks_of(cases, name, method, factor * float(method[1:]))
    assert [at(other, t).area for t in times_min] == pytest.approx(
        [at(own, t).area for t in times_min], rel=0.02
    )


@pytest.mark.parametrize("width_s", [2.4, 3, 3.45, 3.6])
def test_peaks_on_a_hump_do_not_take_the_hump_with_them(cases, width_s):
    """The peak at 6.11 min is 22 mAU above the valley after it, which lies on a hump of 30 mAU."""
    assert at(peaks_of(cases, "wine", "w3", width_s), 6.11).height == pytest.approx(22, abs=4)
