"""The PUB socket. It never waits: a subscriber that falls too far behind loses messages, and no other."""

import time
from collections.abc import Sequence

from msgspec.structs import replace

from pdalive.frames import Frames, Samples
from pdalive.protocol import FrameBlock, Message, TraceDenoised, TraceRaw, encode
from pdalive.transport.sockets import Listener

# ZeroMQ's queues count messages, not bytes. So blocks are cut to this size, which bounds a queue's memory.
_MESSAGE_BYTES = 32 * 1024
_NUMBER_BYTES = 24  # in JSON, with its comma


def trace_block(
    kind: type[TraceRaw | TraceDenoised], instrument: str, run: str, names: Sequence[str], samples: Samples
) -> TraceRaw | TraceDenoised:
    values = dict(zip(names, samples.values.T.tolist(), strict=True))
    return kind(
        instrument=instrument, run=run, start=samples.start, time_min=samples.time_min.tolist(), values=values
    )


def frame_block(instrument: str, run: str, start: int, frames: Frames) -> tuple[FrameBlock, bytes]:
    shape = frames.mau.shape
    block = FrameBlock(
        instrument=instrument, run=run, start=start, time_min=frames.time_min.tolist(), shape=shape
    )
    return block, frames.mau.astype("<f4").tobytes()


class Publisher:
    def __init__(self, socket: Listener, instrument: str) -> None:
        self._socket = socket
        self.instrument = instrument
        self._held: list[list[bytes]] | None = None

    def send(self, message: Message, *data: bytes) -> None:
        parts = [*encode(replace(message, sent_s=time.time())), *data]
        if self._held is None:
            self._socket.send_all([parts])
        else:
            self._held.append(parts)

    def __enter__(self) -> None:
        """What is sent within goes out at its end, which wakes ZeroMQ's thread only once."""
        self._held = []

    def __exit__(self, *_: object) -> None:
        held, self._held = self._held or [], None
        self._socket.send_all(held)

    def samples(
        self, kind: type[TraceRaw | TraceDenoised], run: str, names: Sequence[str], samples: Samples
    ) -> None:
        if len(samples.time_min) == 1:
            self.send(trace_block(kind, self.instrument, run, names, samples))
            return
        most = _rows_a_message(1 + len(names), 0)
        for at in range(0, len(samples), most):
            self.send(trace_block(kind, self.instrument, run, names, samples.part(at, at + most)))

    def frames(self, run: str, start: int, frames: Frames) -> None:
        count, width = frames.mau.shape
        if count == 1:
            self.send(*frame_block(self.instrument, run, start, frames))
            return
        most = _rows_a_message(1, width)
        for at in range(0, count, most):
            self.send(*frame_block(self.instrument, run, start + at, frames[at : at + most]))


def _rows_a_message(numbers: int, floats: int) -> int:
    """For rows of so many numbers in JSON, and so many binary floats."""
    return _MESSAGE_BYTES // (_NUMBER_BYTES * numbers + 4 * floats) or 1
