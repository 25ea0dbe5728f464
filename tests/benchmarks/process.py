"""`pdalive process` beside two plain scripts; its memory; and the pipeline frame by frame."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pdalive.formats import read_run
from pdalive.method import load_method
from pdalive.pipeline import Pipeline
from tests.benchmarks import load
from tests.pages import REAL_DATA

# Only the two steps that no script of this kind can do without.
FLOOR = """
import sys, numpy as np, scipy.signal
np.loadtxt(sys.argv[1], skiprows=12, dtype=np.int64)
"""
PLAIN = """
import sys, numpy as np
from scipy.signal import savgol_filter
mau = np.loadtxt(sys.argv[1], skiprows=12) / 1000
slopes = savgol_filter(savgol_filter(mau, 31, 2, axis=0), 11, 2, deriv=1, axis=1)
trace = slopes[:, 73]
gain = np.exp(-np.log(2) * (np.fft.rfftfreq(len(trace), 0.02) / 0.5) ** 4)
np.fft.irfft(np.fft.rfft(trace) * gain, len(trace))
"""
# A child's ru_maxrss starts from its parent's size, so the child reads its own high-water mark.
WITH_PEAK_MEMORY = """
import atexit, sys
from pdalive_clients.cli import main
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
main()
"""
# With compiled bytecode, as any installed package has. Threads would help none of these programs.
ENVIRONMENT = os.environ | {
    "PYTHONDONTWRITEBYTECODE": "",
    "PYTHONPYCACHEPREFIX": str(load.FOLDER / "bytecode"),
    "OPENBLAS_NUM_THREADS": "1",
}


def python(*arguments):
    return subprocess.check_output([sys.executable, *arguments], env=ENVIRONMENT)


def best_seconds(programs, rounds):
    """{name: the least wall time}. The programs take turns."""
    best = dict.fromkeys(programs, np.inf)
    for _ in range(rounds):
        for name, arguments in programs.items():
            start = time.perf_counter()
            python(*arguments)
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def speed(minutes, rounds):
    run = load.run_file(minutes)
    methods = {
        "the standard method": load.method_file(minutes),
        "the same, its blank at 50 Hz": load.method_file(minutes, load.RATE_HZ),
    }
    if REAL_DATA.is_dir():
        methods["the real MD-4010 method"] = REAL_DATA / "chromnav" / "method.toml"
    programs = {"plain": ["-c", PLAIN, run], "floor": ["-c", FLOOR, run]}
    for name, method in methods.items():
        programs[name] = ["-m", "pdalive_clients", "process", run, "--method", method, "--json"]
    python("-c", "import scipy.signal, pdalive.batch")  # compiles the bytecode
    best = best_seconds(programs, rounds)
    yield "The plain script; the floor", f"{best['plain']:.2f} s; {best['floor']:.2f} s", ""
    for name in methods:
        faster, longer = best["plain"] / best[name], best[name] / best["floor"]
        yield (
            f"`process`, {minutes} min, {name}",
            f"{best[name]:.2f} s: {faster:.1f} × the script's speed, {longer:.2f} × the floor's time",
            "at least 2.5; at most 1.2",
        )


def peak_mb(run, method):
    with tempfile.TemporaryDirectory() as scratch:
        arguments = [run, "--method", method, "--json"]
        outputs = ["--db", Path(scratch) / "runs.db", "--traces", Path(scratch) / "traces.csv"]
        return int(python("-c", WITH_PEAK_MEMORY, "process", *arguments, *outputs).split()[-1]) * 1024 / 1e6


def memory(short_min, long_min):
    measure = "Memory, with `--db` and `--traces`"
    if sys.platform != "linux":
        yield measure, "skipped: needs Linux", "under 200 MB"
        return
    method = load.method_file(long_min)
    sizes = [
        f"{peak_mb(load.run_file(each), method):.0f} MB for {each} min" for each in (short_min, long_min)
    ]
    yield f"{measure}, one method", ", ".join(sizes), "under 200 MB, and the same"
    size = peak_mb(load.run_file(short_min), load.method_file(long_min, load.RATE_HZ))
    yield f"The same with a blank of {long_min} min at 50 Hz", f"{size:.0f} MB", "under 200 MB"


def frame_by_frame(minutes, rounds):
    """A call counts with its best round: each round does the same work, so what differs is the machine."""
    run = read_run(load.run_file(minutes))
    method = load_method(load.method_file(minutes)).compile(run.header.wavelengths_nm)
    frames = [run.frames[row : row + 1] for row in range(len(run.frames))]
    seconds = np.empty((rounds, len(frames)))
    for calls in seconds:
        pipeline = Pipeline(method, run.header.interval_s)
        for row, frame in enumerate(frames):
            start = time.perf_counter()
            pipeline.feed(frame)
            calls[row] = time.perf_counter() - start
    best = seconds.min(axis=0)
    result = f"mean {1e6 * best.mean():.0f} µs, longest {1e3 * best.max():.1f} ms"
    yield "`Pipeline.feed`, one frame a call", result, "under 150 µs; about 5 ms"


def figures(quick):
    minutes = 2 if quick else 10
    return [
        *speed(minutes, 2 if quick else 3),
        *memory(minutes, 4 if quick else 100),
        *frame_by_frame(minutes, 2),
    ]
