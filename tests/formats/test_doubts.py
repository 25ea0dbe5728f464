"""What one row cannot settle: the decimal mark, and whether an empty row is a lost frame."""

import pytest

from tests.formats.samples import FIRST_ROW_LINE, MAU, ROWS, chromnav
from tests.formats.samples import read as read_cut

HEAD = "time_min\t210\t212\n"


def read(text, **options):
    run = read_cut(text, **options)
    assert run == read_cut(text, range(len(text)), **options)
    return run


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["999.5", "1,000.5"], [999.5, 1000.5]),
        (["1,000", "999.5"], [1000, 999.5]),
        (["1,000", "999,5"], [1, 999.5]),
        (["1.000", "2", "1.000.000"], [1000, 2, 1e6]),
    ],
)
def test_later_row_settles_the_mark_of_an_earlier_one(cells, values):
    run = read(HEAD + "".join(f"{time}\t{cell}\t0\n" for time, cell in enumerate(cells)))
    assert ([row[0] for row in run.mau], run.warnings, run.fault) == (values, [], None)


def test_mark_that_nothing_settles_is_guessed_aloud():
    alone = read(HEAD + "0\t1,000\t0\n")
    many = read(HEAD + "".join(f"{time}\t1,000\t999\n" for time in range(250)))
    assert (alone.mau, many.mau) == ([[1, 0]], [[1000, 999]] * 250)
    assert all("line 2" in run.warnings[0] and "--decimal" in run.warnings[0] for run in (alone, many))


def test_rows_that_wait_for_a_mark_are_kept_before_a_fault():
    run = read(HEAD + "0\t1,000\t0\n1\tlamp\n")
    assert (run.mau, run.fault.line) == ([[1, 0]], 3)


GAP = [ROWS[0], "\t\t\t", *ROWS[1:]]


def test_empty_row_that_the_count_leaves_out_is_excels():
    run = read(chromnav([*GAP, "\t\t\t"], TIME_NPOINTS=3))
    assert (run.mau, run.warnings, run.fault) == (MAU, [], None)


def test_empty_row_that_the_count_includes_is_a_lost_frame_and_nothing_after_it_is_given():
    run = read(chromnav(GAP, TIME_NPOINTS=4))
    assert (run.mau, run.fault.line) == (MAU[:1], FIRST_ROW_LINE + 1)
    assert "frame was lost" in run.message


@pytest.mark.parametrize("count", [0, 2, 1000])
def test_empty_row_that_the_count_does_not_explain_is_skipped_aloud(count):
    run = read(chromnav(GAP, TIME_NPOINTS=count))
    assert run.mau == MAU
    assert f"line {FIRST_ROW_LINE + 1}: the row is empty" in run.warnings[0]
