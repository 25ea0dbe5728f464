"""A real daemon under the standard load, and a detector that times each row on its way. Linux only."""

import os
import shutil
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
import numpy as np

from tests.benchmarks import load
from tests.system.lab import PATIENCE_S, Lab, free_port

PERIOD_S = 1 / load.RATE_HZ
LONG_AGO_S = 86_400


class _Block(msgspec.Struct):
    run: str
    start: int
    time_min: list[float]


@contextmanager
def laboratory(minutes=load.CYCLE_MIN):
    """A lab whose daemon, not yet started, has the standard method and serves metrics."""
    with tempfile.TemporaryDirectory(prefix="pdalive-live-") as folder, closing(Lab(Path(folder))) as lab:
        metrics = f"[metrics]\nlisten = '127.0.0.1:{free_port()}'"
        lab.configure(method=load.method_file(minutes), more=metrics)
        yield lab


def start(lab):
    """Leaves the number of BLAS threads to the daemon, and no subscriber connected."""
    with lab.subscriber() as stream:
        lab.launch(env={key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")})
        assert stream.poll(PATIENCE_S * 1000), lab.output()


def old_run(folder, number):
    """Writes a finished 10-minute run of yesterday, which its first row tells from all others."""
    path = folder / f"old{number}.txt"
    shutil.copyfile(load.run_file(), path)
    with path.open("r+b") as file:
        file.seek(file.read(4096).index(b"INTENSITY\n") + len(b"INTENSITY\n"))
        file.write(b"%d\t%d" % divmod(number + 1, 10))
    os.utime(path, (time.time() - LONG_AGO_S + number,) * 2)
    return path


class Detector:
    """Appends the standard load's rows to `path` in real time, and hears them as `trace.raw` on `stream`."""

    def __init__(self, path, stream):
        header, self._rows = load.header_and_rows(load.run_file())
        self._file, self._stream = path.open("ab", buffering=0), stream
        self._file.write(header)
        self._written, self._heard, self._run = [], [], None
        self._decode = msgspec.json.Decoder(_Block).decode

    def close(self):
        self._file.close()

    def play(self, seconds, going=lambda: True):
        """Each row's seconds from before its write to after its receipt. No other run may come first."""
        first, began = len(self._written), time.perf_counter()
        for row in range(round(seconds / PERIOD_S)):
            if not going():
                break
            self._written.append(time.perf_counter())
            self._file.write(self._rows[first + row])
            while (left_s := began + (row + 1) * PERIOD_S - time.perf_counter()) > 0:
                self._listen(left_s)
        while len(self._heard) < len(self._written):
            assert time.perf_counter() < self._written[-1] + PATIENCE_S, "rows never arrived"
            self._listen(1.0)
        return np.subtract(self._heard[first:], self._written[first:])

    def _listen(self, seconds):
        if not self._stream.poll(1 + int(1000 * seconds)):
            return
        topic, body, *_ = self._stream.recv_multipart()
        if topic == b"trace.raw":
            now, block = time.perf_counter(), self._decode(body)
            self._run = self._run or block.run
            if block.run == self._run:
                assert block.start == len(self._heard), "the stream has a gap"
                self._heard += [now] * len(block.time_min)


def processor_s(pid):
    """The time that all of a process's threads have had on a core."""
    return time.clock_gettime(~pid << 3 | 2)  # the clock that clock_getcpuclockid(3) gives


def peak_mb(pid):
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6
