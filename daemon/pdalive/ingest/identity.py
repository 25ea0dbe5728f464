"""Which run a file is. Pure: facts go in, and a verdict comes out.

A run is known by its frames. So a file that is renamed, copied in again, found after a restart or given a
new header is the run that it was, and a file with other frames is a new run whatever its name.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from pdalive.errors import FormatError
from pdalive.formats import FrameReader
from pdalive.protocol import Status
from pdalive.store import Run


class Match(Enum):
    """How a file's frames compare with a run's."""

    DIFFERENT = auto()
    """They differ, or the file ends before the run."""
    SAME = auto()
    LONGER = auto()


class Origin(Enum):
    """What has become of the file that a run came from."""

    THIS_FILE = auto()
    GONE = auto()
    """It is missing, or holds something else."""
    ELSEWHERE = auto()
    GROWN_ELSEWHERE = auto()
    """It has changed in size since the run was stored, so the run may be about to resume."""

    @property
    def is_here(self) -> bool:
        """Whether a file with the run's frames is that file, under its old name or another."""
        return self in (Origin.THIS_FILE, Origin.GONE)


class Verdict(Enum):
    NEW = auto()
    """The file is not this run."""
    RESUMED = auto()
    """The run resumes from this file."""
    UNCHANGED = auto()
    """It is the ended run's own file, perhaps with another name or time."""
    DUPLICATE = auto()
    UNDECIDED = auto()
    """The run may still gain frames, so ask again."""


@dataclass(frozen=True)
class FileFacts:
    match: Match
    status: Status = "complete"
    """What a run of the file would end as."""
    fault: str | None = None
    """The cause, where a line cannot be read."""
    torn: bool = False
    """It ends inside a row."""
    declared_frames: int | None = None


@dataclass(frozen=True)
class Occupant:
    """The file that is now at a run's path."""

    size: int
    signature: str | None


def identify(file: FileFacts, run: Run, origin: Origin, busy: bool = False) -> Verdict:
    """`run` is as it is stored. It is `busy` while another file feeds it, or frames wait for their commit."""
    if file.match is Match.DIFFERENT:
        return Verdict.NEW
    if busy or origin is Origin.GROWN_ELSEWHERE:
        return Verdict.UNDECIDED
    if file.match is Match.SAME and run.status != "running" and _ends_alike(file, run, origin):
        return Verdict.UNCHANGED if origin.is_here else Verdict.DUPLICATE
    return Verdict.RESUMED if origin.is_here else Verdict.NEW


def _ends_alike(file: FileFacts, run: Run, origin: Origin) -> bool:
    if file.fault is not None or run.error is not None:
        return file.fault is not None and (run.error or "").endswith(file.fault)
    # A corrected count makes an incomplete run complete. But a run that met its count stays complete:
    # a higher count is the header of another run, which is being written over it.
    counted = run.status == "complete" and run.frames == run.declared_frames and not file.torn
    alike = (file.status, file.declared_frames) == (run.status, run.declared_frames)
    return counted or alike or not origin.is_here


def candidates(path: str, signature: str | None, runs: Iterable[Run]) -> list[Run]:
    """Those of `runs` that a file could be, in the order in which to try them."""
    runs = list(runs)
    here = [last] if (last := last_from(path, runs)) else []
    # The longest first: a whole copy of one run must not be taken for the rest of a shorter one.
    alike = sorted((run for run in runs if signature and run.signature == signature), key=lambda r: -r.frames)
    # An open run that has only had zeros could resume in any file.
    unsigned = [run for run in runs if run.signature is None and run.status == "running"]
    return [*here, *alike, *unsigned]


def last_from(path: str, runs: Iterable[Run]) -> Run | None:
    return max((run for run in runs if run.path == path), key=lambda run: run.started_at, default=None)


def origin_of(run: Run, occupant: Occupant | None, runs: Iterable[Run]) -> Origin:
    """For a run from another path than the file in question. `runs` has all that came from that path."""
    if occupant is None or not occupant.size:
        return Origin.GONE
    possible = (
        each for each in runs if occupant.signature is None or each.signature in (None, occupant.signature)
    )
    if (holder := last_from(run.path, possible)) is None or holder.id != run.id:
        return Origin.GONE
    return Origin.ELSEWHERE if occupant.size == run.position else Origin.GROWN_ELSEWHERE


def final_status(reader: FrameReader, frames: int, error: FormatError | None) -> Status:
    if error is not None:
        return "failed"
    declared = reader.header.declared_frames if reader.header else None
    return "incomplete" if reader.torn or frames < (declared or 1) else "complete"
