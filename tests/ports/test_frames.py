import pytest

from pdalive.errors import SettingsError
from pdalive.formats import ReadOptions
from pdalive.ingest.port_runs import RunSplitter
from pdalive.ingest.port_spool import Spool
from pdalive.service.serial.listener import Listener
from pdalive.service.serial.settings import FrameStream, Injection
from tests.formats.layouts import LAYOUTS, MAU, TIME_MIN, Saving, table
from tests.formats.samples import read
from tests.system.lab import counts, export, header, rows


class Cable:
    def __init__(self, folder, **keys):
        settings, self.now = FrameStream(port="p", **keys), 0.0
        self.listener, self.spool = Listener(), Spool(folder / "spool", "run")
        self.splitter = RunSplitter(self.spool, ReadOptions(), settings.repeat_header)
        self.listener.hear_frames(settings, self.splitter, self.spool)
        self.listener.hear_injections(Injection(port="p", text="INJ"), self.listener.injected)

    def send(self, *pieces):
        """Bytes, or seconds of silence."""
        for piece in pieces:
            data = piece if isinstance(piece, bytes) else b""
            self.now += 0 if isinstance(piece, bytes) else piece
            self.listener.poll(data, None, self.now)
        return self

    def runs(self):
        paths = sorted(self.spool.folder.glob("run*.txt"))
        return [read(path.read_bytes()) for path in paths]

    def lengths(self):
        return [len(run.mau) for run in self.runs()]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "save",
    [
        Saving(),
        Saving(",", newline="\r\n", title="Проба 5"),
        Saving(";", ",", encoding="utf-16", quoted=True),
    ],
)
def test_runs_back_to_back_are_split_in_every_layout(tmp_path, layout, save):
    data = save(table(layout)) * 3
    cable = Cable(tmp_path).send(0, 1, *(data[at : at + 37] for at in range(0, len(data), 37)), 9)
    assert [(run.fault, run.mau) for run in cable.runs()] == [(None, MAU)] * 3
    assert all(run.time_min == pytest.approx(TIME_MIN) for run in cable.runs())
    assert not cable.spool.strays


@pytest.mark.parametrize("layout", LAYOUTS)
def test_joining_anywhere_loses_no_later_run_and_makes_up_no_quiet_one(tmp_path, layout):
    data = Saving()(table(layout))
    for at in [*range(1, 40), *range(40, len(data), 7)]:
        *joined, whole = Cable(tmp_path / str(at)).send(data[at:] + data, 9).runs()
        assert (whole.fault, whole.mau, whole.time_min) == (None, MAU, pytest.approx(TIME_MIN)), at
        for run in joined:
            assert run.fault or run.warnings or (run.mau, run.time_min) == (MAU, pytest.approx(TIME_MIN)), at


@pytest.mark.parametrize("gap", ["pause", "loss"])
def test_rows_after_a_gap_are_kept_aside_because_their_times_are_unknown(tmp_path, gap):
    values = counts(30)
    cable = Cable(tmp_path).send(header(30), 60, rows(values[:10]))
    cable.send(6) if gap == "pause" else cable.listener.disconnected()
    cable.send(rows(values[15:]), export(values))
    assert (cable.lengths(), len(cable.spool.strays)) == ([10, 30], 1)
    assert next(cable.spool.folder.glob("*.log")).read_bytes() == rows(values[15:]).replace(b"\r", b"")


@pytest.mark.parametrize("before", [0, 10])
def test_damaged_row_fails_its_run_rather_than_shift_its_times(tmp_path, before):
    values = counts(30)
    damaged = header(30) + rows(values[:before]) + b"#" + rows(values[before:])
    first, second = Cable(tmp_path).send(damaged + export(values)).runs()
    assert (len(first.mau), first.fault.line, second.fault) == (before, 13 + before, None)


def test_signals_and_replies_on_a_shared_port_are_no_rows(tmp_path):
    values = counts(30)
    cable = Cable(tmp_path, ignore=("OK*",))
    cable.send(header(30), rows(values[:9]), b"INJ\r\nOK 1\r\n", rows(values[9:]), b"END\r\n", 9)
    assert [(len(run.mau), run.fault) for run in cable.runs()] == [(30, None)]


def test_header_is_repeated_after_a_pause_an_injection_or_a_step_back_in_time(tmp_path):
    def timed(*times):
        return b"".join(b"%d,1.5,2.5\n" % time for time in times)

    cable = Cable(tmp_path, repeat_header=True)
    cable.send(b"time (s) mAU,210,212\n", timed(0, 1), 6, timed(2, 3, 4), 3, b"INJ\n", timed(5, 6, 7, 8, 0))
    assert cable.lengths() == [2, 3, 4, 1]


def test_header_from_a_file_starts_runs_only_at_a_known_start(tmp_path):
    cable, path = Cable(tmp_path, repeat_header=True), tmp_path / "earlier.txt"
    with pytest.raises(SettingsError, match="header_file"):
        cable.splitter.assume_header(path)
    path.write_bytes(export(counts(5)))
    cable.splitter.assume_header(path)
    cable.send(rows(counts(7))[9:], b"INJ\n", rows(counts(5)))
    assert (cable.lengths(), len(cable.spool.strays)) == ([5], 1)


def test_frames_wait_until_the_folder_can_be_written(tmp_path):
    cable = Cable(tmp_path)
    cable.spool.folder.write_text("in the way")
    assert "wait in memory" in cable.send(export(counts(30))).spool.fault
    cable.spool.folder.unlink()
    assert (cable.send(1).spool.fault, cable.lengths()) == (None, [30])
