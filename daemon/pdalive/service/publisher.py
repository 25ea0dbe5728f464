"""The PUB socket. It never waits: a subscriber that falls too far behind loses messages, and no other."""

from collections import deque
from collections.abc import Sequence

import zmq

from pdalive.frames import Frames, Samples
from pdalive.protocol import FrameBlock, Message, TraceDenoised, TraceRaw, encode
from pdalive.service.sockets import Socket

# ZeroMQ counts messages, not bytes. A backlog's `frames` are large, so their bytes are counted here.
_LARGE_BYTES = 8192
_WAITING_BYTES = 48 * 2**20


def trace_block(
    kind: type[TraceRaw | TraceDenoised], instrument: str, run: str, names: Sequence[str], samples: Samples
) -> TraceRaw | TraceDenoised:
    values = dict(zip(names, samples.values.T.tolist(), strict=True))
    return kind(
        instrument=instrument, run=run, start=samples.start, time_min=samples.time_min.tolist(), values=values
    )


def frame_block(instrument: str, run: str, start: int, frames: Frames) -> tuple[FrameBlock, bytes]:
    shape = len(frames), frames.mau.shape[1]
    block = FrameBlock(
        instrument=instrument, run=run, start=start, time_min=frames.time_min.tolist(), shape=shape
    )
    return block, frames.mau.astype("<f4").tobytes()


class Publisher:
    def __init__(self, socket: Socket, instrument: str) -> None:
        self._socket = socket
        self.instrument = instrument
        self._unsent: deque[tuple[zmq.MessageTracker, int]] = deque()
        self._unsent_bytes = 0

    def send(self, message: Message) -> None:
        topic, body = encode(message)
        self._socket.send(topic, zmq.SNDMORE)
        self._socket.send(body)

    def samples(
        self, kind: type[TraceRaw | TraceDenoised], run: str, names: Sequence[str], samples: Samples
    ) -> None:
        if len(samples):
            self.send(trace_block(kind, self.instrument, run, names, samples))

    def frames(self, run: str, start: int, frames: Frames) -> None:
        while self._unsent and self._unsent[0][0].done:
            self._unsent_bytes -= self._unsent.popleft()[1]
        large = 4 * frames.mau.size > _LARGE_BYTES
        if large and self._unsent_bytes > _WAITING_BYTES:
            return
        block, data = frame_block(self.instrument, run, start, frames)
        for part in encode(block):
            self._socket.send(part, zmq.SNDMORE)
        if large:
            tracked = zmq.Frame(data, track=True, copy=False)
            self._socket.send(tracked)
            if tracked.tracker is not None:
                self._unsent.append((tracked.tracker, len(data)))
                self._unsent_bytes += len(data)
        else:
            self._socket.send(data)
