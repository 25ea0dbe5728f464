import pytest

from pdalive.errors import FormatError, NotARunError, PdaliveError
from pdalive.formats import open_shared, read_run
from tests.formats.samples import FIRST_ROW_LINE, MAU, ROWS, chromnav, read


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1\t2\t", "the row has 2 values, but the header has 3 wavelengths"),
        ("1\t2\t3\t4\t", "the row has 4 values"),
        ("1\t\t3\t", "column 2 is empty"),
        ("1\t2\t3x\t", 'column 3 holds "3x"'),
        ("1\t-\t3\t", 'column 2 holds "-"'),
        ("1\t2-2\t3\t", 'column 2 holds "2-2"'),
        ("1\t2\t\n1\t2\t3\t4\t", "the row has 2 values"),
        (f"1\t2\t\n{10**16}\t1\t2\t3\t", "the row has 2 values"),
        ("nan\t2\t3\t", "not a finite number"),
        ("1\t1e999\t3\t", "too large"),
        (f"1\t{'9' * 30}\t3\t", "too large"),
        ("Lamp failure", '"Lamp failure" is not a row of numbers'),
        pytest.param("1" * (2**20 + 1), "longer than the limit", id="endless"),
    ],
)
def test_broken_row_names_file_line_and_cause_and_keeps_the_frames_before_it(row, cause):
    run = read(chromnav([*ROWS, row, *ROWS]).replace("\n", "\r\n"))
    assert run.mau == MAU
    assert run.message.startswith(f"run.txt, line {FIRST_ROW_LINE + 3}: ")
    assert cause in run.fault.cause
    assert not isinstance(run.fault, NotARunError)


@pytest.mark.parametrize(
    ("text", "line", "cause", "kept"),
    [
        (chromnav(TIME_INTERVAL="0msec"), 2, "a time above zero", 0),
        (chromnav(TIME_INTERVAL="100"), 2, "a number with its unit", 0),
        (chromnav(START_WL=None), 11, "no START_WL", 0),
        (chromnav(END_WL="400.00nm"), 9, "do not lead from START_WL", 0),
        (chromnav(TIME_NPOINTS="many"), 8, "a whole number", 0),
        (chromnav(WL_NPOINTS=10**9), 9, "more than the limit", 0),
        (chromnav().replace("INTENSITY\n", ""), 12, "before the line INTENSITY", 0),
        (chromnav()[:40], 2, "ends inside its header", 0),
        ("time_min,200,202,202\n", 1, "202 nm is repeated", 0),
        ("time_min,200,204,202\n", 1, "202 nm is out of order", 0),
        ("time_min,200,202,204,pressure\n", 1, '"pressure" in column 5', 0),
        ("time_min,200,202\n0,1,2\n1,1,2\n1,1,2\n", 4, "is not after the row before", 2),
        ("time_min,200,202\n1.990000,1,2\n1.993333,1,2\n1996667,1,2\n", 4, "lost decimal mark", 2),
        ("time_min;200;202\n0;1.5;2\n\n1;1,5;2\n", 4, 'the decimal mark so far was "."', 1),
    ],
)
def test_broken_header_or_matrix_is_refused_at_its_line(text, line, cause, kept):
    run = read(text)
    assert (type(run.fault), run.fault.line, len(run.mau)) == (FormatError, line, kept)
    assert cause in run.fault.cause


def test_reader_gives_nothing_more_after_a_fault():
    run = read(chromnav([*ROWS, "broken"]), finish=False)
    for later in (run.reader.feed(b"1\t2\t3\t\n"), run.reader.finish()):
        with pytest.raises(FormatError, match="line 16"):
            next(later)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"PK\x03\x04\x14\x00", "binary"),
        (b"min;Intensity\n0,0;12,0\n", "a single channel"),
        (b"peak,time,area\n1,2.05,1234\n", "no row of wavelengths"),
        (b"Column changed on Monday.\n", "no header"),
    ],
)
def test_other_file_is_told_from_a_broken_run(content, cause):
    fault = read(content).fault
    assert isinstance(fault, NotARunError)
    assert cause in fault.cause


def test_wide_table_without_wavelengths_is_a_fault_and_not_passed_over():
    assert type(read(",".join(["1"] * 100) + "\n").fault) is FormatError


def test_real_single_channel_export_is_no_run(real_data):
    with pytest.raises(NotARunError, match="a single channel"):
        read_run(next((real_data / "chromnav").glob("*(01).csv")))


@pytest.mark.parametrize(("name", "cause"), [("absent.txt", "no such file"), ("", "this is a folder")])
def test_path_that_is_no_file_is_named_with_the_cause(tmp_path, name, cause):
    with pytest.raises(PdaliveError, match=cause) as caught:
        read_run(tmp_path / name)
    assert str(tmp_path / name) in str(caught.value)


def test_writer_can_append_to_and_rename_a_file_that_is_being_read(tmp_path):
    path = tmp_path / "run.txt"
    path.write_bytes(b"a")
    with open_shared(path) as file:
        assert file.read() == b"a"
        with path.open("ab") as writer:
            writer.write(b"b")
        path.rename(tmp_path / "done.txt")
        assert file.read() == b"b"
