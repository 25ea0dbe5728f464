"""init, check, status and events."""

import json
import re
import socket
import subprocess
import sys

import pytest

from tests.operations.bench import ROOT, contents, serving
from tests.system.lab import counts, export, free_port, header, rows, until


def initialised(pdalive, folder, ports=None):
    """The config that `init` writes, moved to free ports."""
    pdalive("init", folder)
    config, ports = folder / "pdalive.toml", iter(ports or [free_port() for _ in range(3)])
    text = re.sub(r"127\.0\.0\.1:\d+", lambda _: f"127.0.0.1:{next(ports)}", config.read_text())
    config.write_text(text.replace("# low_disk_mb = 1000", "low_disk_mb = 1"))
    return config


def failures(pdalive, config):
    lines = pdalive.json("check", "--config", config, ok=False)
    return {line["check"]: line["message"] for line in lines if not line["ok"]}


def test_example_config_is_what_init_writes(pdalive, tmp_path):
    pdalive("init")
    assert (tmp_path / "pdalive.toml").read_text() == (ROOT / "config" / "pdalive.toml").read_text()


def test_init_overwrites_nothing(pdalive, tmp_path):
    (tmp_path / "method.toml").write_text("mine")
    assert pdalive.json("init", "--instrument", "lc2")[0]["kept"] == ["method.toml"]
    assert (tmp_path / "method.toml").read_text() == "mine"
    before = contents(tmp_path)
    assert "already there" in pdalive.error("init")
    assert "cannot make" in pdalive.error("init", "method.toml/below")
    assert contents(tmp_path) == before


def test_what_init_writes_passes_check_and_serves(pdalive, tmp_path):
    config = initialised(pdalive, tmp_path / "lab µ")

    def check_changes_nothing():
        before = contents(tmp_path)
        lines = pdalive.json("check", "--config", config)
        assert contents(tmp_path) == before
        return {line["check"]: line["message"] for line in lines}

    assert {"config", "method", "folder", "database", "disk", "stream", "metrics"} <= set(
        check_changes_nothing()
    )
    with serving(config):
        (config.parent / "incoming" / "a.txt").write_bytes(export(counts(100, wavelengths=40)))
        until(lambda: pdalive.json("status", "--config", config)[0]["last_run"])
        assert pdalive("check", "--config", config).stdout.count("held by this config's daemon") == 2
    assert "holds 1 runs" in check_changes_nothing()["database"]
    assert not pdalive.json("events", "--config", config, "--kind", "alarm")


def test_ports_of_a_twin_daemon_are_not_taken_for_our_own(pdalive, tmp_path):
    ports = [free_port() for _ in range(3)]
    first, second = (initialised(pdalive, tmp_path / name, ports) for name in "ab")
    with serving(second):
        pass
    pdalive("events", "--config", second)
    with serving(first):
        assert set(failures(pdalive, second)) == {"stream", "metrics"}


def test_check_names_every_fault_at_once(pdalive, tmp_path):
    ports = [free_port() for _ in range(3)]
    config = initialised(pdalive, tmp_path, ports)
    config.write_text(config.read_text().replace("low_disk_mb = 1", "low_disk_mb = 1e12"))
    (tmp_path / "incoming").rmdir()
    (tmp_path / "method.toml").write_text("trace = 1")
    (tmp_path / "pdalive.db").write_text("a letter, and no database at all")
    (tmp_path / "logs" / "pdalive.log").mkdir()
    with socket.create_server(("127.0.0.1", ports[1])), socket.create_server(("127.0.0.1", ports[2])):
        failed = failures(pdalive, config)
    assert set(failed) == {"method", "folder", "database", "disk", "log", "stream", "metrics"}
    assert "stream.query" in failed["stream"] and "not a pdalive database" in failed["database"]
    assert set(failures(pdalive, "absent.toml")) == {"config"}


def test_status_gives_the_run_and_the_faults_and_events_the_history(pdalive, lab):
    (lab.incoming / "s1.txt").write_bytes(header(100) + rows(counts(60)))
    asking = ("status", "--config", lab.config, "--timeout", 60)
    with serving(lab.config):
        until(lambda: pdalive.json(*asking)[0]["frames"] == 60)
        assert "lc9 is running s1, 60 frames" in pdalive(*asking).stdout
        lab.method.write_text("broken")
        until(lambda: lab.ask(op="status")["heartbeat"]["alarms"])
        until(lambda: lab.sql("SELECT * FROM events WHERE kind = 'alarm'"))
        faulty = pdalive("status", "--connect", lab.query, "--timeout", 60, "--json", ok=False)
    assert faulty.exit_code == 3
    assert "last good method" in json.loads(faulty.stdout)["faults"]["method_broken"]

    def codes(*options):
        return [event["code"] for event in pdalive.json("events", "--db", lab.db, *options)]

    assert codes("--kind", "daemon") == ["started", "stopped"]
    assert codes("--run", "s1") == ["started"]
    assert codes("--limit", 1) == ["stopped"]
    assert (codes("--since", "2001-01-01"), codes("--since", "2999-01-01")) == (codes(), [])
    assert "method_broken" in pdalive("events", "--config", lab.config).stdout


def test_status_says_that_none_answers_without_loading_numpy(lab):
    script = (
        "import sys; sys.modules.update(numpy=None, scipy=None); from pdalive_clients.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "status", "--config", lab.config, "--timeout", "0.05"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"Error: No answer from {lab.query}")


@pytest.mark.skipif(sys.platform == "win32", reason="its ZeroMQ has no ipc://")
def test_check_leaves_a_running_daemon_its_ipc_socket(pdalive, lab):
    lab.query = "ipc://query"
    lab.configure()
    with serving(lab.config):
        assert "held by this config's daemon" in pdalive("check", "--config", lab.config).stdout
        assert lab.ask(op="status")["heartbeat"]["instrument"] == "lc9"
