"""Notifications, to a server and a command of the test's own."""

import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from pdalive.ingest.scheduler import Scheduler
from pdalive.service import daemon, notify
from pdalive.service.config import load_config
from tests.sequence.runs import standards, write_sequence
from tests.system.lab import counts, export, until


@pytest.fixture
def hook(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.status
            server.taken += [body] * (status == 200)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.taken, server.status, server.url = [], 200, f"http://127.0.0.1:{server.server_port}/secret"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def damaged(lab, number):
    data = export(counts(200, number)).splitlines(keepends=True)
    (lab.incoming / f"bad{number}.txt").write_bytes(b"".join([*data[:60], b"1\tx\r\n", *data[60:]]))
    lab.wait("run.end", name=f"bad{number}")


@pytest.mark.parametrize("status", [503, 301], ids=["down", "moved"])
def test_a_webhook_that_fails_holds_up_no_run_and_then_gets_every_alarm_in_one_message(lab, hook, status):
    hook.status = status
    lab.configure(more=f"[notify]\nwebhook = '{hook.url}'\nretry_s = 0.02")
    lab.start()
    for number in range(3):
        damaged(lab, number)
    lab.wait("heartbeat", lambda beat: "notify_failed" in beat["alarms"])
    hook.status = 200
    lab.wait("heartbeat", lambda beat: not beat["alarms"])
    (body,) = hook.taken
    assert [event["code"] for event in body["events"]].count("run_failed") == 3 and "lc9: " in body["text"]
    assert "secret" not in lab.output()


def test_later_alarms_wait_for_the_interval_but_go_out_when_the_daemon_stops(lab, hook):
    lab.configure(more=f"[notify]\nwebhook = '{hook.url}'")
    lab.start()
    damaged(lab, 0)
    until(lambda: hook.taken)
    damaged(lab, 1)
    damaged(lab, 2)
    lab.wait("heartbeat")
    assert len(hook.taken) == 1
    lab.stop()
    assert len(hook.taken) == 2 and "bad1" in hook.taken[1]["text"] and "bad2" in hook.taken[1]["text"]


def test_a_command_is_notified_that_a_sequence_with_a_learnt_method_has_finished(lab):
    received = lab.folder / "received.json"
    command = [
        sys.executable,
        "-c",
        "import sys; open(sys.argv[1], 'a').write(sys.stdin.read())",
        str(received),
    ]
    lab.configure(more=f"[notify]\ncommand = {json.dumps(command)}\nmin_interval_s = 0")
    lab.config.write_text(lab.config.read_text().replace("method = 'method.toml'\n", ""))
    write_sequence(lab.incoming, *standards(1, 2, 4), (3, "lot,,"))
    lab.start()
    until(lambda: received.exists() and "sequence_finished" in received.read_text())
    assert lab.results(runs=4)["lot"][0] == pytest.approx(3, rel=0.005)


def test_a_main_loop_that_stands_still_is_reported(lab, hook, monkeypatch):
    released = threading.Event()
    lab.configure(more=f"[notify]\nwebhook = '{hook.url}'")
    monkeypatch.setattr(daemon, "_STALLED_S", 0.0)
    monkeypatch.setattr(notify, "_STALL_POLL_S", 0.02)
    monkeypatch.setattr(Scheduler, "step", lambda *_, **__: released.wait() and 0.1)
    serving = daemon.Daemon(load_config(lab.config))
    (thread := threading.Thread(target=serving.run)).start()
    try:
        assert [event["code"] for event in until(lambda: hook.taken)[0]["events"]] == ["stalled"]
    finally:
        serving.stop()
        released.set()
        thread.join()


def test_paths_are_typed_as_windows_shows_them_and_start_at_the_config(tmp_path):
    (program := tmp_path / "tools" / "new.bat").parent.mkdir()
    program.touch()
    (config := tmp_path / "lab.toml").write_text(
        'samples = "runs\\table.csv"\nlearnt_method = "runs\\new.toml"\n'
        '[notify]\ncommand = ["tools\\new.bat", "two\\nlines"]'
    )
    loaded, runs = load_config(config), tmp_path.resolve() / "runs"
    assert loaded.notify.command == (str(program), "two\nlines")
    assert (loaded.samples, loaded.learnt_method) == (str(runs / "table.csv"), str(runs / "new.toml"))


@pytest.mark.parametrize(
    "keys", ["command = ['no-such-program']", "webhook = 'http://[::1'", "webhook = 'http://'"]
)
def test_check_finds_a_notification_that_can_never_be_sent(lab, pdalive, keys):
    lab.configure(more=f"[notify]\n{keys}")
    findings = pdalive.json("check", "--config", lab.config, ok=False)
    assert any(f"notify.{keys.split()[0]}" in each["message"] for each in findings if not each["ok"])
