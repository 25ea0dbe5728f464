"""Whether an instrument's software writes files that can be followed live. It only reads."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from statistics import median

from pdalive.errors import FormatError, NotARunError
from pdalive.formats import FrameReader, main_file
from pdalive.ingest.tail import RewrittenError, Stamp, Tail, stamp_of
from pdalive.service.config import Watch

_DEFAULT_IDLE_S = Watch.idle_timeout_s
# An export that takes a while also grows, but far faster than its run went by.
_REAL_TIME = 0.5
# Closing a database's file would drop the locks that this process holds on it.
_NEVER_OPENED = (".db", "-wal", "-shm", ".lock")


@dataclass
class Seen:
    """One file that appeared or changed. Times are in seconds from the start."""

    path: Path
    changes_s: list[float] = field(default_factory=list)
    arrivals: list[tuple[float, float]] = field(default_factory=list)
    """When frames could be read, and the last one's time in its run, in seconds."""
    size: int = 0
    frames: int = 0
    refusals: int = 0
    rewrites: int = 0
    fault: FormatError | None = None
    format: str | None = None
    warnings: tuple[str, ...] = ()
    unread: bool = True
    """Its last change has not been read."""

    @property
    def live(self) -> bool:
        if len(self.arrivals) < 3:
            return False
        (first_s, first_run_s), (last_s, last_run_s) = self.arrivals[0], self.arrivals[-1]
        return (
            last_s - first_s > _REAL_TIME * (last_run_s - first_run_s)
            and first_run_s < _REAL_TIME * last_run_s
        )

    @property
    def pauses_s(self) -> list[float]:
        return [later - earlier for (earlier, _), (later, _) in pairwise(self.arrivals)]

    @property
    def idle_timeout_s(self) -> float:
        return max(_DEFAULT_IDLE_S, round(3 * max(self.pauses_s, default=0)))

    def facts(self) -> dict[str, object]:
        """Free of names and data."""
        steps = [later - earlier for earlier, later in pairwise(self.changes_s)]
        suffix = self.path.suffix.lower()
        return {
            "type": suffix if suffix[1:].isalpha() and len(suffix) <= 5 else "other",
            "format": self.format,
            "appeared_s": round(self.changes_s[0], 1),
            "changes": len(self.changes_s),
            "every_s": round(median(steps), 2) if steps else None,
            "bytes": self.size,
            "frames": self.frames,
            "live": self.live,
            "longest_pause_s": round(max(self.pauses_s), 2) if self.pauses_s else None,
            "refused": self.refusals,
            "rewritten": self.rewrites,
            "damaged": self.fault is not None and not isinstance(self.fault, NotARunError),
        }


class Probe:
    def __init__(self, folder: Path) -> None:
        self._folder, self._stamps = folder, dict(_stamps(folder))
        self._readers: dict[Path, tuple[Tail, FrameReader]] = {}
        self.seen: dict[Path, Seen] = {}

    def look(self, now_s: float) -> list[Path]:
        """Gives the files that it sees for the first time."""
        new = []
        for path, stamp in _stamps(self._folder):
            if stamp != self._stamps.get(path):
                new += [path] * (path not in self.seen)
                seen = self.seen.setdefault(path, Seen(path))
                self._stamps[path], seen.size, seen.unread = stamp, stamp[0], True
                seen.changes_s.append(now_s)
        # Windows reports a size late, so a run is read whether or not it seems to have grown.
        for seen in self.seen.values():
            if seen.unread or seen.format:
                self._read(seen, now_s)
        return new

    def finish(self, now_s: float) -> None:
        """Some formats give their frames only when they are whole."""
        for seen in self.seen.values():
            if not seen.frames:
                self._read(seen, now_s, last=True)

    def _read(self, seen: Seen, now_s: float, last: bool = False) -> None:
        path, run_s = seen.path, None
        if path.name.lower().endswith(_NEVER_OPENED) or main_file(path) != path:
            seen.unread = False
            return
        tail, reader = self._readers.setdefault(path, (Tail(path), FrameReader(str(path))))
        try:
            while True:
                data = tail.read(through_holes=last)
                for block in [*reader.feed(data), *(reader.finish() if last and not tail.more else ())]:
                    seen.frames, run_s = seen.frames + len(block), 60 * float(block.time_min[-1])
                if not tail.more:
                    break
            seen.unread = False
        except FileNotFoundError:
            seen.unread = False
        except OSError:
            seen.refusals += 1
        except RewrittenError:
            del self._readers[path]
            seen.rewrites, seen.frames, seen.fault, seen.unread = seen.rewrites + 1, 0, None, True
            seen.arrivals.clear()
        except FormatError as fault:
            seen.fault, seen.unread = fault, False
        if reader.header is not None:
            seen.format, seen.warnings = reader.header.format, tuple(reader.warnings)
        if run_s is not None:
            seen.arrivals.append((now_s, run_s))


def advice(files: list[Seen]) -> list[str]:
    """The verdict, and what to set."""
    runs = [each for each in files if each.frames]
    if live := next((each for each in runs if each.live), None):
        lines = [
            f"Live: {live.path.name} can be followed while the run goes on.",
            (
                f"Traces will lag by up to {max(live.pauses_s):.1f} s, "
                f"and denoised ones by about a peak's width more."
            ),
        ]
        if live.idle_timeout_s > _DEFAULT_IDLE_S:
            return [*lines, f"Set idle_timeout_s = {live.idle_timeout_s:g} under [watch] in the config."]
        return [*lines, "There is nothing to set. Open this folder with `pdalive open`."]
    if runs:
        locked = "was locked while it was written" if runs[0].refusals else "was written at once"
        return [
            f"After the run: {runs[0].path.name} {locked}. Results come within seconds of that.",
            "For live traces, try the folder in which the software keeps its own data.",
        ]
    if locked_out := next((each for each in files if each.unread and each.refusals), None):
        return [
            (
                f"Not readable: {locked_out.path.name} is locked. Probe until the run has ended, "
                f"or check who may read it."
            )
        ]
    if damaged := next((e for e in files if e.fault and not isinstance(e.fault, NotARunError)), None):
        return [f"Not readable: {damaged.fault}"]
    if files:
        return [
            (
                "No run: pdalive reads none of these files. "
                "Set the software to export the PDA data after each run."
            )
        ]
    return ["Nothing: no file appeared or changed here. Choose the folder that the software writes to."]


def _stamps(folder: Path) -> Iterator[tuple[Path, Stamp]]:
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                if (path := Path(parent, name)).is_file():
                    yield path, stamp_of(path)
