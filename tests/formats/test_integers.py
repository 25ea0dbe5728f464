import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdalive.formats.integers import short_integers

CELLS = st.from_regex(r"-?[0-9]{1,8}", fullmatch=True)


@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1), st.sampled_from("\t;,"))
def test_cells_are_read_as_python_reads_them(rows, separator):
    found = short_integers([separator.join(row) for row in rows], separator, 3)
    assert found.tolist() == [[int(cell) for cell in row] for row in rows]


def test_many_rows_keep_their_order():
    whole = np.random.default_rng(1).integers(-99_999_999, 10**8, (300, 451)) // 10 ** (np.arange(451) % 8)
    assert np.array_equal(short_integers(["\t".join(map(str, row)) for row in whole], "\t", 451), whole)


@pytest.mark.parametrize(
    "cell",
    [
        "",
        "-",
        "--1",
        "1-",
        "1-2",
        "+1",
        " 1",
        "1 ",
        "1.5",
        "1e3",
        "123456789",
        "1\0",
        "1:",
        "/",
        "٣",
        "\udca0",
    ],
)
@pytest.mark.parametrize("row", ["{};2;3", "1;{};3", "1;2;{}"])
def test_any_other_cell_is_declined(row, cell):
    assert short_integers(["1;2;3", row.format(cell)], ";", 3) is None


@pytest.mark.parametrize("rows", [["1;2", "3;4;5;6"], ["1;2;3;4", "5;6"], ["1;2;3", ""], ["1;2;3;4;5;6"]])
def test_rows_of_another_width_are_declined(rows):
    assert short_integers(rows, ";", 3) is None
