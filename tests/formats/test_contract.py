"""What holds for every layout, however a PC saves it and however its bytes arrive."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdalive.errors import FormatError
from tests.formats.layouts import LAYOUTS, MAU, NM, TIME_MIN, UAU, Saving, table
from tests.formats.samples import read

pytestmark = pytest.mark.parametrize("layout", LAYOUTS)


@st.composite
def savings(draw):
    mark = draw(st.sampled_from(".,"))
    choices = {
        "separator": "\t;,",
        "thousands": ["", "," if mark == "." else ".", " ", "'"],
        "encoding": ["utf-8", "utf-8-sig", "utf-16", "shift_jis", "cp1251", "cp1252"],
        "newline": ["\n", "\r\n", "\r"],
        "title": ["", "Проба 5", "試料 表", "Run 12, 20 µL"],
        "case": ["strip", "upper", "lower"],
        "spaces": ["", " "],
        **{flag: [False, True] for flag in ("quoted", "padded", "empty_rows")},
    }
    return Saving(mark=mark, **{name: draw(st.sampled_from(values)) for name, values in choices.items()})


def cuts_in(data):
    return st.just(range(len(data))) | st.lists(st.integers(0, len(data)), max_size=8)


@given(savings(), st.sampled_from(["AU", "mAU", "µAU"]), st.booleans(), st.data())
def test_any_saving_and_any_cutting_give_the_same_frames(layout, save, unit, descending, choose):
    data = save(table(layout, None if layout == "chemstation" else unit, descending=descending))
    run = read(data, choose.draw(cuts_in(data)))
    assert (run.fault, run.mau) == (None, MAU)
    assert run.time_min == pytest.approx(TIME_MIN, abs=1e-15)
    assert run.reader.header.wavelengths_nm.tolist() == list(NM)
    assert (run.reader.header.interval_s is not None) == (layout == "chromnav")
    assert [text for text in run.warnings if "decimals or thousands" not in text] == []


@given(savings(), st.data())
def test_damage_gives_the_same_frames_warnings_and_fault_however_the_bytes_are_cut(layout, save, choose):
    data = save(table(layout))
    at = choose.draw(st.integers(0, len(data)))
    junk = choose.draw(st.lists(st.sampled_from(list(b'\t\n\r ;,.-e09x"[\0')), max_size=3))
    data = data[:at] + bytes(junk) + data[at + choose.draw(st.integers(0, 3)) :]
    run = read(data, choose.draw(cuts_in(data)))
    assert run == read(data)
    assert np.isfinite(run.mau).all()
    assert (np.diff(run.time_min) > 0).all()


def test_no_last_newline_changes_no_number(layout):
    assert read(Saving(last_newline=False)(table(layout))).mau == MAU


def test_file_that_ends_anywhere_gives_no_wrong_value_in_silence(layout):
    data = Saving()(table(layout))
    for size in range(len(data)):
        run = read(data[:size])
        if not run.warnings and run.mau:
            # With times across, a file cut at a line end looks like one with fewer wavelengths.
            assert run.mau == [row[: len(run.mau[0])] for row in MAU[: len(run.mau)]]


@pytest.mark.parametrize("damage", ["short", "error", "NaN", "inf"])
def test_damaged_row_is_a_fault_at_its_line_and_earlier_frames_are_kept(layout, damage):
    rows = table(layout)
    at = len(rows) - (4 if layout == "labsolutions" else 1)
    rows[at] = rows[at][:-1] + ([] if damage == "short" else [damage])
    run = read(Saving()(rows))
    assert (type(run.fault), run.fault.line) == (FormatError, at + 1)
    assert run.mau == ([] if layout == "transposed" else MAU[: len(UAU) - 1])
