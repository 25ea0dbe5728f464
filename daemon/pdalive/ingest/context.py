"""What ingestion needs from the daemon around it."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from pdalive.formats import ReadOptions
from pdalive.frames import Header
from pdalive.ingest.alarms import Alarms
from pdalive.ingest.committer import Committer
from pdalive.ingest.plugin import Plugin
from pdalive.pipeline import Pipeline
from pdalive.protocol import Role
from pdalive.sequence.record import Placed
from pdalive.store import Analysis, Archive, Run
from pdalive.store.recorder import Journal
from pdalive.transport.publisher import Publisher


class Place(Protocol):
    """A file's place in the sequence."""

    @property
    def key(self) -> Any: ...

    @property
    def role(self) -> Role: ...


class Sequencer(Protocol):
    """The sequence stage, which `pdalive.service.sequences` describes."""

    def place(self, path: Path, modified_ns: int) -> Place: ...

    def prepare(self, run: Run, header: Header) -> Future[tuple[Pipeline, Placed]]: ...

    def resume(self, run: Run) -> Future[tuple[Pipeline, Analysis] | None]: ...

    def changed(self, run: Run) -> Future[None]: ...

    def announced(self, run: Run) -> None: ...


@dataclass(frozen=True)
class IngestContext:
    """Only `wake` may be called from another thread: it ends the main loop's sleep."""

    archive: Archive
    journal: Journal
    committer: Committer
    publisher: Publisher
    alarms: Alarms
    sequencer: Sequencer
    plugins: list[Plugin]
    read_options: Callable[[str], ReadOptions]
    """By a run's name."""
    idle_timeout_s: float
    learns: bool
    """The method without analytes only stands in until one has been learnt."""
    wake: Callable[[], None]
