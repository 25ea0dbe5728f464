"""Runs in the vendors' own files, as the writes that make them. Their order is assumed, never observed."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from pdalive_simulator import uv
from pdalive_simulator.errors import SimulatorError
from pdalive_simulator.source import Source

__all__ = ["NativeRun", "as_uv", "native_replay"]


class Write(NamedTuple):
    file: str
    """Within the run's folder; empty for a run that is one file."""
    data: bytes
    at: int | None = None
    """None appends."""


Step = tuple[float, int, list[Write]]
"""When it is due in seconds, the frames that it adds, and what it writes."""


@dataclass(frozen=True, eq=False)
class NativeRun:
    """What `write_run` needs to write a run as a .D folder, a .raw folder or a .dx."""

    suffix: str
    file: str
    """The one that holds the spectra."""
    frames: int
    opening: Callable[[str], list[Write]]
    """Given the run's name."""
    steps: Callable[[], Iterator[Step]]
    closing: Callable[[int], list[Write]] = lambda frames: []
    """Given the number of frames written."""
    truth: Mapping[str, Any] | None = None


def as_uv(source: Source) -> NativeRun:
    """`source` as ChemStation's NAME.D/DAD1.UV."""
    uv.check(source)
    return _growing_uv(
        source.frames, lambda name: uv.header(name, datetime.now()), lambda: uv.records(source), source
    )


def native_replay(file: Path, frames: int, duration_s: float) -> NativeRun:
    """An intact .UV, _FUNCnnn.DAT or .dx, byte for byte. A .dx appears whole, after `duration_s`."""
    try:
        data = file.read_bytes()
        if data.startswith(b"PK"):
            return NativeRun(
                ".dx", "", frames, lambda _: [], lambda: iter([(duration_s, frames, [Write("", data)])])
            )
        if file.suffix.upper() == ".DAT":
            return _masslynx(file, data, frames)
    except OSError as error:
        raise SimulatorError(f"{error.filename}: it cannot be read ({error.strerror}).") from error
    edges = [0x1000 if data[0] == 3 else 0x200]
    for _ in range(frames):
        edges.append(edges[-1] + struct.unpack_from("<H", data, edges[-1] + 2)[0])
    header = bytearray(data[: edges[0]])
    for at in (uv.TRAILER_OFFSET_AT, uv.COUNT_AT):
        header[at : at + 4] = bytes(4)

    def records() -> Iterator[bytes]:
        return (data[edges[index] : edges[index + 1]] for index in range(frames))

    return _growing_uv(frames, lambda _: bytes(header), records, data[edges[-1] :])


def _growing_uv(
    frames: int,
    header: Callable[[str], bytes],
    records: Callable[[], Iterable[bytes]],
    origin: Source | bytes,
) -> NativeRun:
    """`origin` is what is simulated, or a replayed file's own trailer."""
    file = "DAD1.UV"
    index: list[tuple[int, int]] = []
    edges: list[int] = []

    def opening(name: str) -> list[Write]:
        data = header(name)
        edges[:], index[:] = [len(data)], []
        return [Write(file, data)]

    def steps() -> Iterator[Step]:
        for record in records():
            index.append((edges[-1], struct.unpack_from("<I", record, 4)[0]))
            edges.append(edges[-1] + len(record))
            yield (index[-1][1] - index[0][1]) / 1000, 1, [Write(file, record)]

    def closing(written: int) -> list[Write]:
        trailer = origin if isinstance(origin, bytes) and written == frames else uv.trailer(index[:written])
        patches = ((uv.TRAILER_OFFSET_AT, edges[written]), (uv.COUNT_AT, written))
        return [Write(file, trailer), *(Write(file, struct.pack(">I", value), at) for at, value in patches)]

    return NativeRun(".D", file, frames, opening, steps, closing, getattr(origin, "truth", None))


def _masslynx(file: Path, data: bytes, frames: int) -> NativeRun:
    """Only the PDA function is replayed."""
    beside = {path.name.upper(): path for path in file.parent.iterdir()}
    index_file = beside[f"{file.stem.upper()}.IDX"]
    index = index_file.read_bytes()
    small = [Write(n, beside[n].read_bytes()) for n in ("_HEADER.TXT", "_FUNCTNS.INF") if n in beside]
    opening = [*small, Write(index_file.name, b""), Write(file.name, b"")]

    def steps() -> Iterator[Step]:
        first_min = struct.unpack_from("<f", index, 12)[0]
        for at in range(0, 22 * frames, 22):
            offset, points, _, time_min = struct.unpack_from("<IIff", index, at)
            spectrum = data[offset : offset + 6 * (points % 2**22)]
            writes = [Write(file.name, spectrum), Write(index_file.name, index[at : at + 22])]
            yield 60 * (time_min - first_min), 1, writes

    return NativeRun(".raw", file.name, frames, lambda _: opening, steps)
