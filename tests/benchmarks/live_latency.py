"""From a row's append to its `trace.raw` at a subscriber."""

import os
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import zmq

from tests.benchmarks.live_rig import Detector, laboratory, old_run, start
from tests.pages import ROOT
from tests.system.lab import until

TARGET = "p99 under 20 ms"
WARM_UP_S = 1


@contextmanager
def peer(*arguments):
    command = [sys.executable, "-m", "tests.benchmarks.live_peers", *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline(), "it did not start"
            yield process.pid
            assert process.poll() is None, "it ended early"
        finally:
            process.kill()


@contextmanager
def relaying():
    """A detector whose rows come back through the bare relay, and the relay's process id."""
    with laboratory() as lab:
        path = lab.incoming / "live.txt"
        with (
            lab.subscriber() as stream,
            stream.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as joined,
            closing(Detector(path, stream)) as detector,
            peer("relay", path, lab.publish) as pid,
        ):
            joined.recv_multipart()
            stream.poll(200)  # the subscription is still on its way
            detector.play(WARM_UP_S)
            yield detector, pid


def served(seconds):
    """The latencies of one run, in one condition after another."""
    with laboratory() as lab:
        old_run(lab.incoming, 0)
        # More than can be read in `seconds`, on a PC like that of the manual's figures.
        backlog = [old_run(lab.folder, 1 + number) for number in range(seconds)]
        start(lab)
        until(lambda: lab.sql("SELECT 1 FROM runs WHERE status = 'complete'"))
        os.sync()
        with lab.subscriber() as stream, closing(Detector(lab.incoming / "live.txt", stream)) as detector:
            stream.poll()
            yield "A run's first second", detector.play(WARM_UP_S)
            yield "One subscriber", detector.play(seconds)
            with peer("subscribers", lab.publish, 19):
                yield "20 subscribers, one stalled", detector.play(seconds)
            with peer("asker", lab.query, "old0"):
                yield "During large queries", detector.play(seconds)
            for path in backlog:
                path.rename(lab.incoming / path.name)
            ended = "SELECT 1 FROM runs WHERE name = ? AND status != 'running'"
            yield "During a backlog", detector.play(seconds, lambda: not lab.sql(ended, backlog[-1].stem))


def described(latencies_s):
    median, p99, most = np.percentile(1000 * latencies_s, [50, 99, 100])
    return f"median {median:.1f}, p99 {p99:.1f}, longest {most:.1f} ms ({len(latencies_s)} rows)"


def figures(quick):
    seconds = 4 if quick else 15
    with relaying() as (detector, _):
        rows = [("A bare tail-and-forward relay", described(detector.play(seconds)), "")]
    for name, latencies_s in served(seconds):
        rows.append((name, described(latencies_s), TARGET if len(latencies_s) >= 100 else ""))
    return rows
