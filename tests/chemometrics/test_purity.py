"""The test of a peak's spectra, on simulated runs whose contents are known."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdalive.chemometrics.purity.bunches import Bunches
from pdalive.chemometrics.purity.checker import PurityChecker
from pdalive.chemometrics.purity.model import Verdict
from pdalive.frames import Frames
from pdalive.store.method_codec import decode_method, encode_method
from pdalive_simulator import Band, Compound
from tests.validation.trust_simulated import AXIS, GRADIENTS, METHOD, TARGET, make_bench, moved, reported, run

STRANGER = Compound("other", (Band(225, 14, 1.0), Band(262, 12, 0.7)), 1000.0)
MORE_TRACES = """
plain = { kind = "sbc", target = "target", noise = ["blank.txt"] }
uv = { kind = "wavelength", nm = 254 }
"""


@pytest.fixture(scope="module")
def bench():
    return make_bench(METHOD + MORE_TRACES)


def flags(bench, frames):
    return [peak.verdict.flags for peak in reported(bench, frames)]


@pytest.mark.parametrize("gradient", GRADIENTS)
@pytest.mark.parametrize("amount", [0.02, 1])
def test_a_sound_peak_is_not_flagged_on_any_baseline(bench, gradient, amount):
    assert flags(bench, run(1, {"target": amount, "removed": amount}, gradient=gradient)) == [(), ()]


@pytest.mark.parametrize("offset_s", [0, 2])
def test_a_stranger_under_the_peak_is_flagged(bench, offset_s):
    peaks = reported(bench, run(1, {"target": 1, "other": 0.15}, other=STRANGER, offset_s=offset_s))
    assert [peak.verdict.flags for peak in peaks] == [("unknown_interferent",)] * 2
    assert all(f'"{peak.trace}"' in peak.verdict.message for peak in peaks)


@pytest.mark.parametrize("width_s", [12, 14, 16])
def test_a_resolved_stranger_one_generous_width_away_is_not_flagged(width_s):
    bench = make_bench(METHOD.replace("peak_width_s = 4.0", f"peak_width_s = {width_s}"))
    frames = run(1, {"target": 1, "other": 0.1}, other=STRANGER, offset_s=-16)
    assert flags(bench, frames) == [(), ()]


def test_an_impurity_too_small_to_matter_is_not_flagged(bench):
    peaks = reported(bench, run(1, {"target": 1, "other": 0.003}, other=STRANGER))
    assert [(peak.verdict.flags, peak.verdict.message) for peak in peaks] == [((), "")] * 2


def test_a_target_under_as_large_a_stranger_is_no_leak(bench):
    assert flags(bench, run(1, {"target": 1, "other": 1}, other=STRANGER)) == [("unknown_interferent",)] * 2


@pytest.mark.parametrize("shift_nm", [-2, 1])
def test_a_shift_is_flagged_and_measured(bench, shift_nm):
    peaks = reported(bench, run(1, {"target": 1, "removed": 1}, shift_nm=shift_nm))
    assert [peak.verdict.flags for peak in peaks] == [("spectrum_shifted",)] * 2
    assert [peak.verdict.shift_nm for peak in peaks] == pytest.approx([shift_nm] * 2, abs=0.1)


def test_what_a_removed_compound_leaves_is_a_leak_and_no_interferent(bench):
    peaks = [peak for nm in (-0.1, 0.1) for peak in reported(bench, run(1, {"removed": 3}, shift_nm=nm))]
    assert {peak.verdict.flags for peak in peaks} == {("leak",)}


@pytest.mark.parametrize("shift_nm", [-0.2, 0, 0.2])
def test_a_target_at_three_percent_of_a_removed_compound_is_no_leak(bench, shift_nm):
    found = flags(bench, run(1, {"target": 0.09, "removed": 3}, shift_nm=shift_nm))
    assert len(found) == 2
    assert not any("leak" in each for each in found)


def test_a_foreign_peak_that_lacks_a_band_of_the_target_is_a_leak(bench):
    foreign = Compound("other", (Band(252, 7, 1.0),), 1000.0)
    assert flags(bench, run(1, {"other": 1}, other=foreign))[-1] == ("unknown_interferent", "leak")


def test_a_peak_whose_area_is_mostly_a_hump_is_flagged_but_no_leak(bench):
    frames, checker = run(1, {"target": 0.02}), bench.checker()
    hump = np.exp(-0.5 * ((frames.time_min - 1) / 0.2) ** 2)
    checker.feed(
        Frames(frames.time_min, frames.mau + 20 * np.outer(hump, np.exp(-(((AXIS - 250) / 8) ** 2))))
    )
    peak = msgspec.structs.replace(
        reported(bench, frames)[1].peak, start_min=0.5, end_min=1.5, baseline_min=(0.5, 1.5)
    )
    assert checker.check(1, peak).flags == ("unknown_interferent",)


def test_a_known_compound_is_named_on_the_trace_that_does_not_remove_it(bench):
    judged = bench.judge(run(1, {"target": 1, "removed": 1}))
    verdict = max((j for j in judged if j.trace == "plain"), key=lambda j: j.peak.height).verdict
    assert verdict.flags == ("unknown_interferent",)
    assert '"removed"' in verdict.message


def test_a_twin_of_the_target_cannot_be_seen(bench):
    assert flags(bench, run(1, {"target": 1, "other": 0.5}, other=moved(TARGET, 0))) == [(), ()]


def test_a_trace_without_a_target_gets_an_empty_verdict(bench):
    frames, checker = run(1, {"target": 1}), bench.checker()
    checker.feed(frames)
    assert checker.check(3, reported(bench, frames)[0].peak) == Verdict()


def test_it_can_be_turned_off():
    assert make_bench(METHOD + "[purity]\nenabled = false\n").model is None


@pytest.mark.parametrize("count", [0, 1, 4, 400])
def test_few_or_flat_frames_raise_nothing(bench, count):
    frames, checker = run(1, {"target": 1}), bench.checker()
    checker.feed(Frames(frames.time_min, 0 * frames.mau)[:count])
    assert checker.check(1, reported(bench, frames)[0].peak).flags == ()


@pytest.fixture(scope="module")
def troubled(bench):
    frames = run(2, {"target": 1, "removed": 1, "other": 0.1}, other=STRANGER, gradient="curved")
    return frames, reported(bench, frames)[1]


@given(cuts=st.lists(st.integers(0, 481), max_size=30), forgets=st.booleans(), stop=st.floats(0, 0.3))
def test_a_verdict_depends_on_neither_block_cuts_nor_forgetting(bench, troubled, cuts, forgets, stop):
    (frames, whole), checker = troubled, bench.checker()
    first_min, last_min = whole.peak.baseline_min
    frames = frames[: int(frames.time_min.searchsorted(last_min + 4 / 60 + stop)) + 1]
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        checker.feed(frames[start:end])
        if forgets:
            checker.forget_before(min(first_min, (end or 0) / 300))
    assert checker.check(1, whole.peak) == whole.verdict


def test_a_stored_model_is_small_and_gives_the_same_verdict(bench, troubled):
    stored = encode_method(bench.method)[1]
    assert len(stored) - len(encode_method(replace(bench.method, purity=None))[1]) < 20_000
    checker = PurityChecker(decode_method(stored).purity, 4.0)
    checker.feed(troubled[0])
    assert checker.check(1, troubled[1].peak) == troubled[1].verdict


def test_bunches_are_means_and_old_ones_go():
    bunches = Bunches((0, 2, 4), np.array([[1.0, 0, 0, -1]]), step_min=1.0)
    for minute in range(100):
        bunches.feed(Frames(minute + np.array([0.25, 0.75]), np.array([[1.0, 3, 5, 7], [3, 5, 7, 9]])))
        bunches.forget_before(minute - 3)
    kept = bunches.between(0, 100)
    assert kept.time_min.tolist() == [96.5, 97.5, 98.5, 99.5]
    assert kept.mau.tolist() == [[3, 7, -6]] * 4
