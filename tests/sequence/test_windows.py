"""Where the retention windows of a sequence's next run lie."""

import pytest

from pdalive.compiled import Analyte
from pdalive.reports import Result, Results
from pdalive.sequence.record import Measurement
from pdalive.sequence.windows import windows

ANALYTES = [Analyte("a", "a", 2.0, 0.04, "mM"), Analyte("b", "b", 4.0, 0.08, "mM")]


def centres(*runs):
    """Each run, the earliest first, is the times of the analytes that it holds."""
    results = ({n: Result(trace=n, unit="mM", retention_min=at) for n, at in r.items()} for r in runs[::-1])
    return dict(windows(ANALYTES, [Measurement(results=Results(each)) for each in results]))


def test_the_window_of_an_absent_analyte_moves_with_the_others():
    assert centres(*[{"a": 2.1}] * 3) == pytest.approx({"a": 2.1, "b": 4.2})


def test_it_moves_from_where_it_was_last_seen():
    assert centres({"a": 2.0, "b": 3.9}, *[{"a": 2.2}] * 3) == pytest.approx({"a": 2.2, "b": 4.29})


def test_an_analyte_that_is_seen_on_time_stays():
    assert centres(*[{"a": 2.1, "b": 4.0}] * 3) == pytest.approx({"a": 2.1})
