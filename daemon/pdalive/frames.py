"""What a detector gives: spectra over time, on one wavelength axis."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

# NumPy imports these on first use (`ma` inside `np.median`), which can end in a RecursionError when two
# threads come at once. They are imported here, before any array is worked on.
import numpy.fft
import numpy.ma
from numpy.typing import NDArray

Array = NDArray[np.float64]

_LONG_BLOCK_VALUES = 2**19


@dataclass(frozen=True, eq=False)
class Header:
    """What a file says of itself before its first frame."""

    format: str
    wavelengths_nm: Array
    """Shape (wavelengths,), strictly ascending."""
    interval_s: float | None = None
    """Set only where the layout guarantees even steps, because times are computed from it."""
    declared_frames: int | None = None
    """None where the file gives no count, or gives zero."""
    injected_at: str | None = None
    """ISO 8601 with an offset. None where the file gives no date, or one that can be read in two ways."""
    info: dict[str, str] = field(default_factory=dict)
    """Those of `sample`, `method`, `vial`, `volume` and `operator` that the file states, as text.

    `date` is the injection's date as it is written, where that gave no `injected_at`.
    """

    def rate_hz(self, first: "Frames | None") -> float | None:
        """Frames a second, by the header or else by the `first` frames; None if neither tells."""
        if self.interval_s is not None:
            return 1 / self.interval_s
        if first is None or len(first) < 2:
            return None
        return 1 / (60 * float(np.median(np.diff(first.time_min[:10]))))


@dataclass(frozen=True, eq=False)
class Frames:
    """Consecutive spectra. All values are finite and times rise strictly."""

    time_min: Array
    """Shape (frames,)."""
    mau: Array
    """Shape (frames, wavelengths)."""

    def __len__(self) -> int:
        return len(self.time_min)

    def __getitem__(self, rows: slice) -> "Frames":
        return Frames(self.time_min[rows], self.mau[rows])

    @staticmethod
    def join(blocks: Sequence["Frames"]) -> "Frames":
        """One or more blocks as one."""
        if len(blocks) == 1:
            return blocks[0]
        return Frames(np.concatenate([b.time_min for b in blocks]), np.concatenate([b.mau for b in blocks]))


def lengthened(blocks: Iterable[Frames]) -> Iterator[Frames]:
    """The same frames in blocks as long as the pipeline is quickest with: each costs it some time."""
    held, count = list[Frames](), 0
    for block in blocks:
        held.append(block)
        if (count := count + len(block)) >= max(_LONG_BLOCK_VALUES // max(block.mau.shape[1], 1), 1024):
            whole, held, count = Frames.join(held), [], 0
            yield whole
    if held:
        yield Frames.join(held)


def weighted(mau: Array, weights: Array) -> Array:
    """Shapes (frames, wavelengths) and (traces, wavelengths) to (frames, traces).

    One product for each frame: that of a whole block is summed in an order that depends on its size.
    """
    values: Array = (weights @ np.ascontiguousarray(mau)[:, :, None])[:, :, 0]
    return values


def summed(rows: Array, starts: NDArray[np.intp]) -> Array:
    """Of the rows from each start to the next. They are added one by one, so block cuts change no sum."""
    sizes, sums = np.diff(starts, append=len(rows)), rows[starts]
    shortest = sizes.min()
    for nth in range(1, sizes.max()):
        longer = slice(None) if nth < shortest else np.flatnonzero(sizes > nth)
        sums[longer] += rows[starts[longer] + nth]
    return sums


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole run in memory."""

    name: str
    header: Header
    frames: Frames
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Absorbance over wavelength; both of shape (wavelengths,), ascending in nm."""

    wavelengths_nm: Array
    mau: Array


@dataclass(frozen=True, eq=False)
class Samples:
    """Consecutive values of a method's traces, one row a frame."""

    start: int
    """The index in its run of the first sample."""
    time_min: Array
    """Shape (samples,)."""
    values: Array
    """Shape (samples, traces)."""

    def __len__(self) -> int:
        return len(self.time_min)

    @property
    def stop(self) -> int:
        return self.start + len(self)

    def since(self, index: int) -> "Samples":
        """The samples from `index` of the run on."""
        return self.part(min(max(index - self.start, 0), len(self)), len(self))

    def part(self, first: int, stop: int) -> "Samples":
        """Of its own rows."""
        return Samples(self.start + first, self.time_min[first:stop], self.values[first:stop])
