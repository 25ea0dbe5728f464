"""The runs that have not ended. Only this module changes which they are, who feeds them, and their state."""

import math
import time
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from pdalive.frames import Header
from pdalive.ingest.context import IngestContext
from pdalive.ingest.live_run import LiveRun
from pdalive.ingest.steps import Steps
from pdalive.protocol import Status
from pdalive.store import Run, known_runs
from pdalive.store.recorder import RunRecorder
from pdalive.store.rows import timestamp


class State(Enum):
    DETACHED = auto()
    """No file feeds it. A file may claim it until the idle timeout ends it."""
    CLAIMED = auto()
    """A file is being compared with it, or is feeding it."""
    ENDING = auto()


@dataclass
class _Entry:
    live: LiveRun
    state: State = State.DETACHED
    holder: str | None = None
    """The path of the file that has claimed it."""
    detached_at: float = field(default_factory=time.monotonic)


class OpenRuns:
    def __init__(self, context: IngestContext) -> None:
        self._context = context
        self._entries = {run.id: _Entry(LiveRun(context, run)) for run in known_runs.running(context.archive)}

    @property
    def runs(self) -> list[Run]:
        return [entry.live.run for entry in self._entries.values()]

    @property
    def current(self) -> Run | None:
        """The one that was fed last."""
        last = max(self._entries.values(), key=lambda entry: entry.live.fed_at, default=None)
        return last.live.run if last else None

    def state(self, run_id: str) -> State | None:
        return self._entries[run_id].state if run_id in self._entries else None

    def is_busy(self, run_id: str, path: str) -> bool:
        """Whether the stored run may change without the file at `path`."""
        entry = self._entries.get(run_id)
        return entry is not None and (entry.holder != path or not entry.live.stored)

    def claim(self, run: Run, path: str) -> LiveRun:
        """Gives a new, ended or detached run to the file at `path`."""
        entry = self._entries.get(run.id) or _Entry(LiveRun(self._context, run))
        assert entry.state is State.DETACHED or entry.holder == path, f"{run.id} is {entry.state.name}"
        entry.state, entry.holder, self._entries[run.id] = State.CLAIMED, path, entry
        return entry.live

    def release(self, path: str) -> None:
        """The file has gone or is not its run, which is left to the file's next name."""
        for entry in self._entries.values():
            if entry.holder == path:
                entry.state, entry.holder, entry.detached_at = State.DETACHED, None, time.monotonic()

    def replaced(self, path: str) -> None:
        """The file holds another run now, so its old run is due to end at once."""
        for entry in self._entries.values():
            if entry.state is State.DETACHED and entry.live.run.path == path:
                entry.detached_at = -math.inf

    def extend_timeouts(self, path: str | None = None) -> None:
        """For as long as this file or subfolder cannot be read, or with None any, its runs may yet resume."""
        for entry in self._entries.values():
            concerned = path is None or Path(entry.live.run.path).is_relative_to(path)
            if entry.detached_at != -math.inf and concerned:
                entry.detached_at = time.monotonic()

    def end(self, run_id: str, status: Status, header: Header | None, warnings: list[str]) -> Steps[None]:
        self._entries[run_id].state = State.ENDING
        yield from self._entries[run_id].live.end(status, header, warnings)
        del self._entries[run_id]

    def end_overdue(self) -> dict[str, Steps[None]]:
        """The steps that end the runs whose files have gone, by the runs' ids."""
        due = time.monotonic() - self._context.idle_timeout_s
        endings = {}
        for run_id, entry in self._entries.items():
            if entry.state is State.DETACHED and entry.detached_at < due:
                entry.state, endings[run_id] = State.ENDING, self._end_without_file(entry.live)
        return endings

    def abandon(self, key: str, failure: str | None) -> None:
        """After a fault of ours in the run with this id or path. Without `failure` it stays `running`."""
        runs = {
            run.id: run
            for run in (*(known_runs.running(self._context.archive) if failure else ()), *self.runs)
        }
        for run in runs.values():
            if key in (run.id, run.path):
                if self._entries.pop(run.id, None):
                    for plugin in self._context.plugins:
                        plugin.run_ended(run)
                if failure is not None:
                    run.status, run.ended_at, run.error = "failed", timestamp(), failure
                    self._context.committer.mark(RunRecorder(run, None))

    def _end_without_file(self, live: LiveRun) -> Steps[None]:
        run = live.run
        if not live.loaded:
            yield from live.resume(run.frames)
        whole = run.declared_frames is not None and run.frames >= run.declared_frames
        warning = f"{run.path} was removed or replaced before its run had ended."
        yield from self.end(run.id, "complete" if whole else "incomplete", None, [warning])
