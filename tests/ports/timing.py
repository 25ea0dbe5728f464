"""Measures a fraction's start and end on the real clock: python -m tests.ports.timing [RATE_HZ [RUNS]]

A real daemon reads simulated frames from a pseudo-terminal (a loopback socket on Windows) and sends its
commands back. The plan is the closed form of the simulated peak, counted from the sending of the first frame.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from pdalive_simulator import FarEnd, play, source_from_arrays
from tests.ports import bench
from tests.system.lab import Lab, free_port, until

DELAY_S = 4.0


def measure(folder, rate_hz, runs):
    """For each run, how many frames after the plan the collector got its two commands."""
    port = f"socket://127.0.0.1:{free_port()}" if sys.platform == "win32" else f"{folder}/tty"
    with closing(Lab(folder)) as lab, FarEnd(port if "://" in port else f"pty:{port}") as end:
        bench.write_method(folder)
        lab.configure(
            more=f"[serial.frames]\nport = '{port}'\n[serial.fractions]\nport = '{port}'\ntrace = 'wanted'\n"
            f"start_above = {bench.START_ABOVE}\nstop_below = {bench.STOP_BELOW}\n"
            f'tubing_delay_s = {DELAY_S}\non_text = "ON\\r"\noff_text = "OFF\\r"'
        )
        lab.start()
        until(lambda: end.commands)
        for seed in range(runs):
            time_s, mau = bench.hidden_peak(rate_hz, seed)
            source = source_from_arrays(bench.NM, time_s / 60, mau, rate_hz)
            end.commands.clear()
            sent = []
            play(source, end, progress=lambda *_, sent=sent: sent.append(time.monotonic()))
            assert [command for _, command in end.commands] == ["ON", "OFF"], lab.output()
            zero = min(at - frame / rate_hz for frame, at in enumerate(sent))
            plans = zip(end.commands, (bench.START_S, bench.END_S), strict=True)
            yield [(at - zero - plan_s - DELAY_S) * rate_hz for (at, _), plan_s in plans]


def main(rate_hz=50.0, runs=3):
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for start, end in measure(Path(folder), rate_hz, int(runs)):
            print(f"{rate_hz:g} Hz: start {start:+.2f} frames, end {end:+.2f} frames", flush=True)
            worst = max(worst, abs(start), abs(end))
    return int(worst > 2)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
