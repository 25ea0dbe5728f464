"""A folder, a real daemon process and a plain ZeroMQ subscriber."""

import itertools
import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import numpy as np
import zmq

PATIENCE_S = 60
PDALIVE = [sys.executable, "-m", "pdalive_clients"]
UV_METHOD = '[denoise]\npeak_width_s = 2\n[traces.uv]\nkind = "wavelength"\nnm = 204\n'


# Below the ports that the system gives to outgoing connections, and apart for each of pytest's processes:
# a port must stay free from here until a daemon takes it.
_FIRST_PORT = 12_000 + 1000 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw19")[2:]) % 20)
_PORTS = itertools.islice(itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 1000)), os.getpid() % 1000, None)


def free_port():
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := next(_PORTS)))
            return port


def until(condition):
    """Polls `condition` and gives its first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.01)
    return value


def counts(frames, seed=0, wavelengths=6):
    """A small run in µAU: a first row of zeros, noise, and one peak in the middle."""
    peak = 50_000 * np.exp(-0.5 * ((np.arange(frames) - frames / 2) / 12) ** 2)
    noise = np.random.default_rng(seed).integers(-20, 20, (frames, wavelengths))
    values = (peak[:, None] * np.linspace(1, 0.2, wavelengths)).astype(int) + noise
    values[0] = 0
    return values


def header(declared, wavelengths=6):
    keys = {
        "DATA_TYPE": "PDAChromatogram", "TIME_INTERVAL": "100msec", "WL_INTERVAL": "2.00nm",
        "START_TIME": "0.0000min", "END_TIME": "10.0000min", "START_WL": "200.00nm",
        "END_WL": f"{198 + 2 * wavelengths}.00nm", "TIME_NPOINTS": declared, "WL_NPOINTS": wavelengths,
        "NEW_PDA": "false", "INTENSITY_UNIT": "microAU",
    }  # fmt: skip
    return ("".join(f"{key}\t{value}\r\n" for key, value in keys.items()) + "INTENSITY\r\n").encode()


def rows(values):
    return "".join("".join(f"{value}\t" for value in row) + "\r\n" for row in values.tolist()).encode()


def export(values):
    """The bytes of a finished ChromNAV export at 10 Hz."""
    return header(len(values), values.shape[1]) + rows(values)


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


class Lab:
    """`messages` holds all that was received, over every start of the daemon."""

    def __init__(self, folder):
        self.folder, self.incoming = folder, folder / "incoming"
        self.db, self.config, self.log = folder / "lab.db", folder / "pdalive.toml", folder / "daemon.out"
        self.incoming.mkdir()
        self.publish, self.query = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
        self.process, self.messages = None, []
        self.context = zmq.Context()
        self._stream = None
        (folder / "method.toml").write_text(UV_METHOD)
        self.configure()

    def configure(self, method="method.toml", idle_timeout_s=30, more=""):
        """`more` is TOML for the end of the file, after the keys of [stream]."""
        self.method = self.folder / method
        self.config.write_text(
            f"instrument = 'lc9'\ndatabase = 'lab.db'\nmethod = '{method}'\n"
            f"[watch]\nfolder = 'incoming'\nidle_timeout_s = {idle_timeout_s}\n"
            f"[stream]\npublish = '{self.publish}'\nquery = '{self.query}'\n{more}\n",
            encoding="utf-8",
        )

    def launch(self, **popen):
        if sys.platform == "win32":
            popen["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        with self.log.open("ab") as log:
            command = [*PDALIVE, "serve", "--config", self.config]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **popen)

    def start(self, **popen):
        """Returns once the subscriber hears the daemon."""
        if self._stream is not None:
            self._stream.close()
        self._stream = self.subscriber()
        self.launch(**popen)
        self.wait("heartbeat")
        return self

    def subscriber(self, queue=0):
        stream = self.context.socket(zmq.SUB)
        stream.linger, stream.rcvhwm, stream.reconnect_ivl = 0, queue, 10
        stream.subscribe(b"")
        stream.connect(self.publish)
        return stream

    def stop(self):
        self.process.send_signal(signal.CTRL_BREAK_EVENT if sys.platform == "win32" else signal.SIGTERM)
        return self.process.wait(PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        if self.process is not None:
            self.kill()
        self.context.destroy(0)

    def wait(self, topic, where=lambda message: True, **keys):
        """The next message of that topic with those keys."""
        deadline = time.monotonic() + PATIENCE_S
        while True:
            assert time.monotonic() < deadline, f"no {topic} with {keys}:\n{self.output()}"
            if not self._stream.poll(100):
                assert self.process.poll() is None, self.output()
                continue
            name, body, *data = self._stream.recv_multipart()
            message = json.loads(body) | ({"data": data[0]} if data else {})
            assert message["type"] == name.decode()
            # Apart from this, a message equals the query socket's reply.
            self.sent_s, message["sent_s"] = message.get("sent_s"), None
            self.messages.append(message)
            if message["type"] == topic and keys.items() <= message.items() and where(message):
                return message

    def drain(self):
        """Throws away what the stream brings, until it pauses."""
        assert self.process.poll() is None, self.output()
        while self._stream.poll(20):
            self._stream.recv_multipart()

    def wait_for_frames(self, count):
        return self.wait("frames", lambda message: message["start"] + message["shape"][0] >= count)

    def heard(self, topic, **keys):
        return [m for m in self.messages if m["type"] == topic and keys.items() <= m.items()]

    def traces(self, run, topic="trace.denoised"):
        """Times, and values by trace, of a run whose samples each came once and in order."""
        time_min, values = [], {}
        for block in self.heard(topic, run=run):
            assert block["start"] == len(time_min)
            time_min += block["time_min"]
            for name, column in block["values"].items():
                values.setdefault(name, []).extend(column)
        return np.array(time_min), {name: np.array(column) for name, column in values.items()}

    def ask(self, **request):
        with self.context.socket(zmq.REQ) as client:
            client.linger, client.rcvtimeo = 0, PATIENCE_S * 1000
            client.connect(self.query)
            client.send_json(request)
            return json.loads(client.recv_multipart()[0])

    def sequence(self, where=lambda report: True, runs=0, folder=None):
        """The daemon's report, once so many runs have ended and nothing is being revised."""

        def settled():
            report = self.ask(op="sequence", folder=folder and str(folder))
            ended = [row for row in report.get("rows", ()) if row["state"] not in ("waiting", "running")]
            return len(ended) >= runs and not report.get("revising", True) and where(report) and report

        return until(settled)

    def results(self, where=lambda report: True, runs=0, analyte="r"):
        """By run: the newest concentration and flags."""
        rows = self.sequence(where, runs)["rows"]
        found = {row["name"]: row["results"].get(analyte) for row in rows}
        return {name: (each["concentration"], each["flags"]) for name, each in found.items() if each}

    def sql(self, query, *values):
        with closing(sqlite3.connect(f"{self.db.as_uri()}?mode=ro", uri=True)) as db:
            return db.execute(query, values).fetchall()

    def runs(self):
        return self.sql("SELECT name, status, frames FROM runs ORDER BY rowid")

    def wait_until_done_with(self, path):
        status = os.stat(path)
        known = (str(path.resolve()), status.st_size, status.st_mtime_ns)
        until(lambda: known in self.sql("SELECT * FROM files"))

    def command(self, *args, check=True):
        done = subprocess.run([*PDALIVE, *map(str, args)], cwd=self.folder, capture_output=True, text=True)
        assert not check or done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def exported(self, run, option):
        self.command("export", run, "--db", self.db, option, "exported.csv")
        return np.loadtxt(self.folder / "exported.csv", delimiter=",", skiprows=1, ndmin=2)

    def processed(self, path):
        """What `process --traces` gives for a file."""
        self.command("process", path, "--method", self.method, "--traces", "processed.csv")
        return np.loadtxt(self.folder / "processed.csv", delimiter=",", skiprows=1, ndmin=2)

    def output(self):
        return self.log.read_text(errors="replace")
