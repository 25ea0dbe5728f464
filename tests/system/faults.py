"""Kills a real daemon at random, amid other faults: python -m tests.system.faults --kills 200 --seed 1

The seed fixes the choices. Where in its work the daemon is hit is up to the machine. Linux only.
"""

import argparse
import os
import random
import shutil
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from tests.quantitation.bench import METHOD, microau
from tests.system import faults_tools as tools
from tests.system.lab import Lab, export, header, rows, until

IDLE_S = 0.4


@dataclass
class File:
    name: str
    data: bytes
    written: int
    final: bytes
    """Differs from `data` where the header is rewritten at the end."""


class Weekend:
    """An instrument that writes runs, and all that befalls them. `expected` is what must be stored."""

    def __init__(self, lab, seed):
        self.lab, self.random, self.folder = lab, random.Random(seed), lab.incoming
        self.growing, self.finished, self.expected = [], [], []
        self.faults, self.done = {}, Counter()
        self._names = (f"file{number}.txt" for number in range(10**9))

    def step(self):
        weights = {
            self.write: 60, self.begin: 4, self.rename: 3, self.copy: 1, self.touch: 1, self.truncate: 0.5,
            self.replace: 0.7, self.preallocate: 2, self.fault: 3, self.heal: 7, self.pause: 1.5,
        }  # fmt: skip
        (action,) = self.random.choices(list(weights), list(weights.values()))
        if name := action():
            self.done[name] += 1

    def begin(self, name=None):
        if len(self.growing) >= 2:
            return None
        amounts = {name: self.random.uniform(0.2, 3) for name in ("r", "s")}
        # One marker in three saturates the detector, which is an alarm.
        values = microau(amounts | {"marker": self.random.choice([1, 1, 60])}, self.random.getrandbits(32))
        start = header(self.random.choice([len(values), 0, 100_000]))
        file = File(
            name or next(self._names), start + rows(values), len(start + rows(values[:3])), export(values)
        )
        (self.folder / file.name).write_bytes(file.data[: file.written])
        self.growing.append(file)
        self.expected.append(file.final)
        return "runs begun"

    def write(self):
        if not self.growing:
            return self.begin()
        file = self.random.choice(self.growing)
        piece = file.data[file.written : file.written + self.random.randint(1, 2500)]
        with (self.folder / file.name).open("r+b") as out:
            out.seek(file.written)
            file.written += out.write(piece)
        if file.written < len(file.data):
            return None
        self.growing.remove(file)
        self.finished.append(file)
        if file.final == file.data:
            return None
        tools.write_over(self.folder / file.name, file.final)
        return "headers rewritten"

    def preallocate(self):
        for file in self.growing[:1]:
            os.truncate(self.folder / file.name, min(len(file.data), file.written + 4096))
            return "tails of NULs"
        return None

    def pause(self):
        time.sleep(1.5 * IDLE_S)
        return "pauses past the idle timeout"

    def rename(self):
        for file in self._one_of(self.growing + self.finished[-2:]):
            file.name = (self.folder / file.name).rename(self.folder / next(self._names)).name
            return "renames"
        return None

    def copy(self):
        for file in self._one_of(self.finished[-3:]):
            (self.folder / next(self._names)).write_bytes(file.final)
            return "copies"
        return None

    def touch(self):
        for file in self._one_of(self.finished + self.growing):
            os.utime(self.folder / file.name)
            return "touches"
        return None

    def truncate(self):
        for file in self._one_stored():
            self.expected.append(file.final[: self.random.randint(1000, len(file.final) - 1000)])
            os.truncate(self.folder / file.name, len(self.expected[-1]))
            return "truncations"
        return None

    def replace(self):
        for file in self._one_stored() if len(self.growing) < 2 else []:
            self.begin(file.name)
            return "replacements"
        return None

    def fault(self):
        kind = self.random.choice(["locked databases", "full disks", "unreadable files", "vanished shares"])
        if kind in self.faults or (kind == "unreadable files" and not self.growing):
            return None
        stack = self.faults[kind] = ExitStack()
        if kind == "locked databases":
            stack.enter_context(tools.locked_database(self.lab))
        elif kind == "full disks":
            stack.enter_context(tools.full_disk(self.lab))
        elif kind == "unreadable files":
            stack.enter_context(tools.unreadable(self.folder / self.growing[0].name))
        else:
            self.folder = stack.enter_context(tools.vanished_share(self.lab, self.random.random() < 0.5))
            stack.callback(setattr, self, "folder", self.lab.incoming)
        return kind

    def heal(self):
        for kind in self._one_of(list(self.faults)):
            self.faults.pop(kind).close()

    def _one_of(self, things):
        return [self.random.choice(things)] if things else []

    def _one_stored(self):
        """Taken off the list. What is destroyed before any daemon could read it would prove nothing."""
        known = set(self.lab.sql("SELECT * FROM files"))
        for file in self._one_of(self.finished[-6:]):
            status = os.stat(self.folder / file.name)
            if (str(self.lab.incoming / file.name), status.st_size, status.st_mtime_ns) in known:
                self.finished.remove(file)
                return [file]
        return []


def fault_run(lab, kills, seed):
    """Raises AssertionError for anything lost, doubled or changed. Gives the count of each thing done."""
    lab.method.write_text(METHOD)
    lab.configure(idle_timeout_s=IDLE_S)
    weekend, ids, log = Weekend(lab, seed), {}, lab.folder / "earlier.out"
    weekend.begin()
    lab.start()
    until(lambda: lab.sql("SELECT 1 FROM runs WHERE frames"))  # so that one run is surely resumed
    lab.stop()
    for _ in range(kills):
        # A short log lets the limit on file size bite on the database alone.
        with log.open("a") as earlier:
            earlier.write(lab.output())
        lab.log.unlink()
        if weekend.random.random() < 0.1:
            lab.launch(**tools.UNPRIVILEGED)
        else:
            lab.start(**tools.UNPRIVILEGED)
        for _ in range(weekend.random.randint(0, 40)):
            weekend.step()
            time.sleep(weekend.random.uniform(0, 0.04))
        assert lab.process.poll() is None, lab.output()
        lab.kill()
        weekend.done["kills"] += 1
        weekend.faults.pop("full disks", ExitStack()).close()
        ids = _assert_ids_stay(lab, ids)
        for _ in range(weekend.random.randint(0, 5)):
            weekend.random.choice([weekend.write, weekend.write, weekend.heal])()
        if weekend.random.random() < 0.1 and weekend.rename():
            weekend.done["renames"] += 1
    while weekend.faults or weekend.growing:
        weekend.heal()
        if weekend.growing:
            weekend.write()
    lab.start()
    for path in lab.incoming.iterdir():
        lab.wait_until_done_with(path)
    until(lambda: not lab.sql("SELECT 1 FROM runs WHERE status = 'running'"))
    assert lab.stop() == 0
    _assert_ids_stay(lab, ids)
    assert "Traceback" not in log.read_text() + lab.output()
    tools.assert_as_processed(lab, *weekend.expected)
    ((runs, frames),) = lab.sql("SELECT count(*), sum(frames) FROM runs")
    ((resumed,),) = lab.sql("SELECT count(*) FROM events WHERE code = 'resumed'")
    return {**weekend.done, "resumes": resumed, "runs stored": runs, "frames stored": frames}


def _assert_ids_stay(lab, before):
    now = {row[0]: row[1:] for row in lab.sql("SELECT id, signature, frames FROM runs")}
    for run, (signature, frames) in before.items():
        assert now[run][0] == signature and now[run][1] >= frames, (run, frames, now[run])
    return now


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="pdalive-faults-")).resolve()
    print(f"In {folder}, which is kept if a check fails.", flush=True)
    with closing(Lab(folder)) as lab:
        for name, count in sorted(fault_run(lab, arguments.kills, arguments.seed).items()):
            print(f"{count:8} {name}")
    print("Every frame is stored once, ids stayed, all equals `process`, and the database is intact.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
