import json
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from pdalive.protocol import Alarm, Heartbeat, Peak, RunEnd, RunStart, TraceDenoised, TraceRaw, decode
from pdalive_clients import Address, Connection, QueryError, Remote, RunData, Spectra, Subscriber
from pdalive_clients.tracking import Track
from tests.system.lab import PATIENCE_S, PDALIVE, append, counts, export, header, rows, until

DOCS = Path(__file__).parents[2] / "docs"
VALUES = counts(900)


class Client:
    def __init__(self, address, **options):
        self.subscriber, self.heard = Subscriber(address, spectra=True, **options), []

    def wait(self, kind, where=lambda message: True):
        for message in self.subscriber.messages(PATIENCE_S):
            self.heard.append(message)
            if isinstance(message, kind) and where(message):
                return message
        pytest.fail(f"no {kind}")

    def of(self, kind, run=None):
        return [m for m in self.heard if isinstance(m, kind) and (run is None or m.run == run)]

    def check_whole(self, lab, run, values):
        """Every sample came exactly once and in order, between one start and one end."""
        own = [message for message in self.heard if getattr(message, "run", None) == run]
        own = [message for message in own if not isinstance(message, Heartbeat | Alarm)]
        assert [own[0]] == self.of(RunStart, run) and [own[-1]] == self.of(RunEnd, run)
        for kind in (TraceRaw, TraceDenoised, Spectra):
            indexes = [b.start + i for b in self.of(kind, run) for i in range(len(b.time_min))]
            assert indexes == list(range(len(values)))
        spectra = np.concatenate([block.mau for block in self.of(Spectra, run)])
        assert np.array_equal(spectra, (values / 1000).astype("f4"))
        assert [v for b in self.of(TraceRaw, run) for v in b.values["uv"]] == (values[:, 2] / 1000).tolist()
        stored = lab.sql("SELECT value FROM trace_values WHERE run = ? ORDER BY frame", run)
        assert [(v,) for b in self.of(TraceDenoised, run) for v in b.values["uv"]] == stored
        areas = lab.sql(
            "SELECT area FROM peaks JOIN analyses ON id = analysis WHERE run = ? ORDER BY number", run
        )
        assert areas and [(p.area,) for p in sorted(self.of(Peak, run), key=lambda p: p.number)] == areas


@pytest.fixture
def join(lab):
    clients = []
    yield lambda **options: clients.append(Client(lab.query, **options)) or clients[-1]
    for client in clients:
        client.subscriber.close()


def reached(count):
    return lambda block: block.start + len(block.time_min) >= count


def test_a_client_that_joins_in_mid_run_gets_all_of_it(lab, join):
    lab.start()
    (lab.incoming / "before.txt").write_bytes(export(counts(100, seed=5)))
    lab.wait("run.end")
    append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:800]))
    lab.wait_for_frames(800)
    client = join()
    client.wait(TraceRaw, reached(800))
    append(path, rows(VALUES[800:]))
    end = client.wait(RunEnd)
    client.check_whole(lab, end.run, VALUES)
    assert [start.name for start in client.of(RunStart)] == ["a"]


def test_a_client_rides_out_a_daemon_that_is_late_and_then_killed(lab, join):
    client = join(silence_s=2)
    assert not client.wait(Connection).alive
    append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:300]))
    lab.start()
    client.wait(Heartbeat, lambda beat: beat.frames == 300)
    lab.kill()
    client.wait(Connection, lambda state: not state.alive)
    append(path, rows(VALUES[300:600]))
    lab.start()
    client.wait(TraceRaw, reached(600))
    append(path, rows(VALUES[600:]))
    client.check_whole(lab, client.wait(RunEnd).run, VALUES)
    client.wait(Heartbeat)
    assert client.of(Connection)[-1].alive


def test_runs_and_alarms_that_the_stream_lost_come_from_the_database(lab, join):
    lab.start()
    client = join()
    client.wait(Heartbeat)
    # What a stall past the high-water mark does: the messages never arrive.
    stream = client.subscriber._socket
    stream.disconnect(lab.publish)
    burst = counts(12_000, seed=1, wavelengths=50)
    (lab.incoming / "burst.txt").write_bytes(export(burst))
    (lab.incoming / "bad.txt").write_bytes(
        header(900) + rows(VALUES[:800]) + b"x\t1\t1\t1\t1\t1\t\r\n" + rows(VALUES[:9])
    )
    runs = {end["name"]: end["run"] for end in (lab.wait("run.end"), lab.wait("run.end"))}
    stream.connect(lab.publish)
    client.wait(RunEnd), client.wait(RunEnd), client.wait(Heartbeat)
    client.check_whole(lab, runs["burst"], burst)
    client.check_whole(lab, runs["bad"], VALUES[:800])
    assert [alarm.code for alarm in client.of(Alarm)] == ["run_failed"]


def test_the_last_blocks_before_a_pause_are_fetched_if_they_were_missed(lab, join):
    lab.configure(idle_timeout_s=600)
    lab.start()
    client = join()
    append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:300]))
    for _ in range(4):
        client.wait(Heartbeat, lambda beat: beat.frames == 300)
    for topic in (b"trace.raw", b"trace.denoised", b"frames"):
        client.subscriber._socket.unsubscribe(topic)
    append(path, rows(VALUES[300:600]))
    client.wait(TraceRaw, reached(600))


def test_a_stalled_client_drops_the_repeats_of_an_unthrottled_burst(lab, join):
    lab.start()
    client = join()
    client.wait(Heartbeat)
    burst = counts(20_000, seed=1, wavelengths=100)
    (lab.incoming / "burst.txt").write_bytes(export(burst))
    lab.wait("run.end")
    end = client.wait(RunEnd)
    client.wait(Heartbeat, lambda beat: beat.state == "idle")
    client.check_whole(lab, end.run, burst)


def test_a_gap_waits_for_a_database_that_is_behind_the_stream(lab, join):
    lab.start()
    with closing(sqlite3.connect(lab.db, timeout=PATIENCE_S)) as other:
        other.execute("BEGIN IMMEDIATE")
        append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:300]))
        lab.wait_for_frames(300)
        client = join()
        client.wait(Heartbeat)
        append(path, rows(VALUES[300:600]))
        client.wait(Heartbeat, lambda beat: beat.frames == 600)
        assert not client.of(TraceRaw)
    append(path, rows(VALUES[600:]))
    client.check_whole(lab, client.wait(RunEnd).run, VALUES)


def test_a_run_that_goes_on_after_its_end_ends_as_it_is_stored(lab):
    lab.configure(idle_timeout_s=0.5)
    lab.start()
    with Subscriber(Address.from_config(lab.config)) as subscriber:
        runs = subscriber.runs()
        append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:455]))
        assert (next(runs).status, lab.runs()) == ("incomplete", [("a", "incomplete", 455)])
        append(path, rows(VALUES[455:]))
        run = next(run for run in runs if run.status == "complete")
    assert np.array_equal(np.column_stack([run.denoised.time_min, run.denoised["uv"]]), lab.processed(path))
    assert np.array_equal(run.raw["uv"], VALUES[:, 2] / 1000)
    assert [round(peak.retention_min, 2) for peak in run.peaks if peak.height > 1] == [0.75]


def test_stored_runs_come_as_arrays(lab):
    lab.start()
    (path := lab.incoming / "a.txt").write_bytes(export(VALUES))
    lab.wait("run.end")
    with Remote(lab.query) as remote:
        (info,) = remote.runs()
        run = remote.run("a", raw=True)
        assert isinstance(run, RunData) and (run.id, run.status, len(run.raw)) == (info.id, "complete", 900)
        assert np.array_equal(run.denoised["uv"], lab.processed(path)[:, 1])
        bunched = remote.spectra("a", start=100, bunch=8).mau
        assert bunched == pytest.approx(VALUES[100:].reshape(100, 8, 6).mean(axis=1) / 1000, rel=1e-6)
        with pytest.raises(QueryError, match="no run"):
            remote.run("b")


@pytest.mark.parametrize("page", ["protocol.md", "python.md"])
def test_the_manuals_clients_run(lab, page):
    lab.start()
    append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:600]))
    until(lambda: lab.runs() == [("a", "running", 600)])
    code = re.search(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)[1]
    code = code.replace("tcp://127.0.0.1:5556", lab.publish).replace("tcp://127.0.0.1:5557", lab.query)
    code = code.replace('"lc1-pc"', repr(lab.query)).replace("uv254", "uv")
    with subprocess.Popen([sys.executable, "-u", "-c", code], stdout=subprocess.PIPE, text=True) as client:
        try:
            assert client.stdout.readline().startswith("a ")
            append(path, rows(VALUES[600:]))
            assert "900" in next(line for line in client.stdout if "complete" in line)
        finally:
            client.kill()


def test_subscribe_and_monitor_show_a_run_that_they_join_late(lab):
    lab.start()
    append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:600]))
    lab.wait_for_frames(600)
    command = [*PDALIVE, "subscribe", "--config", lab.config, "--json", "--runs", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as client:
        messages = map(json.loads, client.stdout)
        assert next(m for m in messages if m["type"] != "heartbeat")["type"] == "run.start"
        append(path, rows(VALUES[600:]))
        heard = list(messages)
    for topic in ("trace.raw", "trace.denoised", "frames"):
        assert sum(len(m["time_min"]) for m in heard if m["type"] == topic) == 900
    assert (heard[-1]["type"], client.returncode) == ("run.end", 0)
    with subprocess.Popen(
        [*PDALIVE, "monitor", "--connect", lab.query, "--runs", "1"], stdout=subprocess.PIPE
    ) as client:
        for seed in range(1, 60):
            (lab.incoming / f"b{seed}.txt").write_bytes(export(counts(900, seed)))
            lab.wait("run.end")
            if client.poll() is not None:
                break
        shown = client.stdout.read().decode(errors="replace")
    assert re.search(r"lc9  b\d+: ", shown) and "0.750 min" in shown


@pytest.mark.parametrize("heard_again", [True, False])
def test_samples_of_an_early_end_are_taken_back_even_if_that_end_was_missed(lab, heard_again):
    lab.configure(idle_timeout_s=0.5)
    lab.start()
    append(path := lab.incoming / "a.txt", header(900) + rows(VALUES[:455]))
    run, early = lab.wait("run.end")["run"], len(lab.messages)
    append(path, rows(VALUES[455:]))
    lab.wait("run.end", status="complete")
    heard = [
        m
        for m in lab.messages[: None if heard_again else early]
        if m["type"] in ("run.start", "trace.denoised", "peak")
    ]
    track = Track(run, [TraceDenoised])
    given = [new for message in heard for new in track.take(decode([b"", json.dumps(message).encode()]))]
    with Remote(lab.query) as remote:
        given += track.catch_up(remote)
        data, stored = RunData(given[0]), remote.run(run)
    for message in given:
        data.take(message)
    assert np.array_equal(data.denoised["uv"], stored.denoised["uv"]) and data.status == "complete"
    assert sorted(peak.area for peak in data.peaks) == sorted(peak.area for peak in stored.peaks)
