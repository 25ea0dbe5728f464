"""Whole runs from a daemon, bunched to a size that can be worked on, and kept for the next click."""

from dataclasses import dataclass

import numpy as np

from pdalive.errors import SettingsError
from pdalive.formats import ReadOptions
from pdalive.frames import Frames, Header, Recording
from pdalive.method.schema import MethodKeys
from pdalive.settings.tomlfile import parse_toml
from pdalive.transport import queries as q
from pdalive_clients.remote import Remote

_MOST_VALUES, _MOST_BUNCH, _KEPT_RUNS = 4_000_000, 1000, 3


@dataclass(frozen=True, eq=False)
class Fetched:
    recording: Recording
    bunch: int
    """Each of its frames is the mean of this many."""
    read: ReadOptions
    """What the run's own method had to say of its file, and so a new one must."""

    @property
    def step_s(self) -> float:
        return 60 * float(np.median(np.diff(self.recording.frames.time_min)))


class FetchedRuns:
    """For one thread at a time."""

    def __init__(self, most_values: int = _MOST_VALUES) -> None:
        self._most_values = most_values
        self._kept: dict[tuple[str, q.RunInfo], Fetched] = {}

    def get(self, remote: Remote, run: str) -> Fetched:
        reply = remote.ask(q.GetRun(run), q.RunReply)
        key = (remote.client.address.query, reply.run)
        fetched = self._kept.pop(key, None) or self._fetch(remote, reply)
        self._kept = dict([*self._kept.items(), (key, fetched)][-_KEPT_RUNS:])
        return fetched

    def _fetch(self, remote: Remote, reply: q.RunReply) -> Fetched:
        run, nm = reply.run, np.array(reply.start.wavelengths_nm)
        if run.frames < 2:
            raise SettingsError(
                f'"{run.name}" is {run.status} and has {run.frames} frames. Choose another run.'
            )
        bunch = min(-(-run.frames * len(nm) // self._most_values), _MOST_BUNCH)
        spectra = remote.spectra(run.id, 0, run.frames - run.frames % bunch, bunch)
        frames = Frames(spectra.time_min, spectra.mau.astype(np.float64))
        steps_s = 60 * np.diff(frames.time_min)
        even = np.ptp(steps_s) < 1e-6 * steps_s[0]
        header = Header(run.format or "", nm, float(f"{steps_s.mean():.9g}") if even else None)
        short = f'"{run.name}" is {run.status}, and ends at {frames.time_min[-1]:.2f} min.'
        read = ReadOptions()
        if reply.version is not None:
            text = remote.ask(q.GetMethod(run.id, reply.version), q.MethodReply).text
            read = parse_toml(text, f'The method of "{run.name}"', MethodKeys).read
        return Fetched(
            Recording(run.name, header, frames, () if run.status == "complete" else (short,)), bunch, read
        )
