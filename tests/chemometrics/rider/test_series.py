import re

import numpy as np
import pytest
from scipy.stats import exponnorm

from pdalive.chemometrics.rider.series import measure_series
from pdalive.errors import PdaliveError
from tests.validation.rider import (
    AREAS,
    PAPER_SUBTRACTION,
    clean_series,
    figures,
    gaussian,
    rough_series,
    table_one,
)

TIME_MIN = np.arange(0, 8, 0.005)


def areas(series):
    return [rider.area / 60 for rider in series.riders]


def named(signals):
    return {f"run{index}": (TIME_MIN, signal) for index, signal in enumerate(signals)}


def told(series, words):
    return any(words in warning for warning in series.warnings)


@pytest.mark.parametrize("at_min", [4.7, 3.3])
def test_table_three_on_either_side_of_the_main_peak(at_min):
    curves = clean_series(at_min=at_min)
    paper, far = measure_series(curves, at_min, "peak-to-peak"), measure_series(curves, at_min, "far-lobe")
    assert areas(paper) == pytest.approx(PAPER_SUBTRACTION, abs=0.2)
    assert told(paper, "about 180 mAU·s too low")
    assert areas(far) == pytest.approx(AREAS, rel=0.005)
    assert far.warnings == []
    assert far.rider_free == pytest.approx(table_one(far.time_min, 0), abs=0.3)


def test_skim_is_the_area_over_the_convex_hull():
    from scipy.spatial import ConvexHull

    for rider, area in zip(measure_series(clean_series(), 4.7).riders, AREAS, strict=True):
        time_min = np.arange(4.3, 5.6, 0.001)
        signal = table_one(time_min, area)
        lower = np.sort(ConvexHull(np.column_stack([time_min, signal])).vertices)
        above = signal - np.interp(time_min, time_min[lower], signal[lower])
        assert rider.skim_area / 60 == pytest.approx(above.sum() * 0.001, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("at_min", [4.7, 3.3])
def test_noisy_shifted_series_gives_the_true_areas(seed, at_min):
    series = measure_series(rough_series(seed, 0.1, at_min=at_min), at_min)
    assert areas(series) == pytest.approx(AREAS, abs=0.4)


@pytest.mark.parametrize("scale", [0.05, 4])
def test_peak_width_need_not_be_given(scale):
    curves = {name: (time_min * scale, signal) for name, (time_min, signal) in rough_series(0, 0.1).items()}
    assert np.array(areas(measure_series(curves, 4.7 * scale))) / scale == pytest.approx(AREAS, abs=0.4)


def test_export_of_the_tail_alone_works_with_a_warning():
    series = measure_series(clean_series(span_min=(4.3, 5.5)), 4.7)
    assert areas(series) == pytest.approx(AREAS, rel=0.02)
    assert told(series, "apex is not in the data")


def test_sample_without_the_rider_is_named():
    series = measure_series(clean_series((0, 20, 50)), 4.7)
    assert areas(series) == pytest.approx((0, 20, 50), abs=0.1)
    assert [rider.detected for rider in series.riders] == [False, True, True]
    assert told(series, "run0 shows no trough")


def test_main_peak_of_varying_size_is_scaled_and_told():
    mains = (8000, 12_000, 10_000, 9000, 11_000)
    series = measure_series(
        named(table_one(TIME_MIN, a, main=m) for a, m in zip(AREAS, mains, strict=True)), 4.7
    )
    assert areas(series) == pytest.approx(AREAS, rel=0.01)
    assert told(series, "size varies by 40%")


@pytest.mark.parametrize(("tail_min", "at_min"), [(0.06, 4.7), (0.12, 4.9)])
def test_bias_from_a_tailing_main_peak_is_told_with_its_size(tail_min, at_min):
    main = 10_000 * exponnorm.pdf(TIME_MIN, tail_min / 0.16, 4.0, 0.16)
    series = measure_series(named(main + gaussian(TIME_MIN, area, at_min, 0.15) for area in AREAS), at_min)
    bias = float(re.search(r"about (\d+) mAU·s too high", " ".join(series.warnings))[1])
    assert bias / 60 == pytest.approx(areas(series)[2] - AREAS[2], rel=0.15)


@pytest.mark.parametrize(
    ("curves", "words"),
    [
        (clean_series((30,)), "three or more"),
        (clean_series((10, 50)), "three or more"),
        (rough_series(0, 0.1, (30, 30, 30)), "hardly varies"),
        (named(share * table_one(TIME_MIN, 30) for share in (0.5, 1, 2)), "hardly varies"),
    ],
)
def test_series_that_cannot_be_extrapolated_has_amplitudes_but_no_areas(curves, words):
    series = measure_series(curves, 4.7)
    assert all(rider.area is None and rider.amplitude > 0 and rider.skim_area > 0 for rider in series.riders)
    assert series.rider_free is None
    assert told(series, words)


def test_narrow_range_and_heavy_noise_are_told():
    assert told(measure_series(clean_series((40, 45, 50)), 4.7), "long extrapolation")
    assert told(measure_series(rough_series(0, 3.0), 4.7), "uncertain by")


def test_time_of_the_main_peak_is_told():
    assert told(measure_series(clean_series(), 4.0), "no larger one beside it")


def test_refusals():
    with pytest.raises(PdaliveError, match="No chromatogram shows"):
        measure_series(rough_series(0, 0.1, (0, 0, 0)), 4.7)
    with pytest.raises(PdaliveError, match="run0 runs from 0 to"):
        measure_series(clean_series(), 282)
    with pytest.raises(PdaliveError, match="blank: its main peak"):
        measure_series({**clean_series(), "blank": (TIME_MIN, 0 * TIME_MIN)}, 4.7)
    with pytest.raises(PdaliveError, match="would blur"):
        measure_series(clean_series(), 4.7, window_s=500)


def test_bias_behind_a_real_tailing_peak_is_told(real_data):
    assert not any("without a warning" in value for _, _, value in figures(real_data, quick=True))
