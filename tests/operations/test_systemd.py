import os
import secrets
import socket
import subprocess
import sys

import pytest

from tests.operations.bench import ROOT, loop_held, serving
from tests.system.faults_tools import full_disk
from tests.system.lab import PATIENCE_S, counts, header, rows

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")


@pytest.fixture
def manager(monkeypatch):
    """The socket that systemd would have opened."""
    name = f"pdalive-test-{secrets.token_hex(8)}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        listener.settimeout(PATIENCE_S)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        monkeypatch.setenv("WATCHDOG_USEC", "400000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        yield listener


def heard_up_to(manager, wanted):
    heard = []
    while wanted not in heard:
        heard += manager.recv(4096).decode().split("\n")
    return heard


def waiting(manager):
    manager.setblocking(False)
    heard = []
    try:
        while True:
            heard.append(manager.recv(4096))
    except BlockingIOError:
        manager.settimeout(PATIENCE_S)
        return heard


def test_daemon_says_ready_what_it_does_and_that_it_stops(lab, manager):
    lab.launch()
    assert manager.recv(4096) == b"READY=1"
    assert lab.ask(op="status")["heartbeat"]["instrument"] == "lc9"
    heard_up_to(manager, "WATCHDOG=1")
    (lab.incoming / "two\nlines.txt").write_bytes(header(100) + rows(counts(60)))
    heard_up_to(manager, "STATUS=Run two lines, 60 frames")
    lab.process.terminate()
    heard_up_to(manager, "STOPPING=1")
    assert lab.process.wait(PATIENCE_S) == 0


def test_watchdog_is_fed_only_while_the_main_loop_turns(lab, manager, monkeypatch):
    with serving(lab.config):
        heard_up_to(manager, "WATCHDOG=1")
        with loop_held(monkeypatch):
            waiting(manager)
            manager.settimeout(0.5)
            with pytest.raises(TimeoutError):
                manager.recv(4096)
            manager.settimeout(PATIENCE_S)
        heard_up_to(manager, "WATCHDOG=1")


def test_systemd_is_notified_why_the_daemon_waits_on_a_full_disk(lab, manager):
    lab.launch()
    with full_disk(lab):
        heard = heard_up_to(manager, "EXTEND_TIMEOUT_USEC=30000000")
    assert "READY=1" not in heard and any(each.startswith("STATUS=") and "full" in each for each in heard)
    heard_up_to(manager, "READY=1")


def test_another_process_watchdog_is_left_alone(lab, manager, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    with serving(lab.config):
        heard = heard_up_to(manager, "STATUS=Idle")
    assert "WATCHDOG=1" not in heard + heard_up_to(manager, "STOPPING=1")


def test_daemon_works_when_nobody_listens(lab, monkeypatch, caplog):
    monkeypatch.setenv("NOTIFY_SOCKET", str(lab.folder / "gone"))
    with serving(lab.config):
        assert lab.ask(op="status")["heartbeat"]["state"] == "idle"
    assert caplog.text.count("systemd cannot be notified") == 1


@pytest.mark.parametrize("misspelt", [False, True])
def test_units_verify_and_a_misspelt_key_would_not(tool, tmp_path, misspelt):
    for unit in (ROOT / "systemd").iterdir():
        text = unit.read_text().replace("/opt/pdalive/bin/pdalive", sys.executable)
        (tmp_path / unit.name).write_text(text.replace("WatchdogSec", "WatchDogSec") if misspelt else text)
    instances = [str(unit).replace("@.", "@lc1.") for unit in tmp_path.iterdir()]
    command = [tool("systemd-analyze"), "verify", "--recursive-errors=no", *instances]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode != 0, "WatchDogSec" in done.stderr) == (misspelt, misspelt), done.stderr
