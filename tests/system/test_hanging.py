"""A file or subfolder whose `stat` or listing hangs, as on a dead share, holds up only itself."""

import os
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from pdalive.ingest.folder import WatchedFolder
from pdalive.ingest.listing import Ignored
from pdalive.service.sequences.lists import Lists
from tests.operations.bench import serving
from tests.sequence.runs import write_list
from tests.system.lab import counts, export, header, rows, until


@pytest.fixture(autouse=True)
def short_timeouts(monkeypatch):
    for name in (
        "ingest.folder._TAKE_OVER_S",
        "ingest.relay._HANGING_S",
        "service.sequences.lists._TAKE_OVER_S",
    ):
        monkeypatch.setattr(f"pdalive.{name}", 0.02)


@contextmanager
def hanging(call, hangs):
    """Holds `os.<call>` on the paths that `hangs` picks, in other threads. Gives the held paths."""
    real, released, held, test = getattr(os, call), threading.Event(), [], threading.current_thread()

    def holding(path, *args, **keys):
        if threading.current_thread() is not test and not isinstance(path, int) and hangs(os.fsdecode(path)):
            held.append(os.fsdecode(path))
            released.wait()
        return real(path, *args, **keys)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, call, holding)
        try:
            yield held
        finally:
            released.set()


def wait_for_files(folder, paths):
    unseen = set(map(str, paths))
    until(lambda: unseen.difference_update(change.path for change in folder.changes()) or not unseen)


def faults(lab):
    return lab.ask(op="status")["heartbeat"]["alarms"]


@pytest.mark.parametrize(("call", "name"), [("stat", "sub/stuck.txt"), ("scandir", "sub")])
def test_other_files_are_followed_and_the_named_path_is_taken_up_when_it_answers(lab, call, name):
    (lab.incoming / "sub").mkdir()
    (lab.incoming / "sub" / "stuck.txt").write_bytes(export(counts(200)))
    path = str(lab.incoming.resolve() / name)
    hang = hanging(call, path.__eq__)
    with hang as held, serving(lab.config):
        until(lambda: held)
        (lab.incoming / "next.txt").write_bytes(export(counts(200, 1)))
        until(lambda: lab.runs() == [("next", "complete", 200)] and faults(lab) == ["folder_missing"])
        until(lambda: lab.sql("SELECT 1 FROM events WHERE instr(message, ?) = 1", f"{path} does not answer"))
        hang.__exit__(None, None, None)
        until(lambda: ("stuck", "complete", 200) in lab.runs() and not faults(lab))


def test_an_open_run_is_not_ended_while_its_folder_hangs(lab):
    (sub := lab.incoming.resolve() / "sub").mkdir()
    (sub / "open.txt").write_bytes(header(400) + rows(counts(200)))
    with serving(lab.config):
        until(lambda: lab.runs() == [("open", "running", 200)])
    lab.configure(idle_timeout_s=0.5)
    (lab.incoming / "short.txt").write_bytes(header(400) + rows(counts(200, 1)))
    with hanging("scandir", str(sub).__eq__), serving(lab.config):
        until(lambda: ("short", "incomplete", 200) in lab.runs() and faults(lab))  # so the timeout has passed
        assert lab.runs()[0] == ("open", "running", 200)


@pytest.mark.parametrize(
    ("dead", "threads"), [(f"dead{os.sep}", 16), ("dead", 4)], ids=["files", "folder too"]
)
def test_a_subfolder_that_dies_takes_few_threads_and_one_alarm(tmp_path, dead, threads):
    (sub := tmp_path / "dead").mkdir()
    with closing(WatchedFolder(tmp_path, {}, Ignored(), list)) as folder:
        with hanging("stat", lambda path: path.startswith(f"{tmp_path}{os.sep}{dead}")) as held:
            for path in (files := [sub / f"{number}.txt" for number in range(100)]):
                path.touch()
                folder.look_at(str(path))
            until(lambda: list(folder.faults) == [str(sub)])
            (new := tmp_path / "new.txt").touch()
            wait_for_files(folder, [new])
            assert len([path for path in held if path.endswith(".txt")]) <= threads
        wait_for_files(folder, files)
        until(lambda: not folder.faults)


def test_hanging_files_in_many_folders_take_a_bounded_number_of_threads(tmp_path, monkeypatch):
    monkeypatch.setattr("pdalive.ingest.relay._MOST_IN_ALL", 5)
    for path in (files := [tmp_path / str(number) / "a.txt" for number in range(20)]):
        path.parent.mkdir()
        path.touch()
    hang = hanging("stat", lambda path: path.endswith("a.txt"))
    with hang as held, closing(WatchedFolder(tmp_path, {}, Ignored(), list)) as folder:
        until(lambda: len(held) > 1 and list(folder.faults) == [str(tmp_path)])
        assert len(held) <= 5
        hang.__exit__(None, None, None)
        wait_for_files(folder, files)


def test_a_sample_list_is_read_while_another_folders_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr(
        os.path, "isfile", lambda path: Path(path).is_file()
    )  # on Windows it may not call os.stat
    with (
        hanging("stat", lambda path: path.startswith(str(tmp_path / "dead"))) as held,
        closing(Lists(tmp_path, None, {}, lambda: None, list)) as lists,
    ):
        lists.look([str(tmp_path / "dead" / "a.txt")], 0.0)
        until(lambda: held)
        write_list(tmp_path, ["b,blank,"])
        until(lambda: lists.role(str(tmp_path / "b.txt"), "b") == "blank")


def test_a_sample_list_that_hangs_is_a_fault_until_it_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "isfile", lambda path: Path(path).is_file())
    write_list(tmp_path, ["b,blank,"])
    with closing(Lists(tmp_path, None, {}, lambda: None, list)) as lists:
        with hanging("stat", lambda path: path.endswith("samples.csv")):
            until(lambda: "does not answer" in lists.faults.get(str(tmp_path), ""))
        until(lambda: not lists.faults)
