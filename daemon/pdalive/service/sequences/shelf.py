"""What the daemon's threads share to look at a sequence: its list, its method and its runs."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from os import sep
from pathlib import Path

from pdalive.batch.placing import Placing, Plan
from pdalive.batch.record import Memory
from pdalive.frames import Array
from pdalive.method import Method
from pdalive.service.background import Background
from pdalive.service.config import Config
from pdalive.service.methods import Methods
from pdalive.service.sequences.learner import Learner, Outcome
from pdalive.service.sequences.lists import Lists
from pdalive.store import Archive, Run, sequences
from pdalive.store.database import Database, Recorder
from pdalive.store.rows import epoch_s
from pdalive.store.sequences import Setup

# Older runs keep their results, and their calibrations still serve.
_HORIZON = 1000


@dataclass(frozen=True)
class View:
    placing: Placing
    learnt: Outcome
    quiet_s: float
    """Since the last of its runs began."""


class Shelf:
    def __init__(self, config: Config, methods: Methods, on_change: Callable[[], None]) -> None:
        self.config, self.methods, self.database = config, methods, Path(config.database)
        root = Path(config.watch.folder)
        with Archive(self.database) as archive:
            stored = sequences.setups(archive)
        named, file = (Path(path) if path else None for path in (config.samples, config.learnt_method))
        self.lists = Lists(root, named, stored, self._analytes, on_change)
        self.learner = Learner(self.database, str(root), file, config.read, Background(on_change))
        self._memory = Memory()

    def runs(self, archive: Archive) -> dict[str, list[Run]]:
        """By sequence. The sequence that was read last comes first, and so does each one's last run."""
        recent = sequences.watched_runs(archive, f"{self.lists.root}{sep}", _HORIZON)
        if len(recent) == _HORIZON:
            # Half a series would pass for a whole one, and half a list for runs that have not come.
            recent = list(dropwhile(lambda run: run.role != "sample", reversed(recent)))[::-1]
            listed = {run.sequence for run in recent if run.sequence and run.listing == "listed"}
            older = (run for folder in listed for run in sequences.listed_runs(archive, folder))
            recent = list({run.id: run for run in (*recent, *older)}.values())
        found: dict[str, list[Run]] = defaultdict(list)
        for run in recent:
            found[self.lists.folder_of(run.path)].append(run)
        return dict(found)

    def setup(self, folder: str) -> Setup:
        return Setup(*self.lists.of(folder), self.config.rules, self.config.sequence)

    def view(
        self,
        archive: Archive,
        folder: str,
        runs: Sequence[Run],
        learn_within_s: float,
        past: bool = False,
        axes: Mapping[str, Array] | None = None,
    ) -> View:
        plan = Plan(folder, self.setup(folder), self.methods.last_good, past)
        placing = Placing(archive, self._memory, plan, runs, axes)
        quiet_s = time.time() - max((epoch_s(run.started_at) for run in runs), default=time.time())
        if self.config.method is not None:
            return View(placing, Outcome(), quiet_s)
        learnt = self.learner.outcome(placing, quiet_s > self.config.watch.idle_timeout_s, learn_within_s)

        def method_for(name: str, sample: str) -> Method:
            ruled = self.methods.last_good(name, sample)
            return ruled if ruled.files else learnt.method or ruled

        if learnt.method is not None:
            placing = Placing(archive, self._memory, replace(plan, method_for=method_for), runs, axes)
        return View(placing, learnt, quiet_s)

    def commit(self, recorders: Sequence[Recorder], timeout_s: float = 1.0) -> None:
        with Database(self.database, timeout_s) as database:
            database.commit(recorders, timeout_s)

    def _analytes(self) -> tuple[str, ...] | None:
        if self.config.method is None:
            return None
        return tuple(analyte.name for method in self.methods.all for analyte in method.analytes)
