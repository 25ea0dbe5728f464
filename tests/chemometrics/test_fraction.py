import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdalive.chemometrics.fraction import Threshold


def edges(values, window=None, cut=0):
    threshold, values = Threshold(5, 2, window), np.array(values, dtype=float)
    time_min = np.arange(len(values), dtype=float)
    return threshold.feed(time_min[:cut], values[:cut]) + threshold.feed(time_min[cut:], values[cut:])


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        (None, [0.5, 4.8, 5.5, 6.8]),
        ((2.2, 6.1), [2.2, 4.8, 5.5, 6.1]),
        ((4.9, 5.2), []),
        ((1.2, 1.4), [1.2, 1.4]),
    ],
)
def test_edges_are_interpolated_and_a_dip_between_the_levels_is_none(window, expected):
    assert [edge.time_min for edge in edges([0, 10, 3, 6, 10, 0, 10, 0], window)] == pytest.approx(expected)


@given(
    st.lists(st.integers(0, 8), max_size=30), st.integers(0, 30), st.sampled_from([None, (3, 9), (2.5, 7.5)])
)
def test_edges_alternate_in_order_however_the_samples_are_cut(values, cut, window):
    found = edges(values, window, cut)
    assert found == edges(values, window)
    assert [edge.starts for edge in found] == [index % 2 == 0 for index in range(len(found))]
    assert found == sorted(found, key=lambda edge: edge.time_min)
