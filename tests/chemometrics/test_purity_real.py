"""The test of a peak's spectra on real runs, and the figures that the validation page takes from it."""

import itertools

import pytest

from tests.validation.trust import figures
from tests.validation.trust_bench import tallest
from tests.validation.trust_real import AT_MIN, Aldehydes, md4010


@pytest.fixture(scope="module")
def aldehydes(real_data):
    return Aldehydes(real_data)


@pytest.mark.parametrize(("name", "level"), list(itertools.product(AT_MIN, (1, 2, 3, 4))))
def test_a_standard_is_sound_on_its_trace_and_a_leak_on_the_others(aldehydes, name, level):
    judged = aldehydes.bench.judge(aldehydes.read(f"{name}_{level}"))
    assert tallest(judged, name, AT_MIN[name], 0.02).verdict.flags == ()
    assert all("leak" in peak.verdict.flags for peak in judged if peak.trace != name)


@pytest.mark.parametrize("left_out", AT_MIN)
@pytest.mark.parametrize("levels", [(1, 1, 1), (4, 4, 4), (1, 3, 2), (3, 1, 4)])
def test_a_compound_left_out_moves_no_area_by_3_percent_unflagged(aldehydes, left_out, levels):
    """It can also lie under an end of the baseline, where it cancels out of the peak's mean spectrum."""
    names = [*(name for name in AT_MIN if name != left_out), left_out]
    *kept, added = (f"{name}_{level}" for name, level in zip(names, levels, strict=True))
    bench, known = aldehydes.without(left_out), dict.fromkeys(kept, 1)
    alone = aldehydes.reported(aldehydes.summed(**known), bench)
    assert [peak.verdict.flags for peak in alone] == [(), ()]
    for ratio in (0.1, 0.2):
        peaks = aldehydes.reported(aldehydes.summed(**known, **{added: ratio}), bench)
        for peak, true in zip(peaks, alone, strict=True):
            assert peak.alarmed or peak.peak.area == pytest.approx(true.peak.area, rel=0.03)


def test_paracetamols_remainder_on_the_caffeine_trace_is_a_leak(real_data):
    judged = md4010(real_data / "chromnav", "mix_005")
    assert tallest(judged, "caffeine_desc", 1.75, 0.15).verdict.flags == ("leak",)
    assert tallest(judged, "caffeine_desc", 2.48, 0.05).verdict.flags == ()


def test_traces_that_disagree_on_paracetamol_are_both_flagged(real_data):
    judged = md4010(real_data / "chromnav", "mix_test_017")
    for trace in ("paracetamol_desc", "paracetamol_sbc"):
        peak = tallest(judged, trace, 2.055, 0.05)
        assert peak.alarmed
        assert "leak" not in peak.verdict.flags


def test_the_quick_figures_show_no_false_alarm(real_data):
    rows = figures(real_data, quick=True)
    assert {kind for kind, _, _ in rows} == {"real", "simulated"}
    sound = ("Summed standards:", "Sound peaks", "An impurity", "An aldehyde at")
    counts = [value.split(" of ") for _, measure, value in rows if measure.startswith(sound)]
    assert [flagged for flagged, _ in counts] == ["0"] * len(sound)
    assert all(int(total) > 0 for _, total in counts)
