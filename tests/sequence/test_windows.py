"""Where the retention windows of a sequence's next run lie."""

import pytest

from pdalive.compiled import Analyte
from pdalive.reports import Result, Results
from pdalive.sequence.record import Measurement
from pdalive.sequence.windows import windows

ANALYTES = [Analyte("a", "a", 2.0, 0.04, "mM"), Analyte("b", "b", 4.0, 0.08, "mM")]


def centres(*runs, **flags):
    """Each run, the earliest first, is the times of the analytes that it holds."""
    results = (
        {n: Result(trace=n, unit="mM", retention_min=at, flags=flags.get(n, ())) for n, at in run.items()}
        for run in runs[::-1]
    )
    return dict(windows(ANALYTES, [Measurement(results=Results(each)) for each in results]))


def test_the_window_of_an_absent_analyte_moves_with_the_others():
    assert centres(*[{"a": 2.1}] * 3) == pytest.approx({"a": 2.1, "b": 4.2})


def test_it_moves_from_where_it_was_last_seen():
    assert centres({"a": 2.0, "b": 3.9}, *[{"a": 2.2}] * 3) == pytest.approx({"a": 2.2, "b": 4.29})


def test_an_analyte_that_is_seen_on_time_stays():
    assert centres(*[{"a": 2.1, "b": 4.0}] * 3) == pytest.approx({"a": 2.1})


@pytest.mark.parametrize(("flag", "moved"), [("baseline_uncertain", {"a": 2.03}), ("several_peaks", {})])
def test_a_doubt_holds_a_window_back_only_if_it_may_be_another_peak(flag, moved):
    assert centres(*[{"a": 2.03, "b": 4.0}] * 3, a=(flag,)) == moved


def test_with_no_sure_peak_a_doubtful_one_is_followed_unless_it_has_jumped():
    doubted = ("unknown_interferent", "retention_shifted")
    assert centres(*[{"a": 2.05}] * 3, a=doubted) == pytest.approx({"a": 2.05, "b": 4.1})
    assert centres(*[{"a": 2.2}] * 3, a=doubted) == {}


def test_a_peak_that_jumps_is_followed_only_if_no_other_stays():
    shifted = ("retention_shifted",)
    assert centres(*[{"a": 2.3, "b": 4.0}] * 3, a=shifted) == {}
    assert centres(*[{"a": 2.3, "b": 4.6}] * 3, a=shifted, b=shifted) == {"a": 2.3, "b": 4.6}
