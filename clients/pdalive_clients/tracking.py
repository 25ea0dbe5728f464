"""One run on its way to a subscriber, from the stream or the database: all of it once, and in order."""

import math
import time
from collections import deque
from collections.abc import Collection, Iterator

from msgspec.structs import asdict, replace

from pdalive.protocol import Peak, RunEnd, RunStart, TraceDenoised, TraceRaw
from pdalive.transport.queries import GetRun, GetTrace, RunReply
from pdalive_clients.remote import Remote
from pdalive_clients.run_data import Spectra

Block = TraceRaw | TraceDenoised | Spectra
RunMessage = RunStart | Block | Peak | RunEnd

# What the daemon published is the run's first version.
_LIVE = 1
# Blocks beyond a gap wait for the database to catch up. Any that are dropped here are fetched from it too.
_MOST_WAITING = 2000
# A peak that was lost with a gap may not be committed yet when the gap is filled.
_COMMIT_LAG_S = 2.0


class Track:
    def __init__(self, run: str, kinds: Collection[type[Block]]) -> None:
        self.run = run
        self.end: RunEnd | None = None
        self._start: RunStart | None = None
        self._next = dict.fromkeys(kinds, 0)
        self._waiting: deque[Block | Peak] = deque(maxlen=_MOST_WAITING)
        self._peaks: set[tuple[str, int]] = set()
        self._tail: deque[tuple[float, ...]] = deque()
        self._asked = False
        self._look_again_at: float | None = None

    @property
    def behind(self) -> bool:
        """Whether the database holds, or soon will, something that has not been given."""
        again = self._look_again_at is not None and time.monotonic() > self._look_again_at
        return self._asked or again or bool(self._waiting)

    def lags(self, frames: int) -> bool:
        """Whether samples that were published before a heartbeat of so many frames have not come."""
        if self._start is None:
            return True
        given = self._next.get(TraceRaw, self._next.get(Spectra))
        if given is None:
            given = (
                self._next[TraceDenoised] + math.ceil(self._start.delay_s * (self._start.rate_hz or 0)) + 1
            )
        return bool(self._start.traces) and given < frames

    def doubt(self) -> None:
        self._asked = True

    def take(self, message: RunMessage) -> Iterator[RunMessage]:
        """What a message from the stream adds."""
        if isinstance(message, RunStart):
            if self._start is None and message.resumed_at is None:
                self._start = message
                yield message
            self._asked |= message.resumed_at is not None
        elif isinstance(message, RunEnd):
            self._asked |= message != self.end
        elif self.end is not None:
            self._asked |= not isinstance(message, Peak) and _stop(message) > self.end.frames
        elif self._start is None or self._waiting or not self._follows(message):
            self._waiting.append(message)
        else:
            yield from self._new(message)

    def catch_up(self, remote: Remote) -> Iterator[RunMessage]:
        """What the database adds. It may be cut off by an error at any point, and called again."""
        reply = remote.ask(GetRun(self.run, _LIVE), RunReply)
        self._asked = True
        # A run's method is stored with its first frames.
        begun = bool(reply.run.frames or reply.end)
        if self.end is not None and begun and not (reply.end and _ended_alike(reply.end, self.end)):
            self._start = reply.start
            yield self._take_back(reply.start)
        if self._start is None and begun:
            self._start = reply.start
            yield reply.start
        if self._start is not None and self.end is None:
            yield from self._stored(remote, reply)
        gap = bool(self._waiting)
        while self._start is not None and self._waiting and self._follows(self._waiting[0]):
            yield from self._new(self._waiting.popleft())
        self._asked = not begun
        self._look_again_at = time.monotonic() + _COMMIT_LAG_S if gap else None

    def _stored(self, remote: Remote, reply: RunReply) -> Iterator[RunMessage]:
        traced = reply.version is not None and reply.versions[0].live
        # Fetching the last sample again shows whether it still holds.
        if traced and self._tail:
            last = GetTrace(self.run, "denoised", self._next[TraceDenoised] - 1, 1, _LIVE)
            yield from self._new(remote.ask(last, TraceDenoised))
        for kind, start in self._next.items():
            if kind is Spectra:
                blocks: Iterator[Block] = remote.spectra_blocks(self.run, start)
            elif traced:
                blocks = remote.trace_blocks(
                    self.run, "raw" if kind is TraceRaw else "denoised", start, _LIVE
                )
            else:
                continue
            for block in blocks:
                yield from self._new(block)
        for peak in remote.peaks(self.run, _LIVE) if traced else ():
            yield from self._new(Peak(instrument=reply.start.instrument, run=self.run, **asdict(peak)))
        if reply.end is not None:
            self.end, self._peaks = reply.end, set()
            self._waiting.clear()
            yield reply.end

    def _follows(self, message: Block | Peak) -> bool:
        return isinstance(message, Peak) or message.start <= self._next[type(message)]

    def _new(self, message: Block | Peak) -> Iterator[RunMessage]:
        if isinstance(message, Peak):
            if (key := (message.trace, message.number)) not in self._peaks:
                self._peaks.add(key)
                yield message
            return
        assert self._start is not None
        if isinstance(message, TraceDenoised) and self._revises(message):
            # The run ended and resumed, and its end never reached us.
            self._asked = True
            yield self._take_back(self._start)
        if message.start <= (given := self._next[type(message)]) < _stop(message):
            block = _since(message, given)
            self._next[type(message)] = _stop(message)
            if isinstance(block, TraceDenoised):
                self._tail.extend(zip(block.time_min, *block.values.values(), strict=True))
                while 60 * (self._tail[-1][0] - self._tail[0][0]) > self._start.delay_s:
                    self._tail.popleft()
            yield block

    def _revises(self, block: TraceDenoised) -> bool:
        """Whether it repeats one of the last samples with other values."""
        given = self._next[TraceDenoised]
        index = min(_stop(block), given) - 1
        if index < max(block.start, given - len(self._tail)):
            return False
        row = tuple(column[index - block.start] for column in (block.time_min, *block.values.values()))
        return row != self._tail[index - given]

    def _take_back(self, start: RunStart) -> RunStart:
        """The filter reflected the run at what seemed its end, so its last samples and peaks come anew."""
        self._next[TraceDenoised] = max(self._next[TraceDenoised] - len(self._tail) - 1, 0)
        self.end, self._peaks = None, set()
        self._tail.clear()
        return replace(start, resumed_at=self._next[TraceDenoised])


def _ended_alike(one: RunEnd, other: RunEnd) -> bool:
    return (one.status, one.frames) == (other.status, other.frames)


def _stop(block: Block) -> int:
    return block.start + len(block.time_min)


def _since(block: Block, index: int) -> Block:
    if not (skip := index - block.start):
        return block
    if isinstance(block, Spectra):
        return Spectra(block.run, index, block.time_min[skip:], block.mau[skip:])
    values = {name: column[skip:] for name, column in block.values.items()}
    return replace(block, start=index, time_min=block.time_min[skip:], values=values)
