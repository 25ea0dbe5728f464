import json
import subprocess
import sys
import threading

import numpy as np
import pytest

from pdalive_simulator import FarEnd, play, source_from_arrays
from tests.system.lab import PDALIVE, counts, export, free_port, rows, until

FRACTIONS = """
trace = "uv"
start_above = 20
stop_below = 10
tubing_delay_s = 0.5
stale_s = 600
on_text = "ON\\r"
off_text = "OFF\\r"
"""


@pytest.fixture
def cable(tmp_path):
    """What the simulator calls it, and what the daemon does."""
    if sys.platform == "win32":
        return (f"socket://127.0.0.1:{free_port()}",) * 2
    return f"pty:{tmp_path}/tty", f"{tmp_path}/tty"


def heard(end):
    return [command for _, command in end.commands]


def test_one_port_serves_all_uses_and_comes_back(lab, cable):
    far, near = cable
    port = f"port = '{near}'\n"
    lab.configure(
        more=f"[serial.frames]\n{port}[serial.fractions]\n{port}{FRACTIONS}"
        f"[serial.injection]\n{port}text = 'INJ'\nholdoff_s = 0.001\ndata_within_s = 600"
    )
    lab.start()
    lab.wait("heartbeat", alarms=["port_lost"])
    values = counts(15)
    with FarEnd(far) as end:
        until(lambda: heard(end))
        end.write(rows(values)[5:] + b"INJ\r\n" + export(values))
        assert lab.wait("run.start")["injected_at"] is not None
        run = lab.wait("run.end", status="complete", frames=15)["run"]
        assert heard(end) == ["OFF"]
    assert lab.heard("alarm", code="frames_without_run")
    assert np.array_equal(lab.traces(run, "trace.raw")[1]["uv"], values[:, 2] / 1000)
    lab.wait("alarm", code="port_lost")
    with FarEnd(far) as end:
        until(lambda: heard(end) == ["OFF"])
        lab.wait("heartbeat", alarms=[])
        assert lab.stop() == 0
        until(lambda: heard(end) == ["OFF", "OFF"])


def test_live_run_is_collected_and_a_stop_switches_off(lab):
    url = f"socket://127.0.0.1:{free_port()}"
    lab.configure(more=f"[serial.fractions]\nport = '{url}'\n{FRACTIONS}")
    time_s = np.arange(150) / 10
    with FarEnd(url) as end:
        lab.start()
        # On a busy computer a run can fail to keep pace with the clock, which is no fault of the daemon.
        for attempt in range(8):
            mau = np.outer(50 * (time_s > 5.8) + attempt + 1, np.ones(6))
            source, stop = source_from_arrays(np.arange(200, 212, 2), time_s / 60, mau, 10), threading.Event()
            with (lab.incoming / f"{attempt}.txt").open("wb") as file:
                play(
                    source, file, stop=stop, progress=lambda *_, stop=stop: "ON" in heard(end) and stop.set()
                )
            if "ON" in heard(end):
                break
        assert lab.stop() == 0
        until(lambda: heard(end) == ["OFF", "ON", "OFF", "OFF"])
    events = lab.sql("SELECT code, message FROM events WHERE kind = 'fraction' AND code != 'passed_over'")
    assert [code for code, _ in events] == ["started", "cut"]
    assert "planned" in events[1][1]


def test_simulate_plays_autosampler_detector_and_collector(lab):
    url = f"socket://127.0.0.1:{free_port()}"
    lab.configure(
        more=f"[serial.frames]\nport = '{url}'\n[serial.fractions]\nport = '{url}'\n{FRACTIONS}"
        f"[serial.injection]\nport = '{url}'\ntext = 'GO'"
    )
    lab.start()
    done = lab.command(
        "simulate", "--port", url, "--inject", "GO", "--duration", 0.02, "--rate", 10, "--json"
    )
    assert {"port": url, "frames": 13} in map(json.loads, done.stdout.splitlines())
    lab.wait("run.end", frames=13)
    assert lab.sql("SELECT count(*) FROM events WHERE code = 'injected'") == [(1,)]


def test_pyserial_is_not_imported_without_a_port():
    code = "import sys, pdalive.service.daemon, pdalive_simulator; sys.exit('serial' in sys.modules)"
    assert subprocess.run([PDALIVE[0], "-c", code]).returncode == 0
