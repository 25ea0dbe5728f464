"""Peaks outside their windows. Runs are simulated, but for the last tests."""

import re
from pathlib import Path

import numpy as np
import pytest

from pdalive.frames import Frames
from pdalive.method.loading import parse_method
from pdalive.pipeline import Pipeline
from tests.quantitation.bench import METHOD, measure
from tests.validation import crowded

NM = np.arange(220.0, 320, 4)
SPECTRA = {
    name: 100 * np.exp(-0.5 * ((NM - nm) / 18) ** 2) for name, nm in {"a": 245, "b": 290, "x": 258}.items()
}
SPECTRA["like a"] = 100 * np.exp(-0.5 * ((NM - 245) / 20) ** 2)
SPECTRA["narrow"] = 100 * np.exp(-0.5 * ((NM - 224) / 6) ** 2)
TEXT = f"""
[denoise]
peak_width_s = 2.5
[wavelengths]
nm = {NM.tolist()}
[spectra.a]
mau = {SPECTRA["a"].round(4).tolist()}
[spectra.b]
mau = {SPECTRA["b"].round(4).tolist()}
[traces]
a = {{ kind = "sbc", target = "a", remove = ["b"] }}
b = {{ kind = "sbc", target = "b", remove = ["a"] }}
[analytes]
a = {{ retention_min = 1.0, unit = "mM" }}
b = {{ retention_min = 1.5, unit = "mM" }}
"""
PAIR = TEXT.replace("b = { retention_min = 1.5,", 'b = { trace = "a", retention_min = 1.2,')


def run(*peaks, text=TEXT, block=10_000):
    time_min = np.arange(1500) / 600
    mau = np.random.default_rng(0).normal(0, 0.02, (len(time_min), len(NM)))
    for name, at_min, amount in peaks:
        mau += amount * np.outer(np.exp(-0.5 * (60 * (time_min - at_min) / 1.2) ** 2), SPECTRA[name])
    pipeline, frames = Pipeline(parse_method(text, Path(), "m").compile(NM), 0.1), Frames(time_min, mau)
    for start in range(0, len(frames), block):
        pipeline.feed(frames[start : start + block])
    pipeline.finish()
    assert len(pipeline.peaks) == len({(peak.trace, peak.number) for peak in pipeline.peaks})
    return pipeline


def results(*peaks, **options):
    pipeline = run(*peaks, **options)
    return pipeline.results.analytes


def times(found):
    return [result.retention_min and round(result.retention_min, 2) for result in found.values()]


@pytest.mark.parametrize("block", [7, 10_000])
@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_shifted_peaks_are_named_and_flagged(factor, block):
    found = results(("a", factor, 1), ("b", 1.5 * factor, 1), block=block)
    assert times(found) == pytest.approx([factor, 1.5 * factor], abs=0.011)
    assert all(result.flags == ("retention_shifted", "not_calibrated") for result in found.values())


def test_a_stranger_is_not_named():
    assert results(("x", 1.15, 1), ("b", 1.5, 1))["a"].flags == ("not_detected",)


def alike():
    """The two spectra differ by 0.4%, and each has a trace of its own."""
    like = (SPECTRA["a"] + 0.004 * SPECTRA["b"]).round(4)
    text = TEXT.replace(str(SPECTRA["b"].round(4).tolist()), str(like.tolist())).replace("= 1.5,", "= 1.2,")
    return re.sub(r'"sbc", (target = "."), remove = .....', r'"wavelength", \1, nm = 244', text)


def test_the_peak_of_another_analyte_is_not_taken_for_a_shifted_one():
    found = results(("a", 1.2, 1), text=alike())
    assert times(found) == [None, 1.2]
    assert (found["a"].flags, found["a"].candidate_min) == (("not_detected",), pytest.approx(1.2, abs=0.01))


def test_of_two_candidates_neither_is_taken_and_the_nearest_is_told():
    found = results(("a", 0.8, 1), ("a", 1.15, 1))["a"]
    assert "not_detected" in found.flags and found.candidate_min == pytest.approx(1.15, abs=0.01)


@pytest.mark.parametrize("block", [7, 10_000])
@pytest.mark.parametrize("at_min", [0.85, 1.15])
def test_a_small_stranger_in_the_window_gives_way_to_an_exact_match(at_min, block):
    found = results(("like a", 1.0, 0.08), ("a", at_min, 1), block=block)["a"]
    assert found.retention_min == pytest.approx(at_min, abs=0.01)
    assert found.height == pytest.approx(100, rel=0.02)
    assert {"retention_shifted", "several_peaks"} <= set(found.flags)


@pytest.mark.parametrize(
    "others",
    [[("a", 1.15, 1), ("b", 1.5, 1)], [("a", 1.15, 12)], [("like a", 1.15, 1)], [("a", 1.15, 0.2)]],
    ids=["b is on time", "far above the reference", "no exact match", "hardly larger"],
)
def test_a_doubtful_peak_in_the_window_stays_unless_all_speaks_for_the_other(others):
    found = results(("like a", 1.0, 0.08), *others)["a"]
    assert found.retention_min == pytest.approx(1.0, abs=0.01) and "unknown_interferent" in found.flags


@pytest.mark.parametrize(("like_min", "doubted"), [(0.75, False), (0.92, True)])
def test_an_exact_match_wins_over_a_like_compound_with_a_doubt_if_that_is_nearer(like_min, doubted):
    found = results(("like a", like_min, 2), ("a", 1.15, 1))["a"]
    assert found.retention_min == pytest.approx(1.15, abs=0.01)
    assert ("several_peaks" in found.flags) == doubted


@pytest.mark.parametrize(("b_min", "named"), [(1.5 * 1.09, True), (1.5, False)])
def test_a_peak_with_a_changed_spectrum_is_named_only_if_the_others_moved_with_it(b_min, named):
    text = TEXT.replace("retention_min = 1.5,", "retention_min = 1.5, tolerance_min = 0.15,")
    found = results(("like a", 1.09, 1), ("b", b_min, 1), text=text)["a"]
    assert ("retention_shifted" in found.flags) == named


def test_candidates_put_an_absence_in_doubt_unless_another_analyte_is_on_time():
    rivals = ("a", 0.8, 1), ("a", 1.22, 1)
    assert results(*rivals)["a"].suspected == pytest.approx(100 * 1.2 * (2 * np.pi) ** 0.5, rel=0.02)
    assert (results(*rivals, ("b", 1.5, 1))["a"].suspected or 0) < 1


@pytest.mark.parametrize(("amount", "times_found"), [(0.3, [1.0, None]), (0, [None, None])])
def test_another_compound_at_the_far_end_of_the_window_is_not_named(amount, times_found):
    text = TEXT.replace("retention_min = 1.0,", "retention_min = 1.0, tolerance_min = 0.2,")
    found = results(("a", 1.0, amount), ("a", 1.17, 0.5), ("narrow", 1.17, 3), text=text)
    assert times(found) == times_found
    assert ("unknown_interferent" in found["a"].flags) == (not amount)


@pytest.mark.parametrize(("amount", "doubted"), [(0.1, False), (3, True)])
def test_a_low_leak_in_the_window_leaves_the_doubt_to_the_calibration(amount, doubted):
    found = results(("narrow", 1.0, amount))["a"]
    assert "not_detected" in found.flags and ("unknown_interferent" in found.flags) == doubted
    assert doubted or found.hidden > 0


def test_of_two_peaks_in_the_window_a_larger_doubtful_one_gives_way_to_a_far_better_spectrum():
    text = TEXT.replace("retention_min = 1.0,", "retention_min = 1.0, tolerance_min = 0.2,")
    found = results(("a", 1.0, 0.3), ("like a", 1.17, 2), text=text)["a"]
    assert found.height == pytest.approx(30, rel=0.02) and "several_peaks" in found.flags


def test_a_clear_peak_in_the_window_is_not_given_up_for_a_larger_one():
    assert times(results(("a", 1.0, 0.015), ("a", 1.2, 1))) == [1.0, None]


@pytest.mark.parametrize("block", [7, 10_000])
@pytest.mark.parametrize("first_min", [0.8, 1.2])
def test_compounds_of_one_spectrum_keep_their_order_when_one_lands_in_the_others_window(first_min, block):
    found = results(("a", first_min, 1), ("a", first_min + 0.2, 3), text=PAIR, block=block)
    assert times(found) == pytest.approx([first_min, first_min + 0.2])
    assert found["b"].area == pytest.approx(3 * found["a"].area, rel=0.01)


def test_one_of_such_a_pair_alone_stays_in_its_window():
    assert times(results(("a", 1.2, 1), text=PAIR)) == [None, 1.2]


def test_a_filter_too_wide_for_the_peaks_is_told():
    wide = measure({"r": 1}, METHOD.replace("2.5", "6"))
    assert [notice.code for notice in wide.notices] == ["filter_too_wide"]
    assert not measure({"r": 1}).notices


def test_an_analyte_without_a_unit_is_told():
    (warning,) = parse_method(METHOD.replace('unit = "mM"', "", 1), Path(), "m").warnings
    assert "analytes.r: concentrations have no unit" in warning


def test_the_starter_method_follows_real_peaks_that_have_moved(pdalive, real_data):
    def run(name):
        return next((real_data / "chromnav").glob(f"*{name} (PDA).txt"))

    pdalive(
        "starter", run("mix_005"), "--peak", "paracetamol=1.70", "--peak", "caffeine=2.48", "--out", "m.toml"
    )
    names = ("mix_003", "mix_test_017", "CAF_test_007")
    moved, merged, caffeine = (
        r["results"] for r in pdalive.json("process", *map(run, names), "--method", "m.toml")
    )
    assert all(
        "retention_shifted" in r["flags"] and r["height"] > 300 for r in [*moved.values(), *merged.values()]
    )
    assert [r["retention_min"] for r in merged.values()] == pytest.approx([2.055, 2.10], abs=0.015)
    assert "not_detected" in caffeine["paracetamol"]["flags"]


def test_a_learnt_method_tests_only_the_peaks_that_can_be_an_analytes():
    text = TEXT + "[purity]\nall_peaks = false\n"
    pipeline = run(("a", 1.2, 1), ("x", 0.3, 1), ("b", 1.5, 1), text=text)
    assert "retention_shifted" in pipeline.results.analytes["a"].flags
    early = [peak for peak in pipeline.peaks if peak.retention_min < 0.5]
    assert early and all(peak.minor and "untested" in peak.flags for peak in early)


@pytest.mark.parametrize("block", [7, 10_000])
def test_nor_does_it_test_those_after_an_analyte_that_is_found(block):
    text = TEXT + "[purity]\nall_peaks = false\n"
    for peaks, untested in (([("a", 1, 1)], True), ([], False)):
        found = run(*peaks, ("x", 1.3, 1), text=text, block=block).peaks
        (later,) = (peak for peak in found if peak.trace == "a" and peak.retention_min > 1.2)
        assert ("untested" in later.flags) == untested


@pytest.mark.parametrize("all_peaks", [True, False])
def test_small_peaks_are_sought_far_from_the_analytes_only_if_all_are_wanted(all_peaks):
    text = TEXT + f"[purity]\nall_peaks = {str(all_peaks).lower()}\n"
    sizes = {0.3: 0.005, 1.0: 0.005, 1.42: 0.02, 1.8: 0.02, 2.2: 0.08}
    pipeline = run(*(("a", at_min, size) for at_min, size in sizes.items()), text=text)
    found = [peak.retention_min for peak in pipeline.peaks if peak.trace == "a"]
    assert found == pytest.approx(list(sizes) if all_peaks else [1.0, 1.42, 2.2], abs=0.01)
    assert pipeline.results.analytes["a"].height == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(("name", "at_min"), [("native/red.D", 4.839), ("cyanation/sample_15.csv", 3.461)])
def test_a_moved_peak_is_found_in_a_crowded_real_run(real_data, name, at_min):
    errors = [error for error, _ in crowded.moved(crowded.Host(real_data / name), at_min)]
    assert max(errors) < 0.02


@pytest.mark.parametrize(
    ("name", "at_min"), [("cyanation/sample_40.csv", 3.379), ("../cases/peaks/wine.csv", 1.102)]
)
def test_a_starter_method_keeps_to_its_peak_beside_larger_ones(pdalive, real_data, name, at_min):
    pdalive("starter", real_data / name, "--peak", f"a={at_min}", "--out", "m.toml")
    (found,) = pdalive.json("process", real_data / name, "--method", "m.toml")
    assert found["results"]["a"]["retention_min"] == pytest.approx(at_min, abs=0.02)
