"""A run's messages, gathered into NumPy arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdalive.frames import Array
from pdalive.protocol import FrameBlock, Peak, RunEnd, RunStart, Status, TraceDenoised, TraceRaw
from pdalive.reports import PeakReport, Result

__all__ = ["RunData", "Series", "Spectra"]


@dataclass(frozen=True, eq=False)
class Spectra:
    """A `frames` message with its third part."""

    run: str
    start: int
    time_min: Array
    mau: NDArray[np.float32]
    """Shape (frames, wavelengths)."""

    @staticmethod
    def of(block: FrameBlock, data: bytes) -> "Spectra":
        mau = np.frombuffer(data, "<f4").reshape(block.shape)
        return Spectra(block.run, block.start, np.array(block.time_min, dtype=np.float64), mau)


class Series:
    """Traces on one time axis: `series.time_min` and `series["name"]`. Copy an array to keep it as it is."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._rows: Array = np.empty((1 + len(names), 0))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise KeyError(f'There is no trace "{name}". Choose from {", ".join(self.names)}.')
        return self._rows[1 + self.names.index(name), : self._count]

    @property
    def time_min(self) -> Array:
        return self._rows[0, : self._count]

    def _put(self, block: TraceRaw | TraceDenoised) -> None:
        stop = block.start + len(block.time_min)
        if stop > self._rows.shape[1]:
            self._rows = np.pad(self._rows, ((0, 0), (0, stop)))
        self._rows[:, block.start : stop] = [block.time_min, *(block.values[name] for name in self.names)]
        self._count = stop


class RunData:
    """All that is known of one run so far."""

    def __init__(self, start: RunStart) -> None:
        self.start = start
        self.end: RunEnd | None = None
        self.raw, self.denoised = Series(list(start.traces)), Series(list(start.traces))
        self.peaks: list[PeakReport] = []

    @property
    def id(self) -> str:
        return self.start.run

    @property
    def name(self) -> str:
        return self.start.name

    @property
    def status(self) -> Status:
        return self.end.status if self.end else "running"

    @property
    def results(self) -> dict[str, Result]:
        """Empty until the run has ended."""
        return self.end.results if self.end else {}

    def take(self, message: object) -> None:
        """Adds a message of this run, as a Subscriber gives them: in order, with no gap."""
        match message:
            case RunStart():
                if message.traces != self.start.traces:
                    self.raw, self.denoised = Series(list(message.traces)), Series(list(message.traces))
                self.start, self.end, self.peaks = message, None, []
            case TraceRaw():
                self.raw._put(message)
            case TraceDenoised():
                self.denoised._put(message)
            case Peak():
                self.peaks.append(message)
            case RunEnd():
                self.end = message

    def __repr__(self) -> str:
        return f"<run {self.name} ({self.id}): {self.status}, {len(self.denoised)} samples>"
