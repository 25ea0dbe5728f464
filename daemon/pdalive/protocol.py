"""The messages of the stream. docs/protocol.md describes them for other languages."""

from functools import cache
from typing import Literal

import msgspec

from pdalive.reports import Enantiomers, PeakReport, Result

__all__ = [
    "Alarm",
    "FrameBlock",
    "Heartbeat",
    "Message",
    "Peak",
    "Revision",
    "RunEnd",
    "RunStart",
    "Status",
    "TraceDenoised",
    "TraceInfo",
    "TraceRaw",
    "decode",
    "encode",
    "topic",
]

Status = Literal["running", "complete", "incomplete", "failed"]
Role = Literal["sample", "blank", "standard"]


class TraceInfo(msgspec.Struct, frozen=True, omit_defaults=True):
    kind: str
    unit: str
    nm: float | None = None
    time_derivative: int = 0
    """Where it is 2, `unit` is that of the denoised trace, and the raw one is not differentiated."""


class _Message(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    v: int = 1
    instrument: str
    sent_s: float | None = None
    """When it was published, in seconds since 1970 by the daemon's clock. None in a reply."""


class Heartbeat(_Message, frozen=True, kw_only=True, tag="heartbeat"):
    state: Literal["idle", "running"]
    run: str | None
    frames: int
    alarms: list[str] = []
    """The codes of faults that are still active."""
    backlog: int = 0
    """Files that wait for their turn."""


class RunStart(_Message, frozen=True, kw_only=True, tag="run.start"):
    run: str
    name: str
    method: str | None
    wavelengths_nm: list[float]
    rate_hz: float | None
    traces: dict[str, TraceInfo]
    delay_s: float
    role: Role = "sample"
    """A check is a `standard` here, and a skipped run a `sample`."""
    list_role: str | None = None
    """The role in the sample list's words, which include `check` and `skip`."""
    sample: str | None = None
    injected_at: str | None = None
    resumed_at: int | None = None
    """Set when a run resumes after a restart or after its end: samples are sent from this index."""
    method_error: str | None = None
    """Why the run has no traces, where its method could not be applied."""


class _TraceBlock(_Message, frozen=True, kw_only=True):
    run: str
    start: int
    time_min: list[float]
    values: dict[str, list[float]]


class TraceRaw(_TraceBlock, frozen=True, kw_only=True, tag="trace.raw"):
    pass


class TraceDenoised(_TraceBlock, frozen=True, kw_only=True, tag="trace.denoised"):
    pass


class FrameBlock(_Message, frozen=True, kw_only=True, tag="frames"):
    """Followed by a third part: little-endian float32 in mAU, row by row."""

    run: str
    start: int
    time_min: list[float]
    shape: tuple[int, int]


class Peak(PeakReport, frozen=True, kw_only=True, tag_field="type", tag="peak"):
    v: int = 1
    instrument: str
    run: str
    sent_s: float | None = None


class Alarm(_Message, frozen=True, kw_only=True, tag="alarm"):
    run: str | None
    code: str
    message: str


class RunEnd(_Message, frozen=True, kw_only=True, tag="run.end"):
    run: str
    name: str
    status: Status
    frames: int
    results: dict[str, Result]
    enantiomers: dict[str, Enantiomers]
    warnings: list[str]
    error: str | None
    method_error: str | None = None
    """Why the run has no results although its frames are stored."""


class Revision(_Message, frozen=True, kw_only=True, tag="results"):
    """A new version of an ended run's results. It takes the place of all earlier ones."""

    run: str
    name: str
    version: int
    reason: str
    results: dict[str, Result]
    enantiomers: dict[str, Enantiomers]
    warnings: list[str]


Message = Heartbeat | RunStart | TraceRaw | TraceDenoised | FrameBlock | Peak | Alarm | RunEnd | Revision

_ENCODER = msgspec.json.Encoder()
_DECODER: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)


def topic(message: Message) -> str:
    return _topic_of(type(message)).decode()


@cache
def _topic_of(kind: type[Message]) -> bytes:
    return str(kind.__struct_config__.tag).encode()


def encode(message: Message) -> list[bytes]:
    """The two parts `[topic, JSON]`."""
    return [_topic_of(type(message)), _ENCODER.encode(message)]


def decode(parts: list[bytes]) -> Message | None:
    """The message in `parts`; None for a damaged one, or a type that this version does not know."""
    try:
        return _DECODER.decode(parts[1])
    except (IndexError, msgspec.DecodeError, UnicodeDecodeError):
        return None
