"""Symmetric kernels applied to traces as they arrive. The result does not depend on the block sizes."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pdalive.frames import Array

Design = Callable[[float], Sequence[Array]]
"""From a time step in seconds to one kernel a trace, each of odd length."""

# The grid of an uneven run follows the median of this many first steps, so one early gap does no harm.
_FIRST_STEPS = 9
# Longer gaps, in delays, are shortened to this: the filter cannot tell, and a wild time fills no memory.
_LONGEST_GAP = 50
_SPARE = 256


class _Queue:
    """Samples in, at the end of the last axis, and out at its start. One more costs no copy of the rest."""

    def __init__(self, *rows: int) -> None:
        self.room: Array = np.empty((*rows, 0))
        self.start = self.stop = 0

    def put(self, values: Array, count: int) -> None:
        if self.stop + count > self.room.shape[-1]:
            held = self.take(self.stop - self.start)
            self.start, self.stop = 0, held.shape[-1]
            self.room = np.empty((*held.shape[:-1], self.stop + max(count, _SPARE)))
            self.room[..., : self.stop] = held
        self.room[..., self.stop : self.stop + count] = values
        self.stop += count

    def take(self, count: int) -> Array:
        self.start += count
        return self.room[..., self.start - count : self.start]


class EvenFilter:
    """Filters evenly spaced samples, with both ends of the run reflected. Shapes are (samples, traces)."""

    def __init__(self, kernels: Sequence[Array]) -> None:
        self.half = max(len(kernel) for kernel in kernels) // 2
        padded = [np.pad(kernel, self.half - len(kernel) // 2) for kernel in kernels]
        self._kernels = np.array(padded)[:, None, :, None]
        self._held = _Queue(len(kernels))
        self._reflected = False

    def feed(self, values: Array) -> Array:
        """The samples that `values` complete: output runs `half` samples behind."""
        self._held.put(values.T, len(values))
        if not self._reflected and self._held.stop > self.half:
            self._reflect(self.half, 0)
        return self._convolve()

    def finish(self) -> Array:
        """The last `half` samples, or all of a run that is shorter than the kernel."""
        if self._held.stop > self._held.start:
            self._reflect(0 if self._reflected else self.half, self.half)
        return self._convolve()

    def _reflect(self, before: int, after: int) -> None:
        held = np.pad(
            self._held.take(self._held.stop - self._held.start), ((0, 0), (before, after)), "reflect"
        )
        self._held.put(held, held.shape[1])
        self._reflected = True

    def _convolve(self) -> Array:
        held, size, traces = self._held, 2 * self.half + 1, len(self._kernels)
        count = held.stop - held.start - size + 1
        if count <= 0:
            return np.empty((0, traces))
        # One dot product a sample: an FFT or a matrix product would round in a way that varies with the
        # block.
        row, step = held.room.strides
        windows = np.ndarray(
            (traces, count, 1, size), float, held.room, held.start * step, (row, step, 0, step)
        )
        held.start += count
        out: Array = (windows @ self._kernels)[:, :, 0, 0].T
        return out


class _Curve:
    """A growing series, read between its points by a local cubic (Catmull-Rom).

    A `prompt` curve takes a parabola instead, which need not wait for the point after the next.
    """

    def __init__(self, traces: int, *, prompt: bool) -> None:
        self._prompt = prompt
        self.x: Array = np.empty(0)
        self._y: Array = np.empty((0, traces))

    def extend(self, x: Array, y: Array) -> None:
        self.x = np.concatenate([self.x, x])
        self._y = np.concatenate([self._y, y])

    @property
    def final_until(self) -> float:
        """Below this, points that come later change nothing."""
        return float(self.x[-1 if self._prompt else -2]) if len(self.x) > 1 else -math.inf

    def take(self, at: Array) -> Array:
        """The curve at the ascending places `at`; what lies before them is forgotten."""
        x, y, last = self.x, self._y, len(self.x) - 1
        if last < 1 or not len(at):
            return np.repeat(y[:1], len(at), axis=0)
        left = np.clip(np.searchsorted(x, at, side="right") - 1, 0, last - 1)
        before, right, after = np.maximum(left - 1, 0), left + 1, np.minimum(left + 2, last)
        span = x[right] - x[left]
        # Slopes are secants across both neighbours, so a short step beside a gap cannot amplify noise.
        start, end = y.take(left, 0), y.take(right, 0)
        leaving = (end - y.take(before, 0)) * (span / (x[right] - x[before]))[:, None]
        rise = end - start
        if self._prompt:
            arriving = 2 * rise - leaving
        else:
            arriving = (y.take(after, 0) - start) * (span / (x[after] - x[left]))[:, None]
        u = ((at - x[left]) / span)[:, None]
        self.x, self._y = x[before[-1] :], y[before[-1] :]
        cubic = leaving + arriving - 2 * rise
        values: Array = start + u * (leaving + u * (rise - leaving - cubic + u * cubic))
        return values


class UnevenFilter:
    """Filters samples at any times: onto an even grid, through the kernels, and back to their own times.

    Whatever the steps, a sample is given no later than with the first frame `delay_s` after it.
    """

    def __init__(self, design: Design, traces: int, width_s: float, delay_s: float) -> None:
        self._design = design
        self._width_s, self._delay_s = width_s, delay_s
        self._raw, self._smooth = _Curve(traces, prompt=True), _Curve(traces, prompt=False)
        self._last_s: float | None = None
        self._waiting: Array = np.empty(0)
        self._even: EvenFilter | None = None
        self._clock_s = self._step_s = 0.0
        self._nodes_in = self._nodes_out = 0

    def feed(self, time_s: Array, values: Array) -> Array:
        """The samples that have become final, in order."""
        if not len(time_s):
            return values
        clock_s = self._clock(time_s)
        self._raw.extend(clock_s, values)
        self._waiting = np.concatenate([self._waiting, clock_s])
        if self._even is None and len(self._waiting) <= self._first_steps():
            return values[:0]
        even = self._even or self._lay_grid()
        self._keep(even.feed(self._nodes(self._raw.final_until)))
        return self._release(int(np.searchsorted(self._waiting, self._smooth.final_until)))

    def finish(self) -> Array:
        if len(self._waiting):
            even = self._even or self._lay_grid()
            self._keep(even.feed(self._nodes(float(self._raw.x[-1]) + self._step_s / 2)))
            self._keep(even.finish())
        return self._release(len(self._waiting))

    def _clock(self, time_s: Array) -> Array:
        """Seconds since the first frame, with the longest gaps shortened."""
        steps = np.diff(time_s, prepend=time_s[0] if self._last_s is None else self._last_s)
        clock_s = np.cumsum(np.append(self._clock_s, np.minimum(steps, _LONGEST_GAP * self._delay_s)))[1:]
        self._last_s, self._clock_s = float(time_s[-1]), float(clock_s[-1])
        return clock_s

    def _first_steps(self) -> int:
        """Fewer in a slow run, whose first sample falls due before there are so many."""
        due = np.flatnonzero(self._waiting[:_FIRST_STEPS] >= 0.99 * self._delay_s)
        return int(due[0]) if len(due) else _FIRST_STEPS

    def _lay_grid(self) -> EvenFilter:
        steps = np.diff(self._waiting[: self._first_steps() + 1])
        step_s = self._width_s
        if len(steps):
            # Files round their times: the mean of the usual steps is closer to the clock than any one.
            median = np.sort(steps)[(len(steps) - 1) // 2]
            step_s = float(steps[np.abs(steps - median) <= 0.1 * median].mean())
        # Fine enough for a run that speeds up later, and coarse enough to bound the work.
        step_s /= math.ceil(8 * step_s / self._width_s)
        self._step_s = max(step_s, self._width_s / 10_000)
        self._even = EvenFilter(self._design(self._step_s))
        return self._even

    def _grid_s(self, start: int, stop: int) -> Array:
        return np.arange(start, stop, dtype=np.float64) * self._step_s

    def _nodes(self, until_s: float) -> Array:
        at = self._grid_s(self._nodes_in, int(until_s / self._step_s) + 2)
        at = at[at < until_s]
        self._nodes_in += len(at)
        return self._raw.take(at)

    def _keep(self, smooth: Array) -> None:
        self._smooth.extend(self._grid_s(self._nodes_out, self._nodes_out + len(smooth)), smooth)
        self._nodes_out += len(smooth)

    def _release(self, count: int) -> Array:
        at, self._waiting = self._waiting[:count], self._waiting[count:]
        return self._smooth.take(at)


class RollingFilter:
    """The filter for one run: even where `interval_s` is known, uneven otherwise."""

    def __init__(
        self, design: Design, traces: int, width_s: float, delay_s: float, interval_s: float | None
    ) -> None:
        self._filter = (
            UnevenFilter(design, traces, width_s, delay_s)
            if interval_s is None
            else EvenFilter(design(interval_s))
        )
        self._waiting = _Queue()

    def feed(self, time_min: Array, values: Array) -> tuple[Array, Array]:
        """Times and values of the samples that have become final."""
        self._waiting.put(time_min, len(time_min))
        if isinstance(self._filter, EvenFilter):
            return self._with_times(self._filter.feed(values))
        return self._with_times(self._filter.feed(time_min * 60, values))

    def finish(self) -> tuple[Array, Array]:
        return self._with_times(self._filter.finish())

    def _with_times(self, values: Array) -> tuple[Array, Array]:
        return self._waiting.take(len(values)), values
