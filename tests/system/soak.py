"""Plays simulated hours at 50 Hz through a real daemon, as fast as it reads: python -m tests.system.soak

It fails if memory, threads or open files grow. Linux only.
"""

import argparse
import os
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.quantitation.bench import METHOD
from tests.system.lab import Lab, header, rows, until

RATE_HZ = 50
RUN_MIN = 10
# Allocators and SQLite's page caches settle within this; a leak of 3 bytes a frame in 24 hours does not.
SLACK_MB = 10


def ten_minutes(wavelengths):
    """The rows of a peak each minute on noise."""
    time_s = np.arange(RUN_MIN * 60 * RATE_HZ) / RATE_HZ
    trace = 1e5 * np.exp(-0.5 * ((time_s % 60 - 24) / 1.2) ** 2)
    noise = np.random.default_rng(0).normal(0, 10, (len(time_s), wavelengths))
    return np.rint(trace[:, None] * np.linspace(1, 0.2, wavelengths) + noise).astype(int)


def usage(pid):
    """Resident MB, threads and open files: the least of a few looks, as a read opens a file briefly."""
    looks = []
    for _ in range(20):
        status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
        files = len(os.listdir(f"/proc/{pid}/fd"))
        looks.append((int(status["VmRSS"].split()[0]) / 1024, int(status["Threads"]), files))
    return np.min(looks, axis=0)


def soak(lab, hours, wavelengths, long_run):
    """Gives the daemon's usage after each ten minutes: each a run of its own, or all one `long_run`."""
    lab.method.write_text(METHOD)
    lab.configure(idle_timeout_s=600)
    lab.start()
    values, pieces = ten_minutes(wavelengths), round(hours * 60 / RUN_MIN)
    body, usages = rows(values[1:]), []
    declared = len(values) * (pieces if long_run else 1)
    for piece in range(pieces):
        with (lab.incoming / f"run{0 if long_run else piece}.txt").open("ab") as file:
            if not file.tell():
                file.write(header(declared, wavelengths).replace(b"100msec", b"20msec"))
            # The first row makes each run another.
            file.write(rows(values[:1] + np.array([[piece % 13, piece // 13] + [0] * (wavelengths - 2)])))
            file.write(body)
        while lab.sql("SELECT total(frames) FROM runs")[0][0] < (piece + 1) * len(values):
            lab.drain()
        usages.append(usage(lab.process.pid))
    until(lambda: {status for _, status, _ in lab.runs()} == {"complete"})
    assert len(lab.runs()) == (1 if long_run else pieces) and lab.stop() == 0
    return np.array(usages)


def growth(usages):
    """From the second quarter, when all is warm, to the last: the medians of MB, threads and files."""
    quarters = np.array_split(usages, 4)
    return np.median(quarters[3], axis=0) - np.median(quarters[1], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--wavelengths", type=int, default=8)
    arguments = parser.parse_args()
    flat = True
    for long_run in (True, False):
        with tempfile.TemporaryDirectory(prefix="pdalive-soak-") as folder, closing(Lab(Path(folder))) as lab:
            usages = soak(lab, arguments.hours, arguments.wavelengths, long_run)
        print("One run" if long_run else f"Runs of {RUN_MIN} min", "\n   hour      MB threads   files")
        for piece in np.linspace(0, len(usages), 9, dtype=int)[1:]:
            print(
                f"{piece * RUN_MIN / 60:7.1f}", *(f"{value:7.1f}" for value in usages[piece - 1]), flush=True
            )
        flat &= bool((growth(usages) <= [SLACK_MB, 0, 0]).all())
    raise SystemExit(0 if flat else "Something grows.")


if __name__ == "__main__":
    main()
