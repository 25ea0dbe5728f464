import sys
from contextlib import closing

import pytest
from watchdog import events

from pdalive.ingest.folder import WatchedFolder
from pdalive.ingest.listing import Ignored
from pdalive.service.sleeper import Sleeper
from tests.system.lab import append, until

# Longer than the test's timeout, so a sleep that nothing ends fails it.
FOR_EVER_S = 3600


def test_a_wake_before_the_sleep_is_not_lost_and_one_after_the_end_does_no_harm():
    with closing(Sleeper()) as sleeper:
        sleeper.wake()
        assert not sleeper.sleep(FOR_EVER_S)
        assert not sleeper.sleep(0)
    sleeper.wake()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere watchdog tells of writes")
@pytest.mark.parametrize("name", ["a.txt", "ä.D/DAD1.CSV"])
def test_a_write_ends_the_sleep_and_names_its_file(tmp_path, name):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_bytes(b"1")
    with (
        closing(Sleeper()) as sleeper,
        closing(WatchedFolder(tmp_path, {}, Ignored(), lambda: None)) as folder,
    ):
        sleeper.wake_for(folder.writes.descriptor)
        assert until(folder.changes)[0].path == str(path)
        append(path, b"2")
        assert sleeper.sleep(FOR_EVER_S)
        sleeper.wake()
        assert not sleeper.sleep(FOR_EVER_S), "a write must not hide another thread's news"
        assert folder.written() == [str(path)]
        assert folder.written() == []


def test_without_events_a_new_file_among_many_old_ones_is_found_between_full_scans(tmp_path, monkeypatch):
    (today := tmp_path / "today").mkdir()
    done = {}
    for number in range(2000):
        (path := today / f"{number}.txt").touch()
        done[str(path)] = 0, path.stat().st_mtime_ns
    monkeypatch.setattr(WatchedFolder, "_observe", lambda *_: None)
    monkeypatch.setattr("pdalive.ingest.folder._RESCAN_S", FOR_EVER_S)
    with closing(WatchedFolder(tmp_path, done, Ignored(), lambda: None)) as folder:
        until(lambda: not folder.changes() and not folder.scanning)
        (new := today / "new.txt").write_bytes(b"1")
        assert until(folder.changes)[0].path == str(new)


@pytest.mark.parametrize("mishap", ["the observer dies", "events are lost"])
def test_a_mishap_of_the_events_brings_a_full_scan(tmp_path, monkeypatch, mishap):
    if mishap == "events are lost" and not hasattr(events, "EventsLostEvent"):
        pytest.skip("this watchdog does not report it")
    (old := tmp_path / "old.txt").touch()
    monkeypatch.setattr("pdalive.ingest.folder._RESCAN_S", FOR_EVER_S)
    with closing(WatchedFolder(tmp_path, {str(old): (0, old.stat().st_mtime_ns)}, Ignored(), list)) as folder:
        until(lambda: not folder.changes() and not folder.scanning)
        append(old, b"1")  # a known file: only a full scan looks at it
        if mishap == "the observer dies":
            folder._observer.stop()
        else:
            lost = events.EventsLostEvent(str(tmp_path), is_directory=True)
            next(iter(folder._observer.emitters)).queue_event(lost)
        assert until(folder.changes)[0].path == str(old)
