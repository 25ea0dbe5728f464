"""The bytes of a ChromNAV PDA export: eleven header lines, INTENSITY, then a row of µAU a frame."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pdalive_simulator.errors import SimulatorError
from pdalive_simulator.source import Floats, Source

__all__ = ["Layout"]


@dataclass(frozen=True)
class Layout:
    """The ways in which exports differ.

    `count` says what TIME_NPOINTS holds: the `planned` number of frames, `zero`, or zeros that are
    `rewritten` in place with the true number when the run ends.
    """

    count: Literal["planned", "zero", "rewritten"] = "planned"
    decimal_comma: bool = False
    crlf: bool = False

    def __post_init__(self) -> None:
        if self.count not in ("planned", "zero", "rewritten"):
            raise SimulatorError(f'the header count is "{self.count}". Use planned, zero or rewritten.')

    @property
    def newline(self) -> bytes:
        return b"\r\n" if self.crlf else b"\n"


def header_bytes(source: Source, layout: Layout, frames_written: int = 0) -> bytes:
    """The header. Its length does not depend on `frames_written`, so it can be rewritten in place."""
    nm = source.wavelengths_nm
    step_nm = float(nm[-1] - nm[0]) / (len(nm) - 1) if len(nm) > 1 else 1.0
    if step_nm == 0 or not np.allclose(np.diff(nm), step_nm, rtol=0, atol=1e-6):
        raise SimulatorError("an export needs evenly spaced wavelengths. Use source_from_arrays.")
    end_min = source.start_min + (source.frames - 1) * source.interval_s / 60
    count = {
        "planned": str(source.frames),
        "zero": "0",
        "rewritten": str(frames_written).zfill(len(str(source.frames))),
    }[layout.count]
    lines = [
        "DATA_TYPE\tPDAChromatogram",
        f"TIME_INTERVAL\t{_decimal(source.interval_s * 1000, 0)}msec",
        f"WL_INTERVAL\t{_decimal(step_nm, 2)}nm",
        f"START_TIME\t{_decimal(source.start_min, 4)}min",
        f"END_TIME\t{end_min:.4f}min",
        f"START_WL\t{_decimal(nm[0], 2)}nm",
        f"END_WL\t{_decimal(nm[-1], 2)}nm",
        f"TIME_NPOINTS\t{count}",
        f"WL_NPOINTS\t{len(nm)}",
        "NEW_PDA\tfalse",
        "INTENSITY_UNIT\tmicroAU",
        "INTENSITY",
    ]
    header = b"".join(line.encode("ascii") + layout.newline for line in lines)
    return header.replace(b".", b",") if layout.decimal_comma else header


def row_bytes(mau: Floats, layout: Layout) -> bytes:
    """(frames, wavelengths) as rows of whole µAU, with a tab after every value."""
    rounded = np.rint(mau * 1000)
    largest = np.abs(rounded).max(initial=0)
    if not np.isfinite(largest):
        raise SimulatorError("a frame holds a value that is not a finite number, which no export can hold.")
    if largest >= 1e7:  # 10 AU: more digits than the tables have
        row = b"%d\t" * mau.shape[1] + layout.newline
        text: bytes = row * len(mau) % tuple(rounded.ravel().tolist())
        return text
    # Each value becomes three words of text from tables, padded with NULs that are then dropped.
    # That is several times faster than formatting the numbers one by one.
    high, low = np.divmod(np.abs(rounded).astype(np.int32), 10_000)
    high_words, low_words = _digit_tables()
    words = np.empty((*mau.shape, 3), dtype=np.uint32)
    words[..., 0] = high_words[high + 1000 * (rounded < 0)]
    words[..., 1] = low_words[low + 10_000 * (high > 0)]
    words[..., 2], words[:, -1, 2] = _words([b"\t", b"\t" + layout.newline])
    return words.tobytes().translate(None, b"\0")


@cache
def _digit_tables() -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    high = [sign + (b"%d" % n if n else b"") for sign in (b"", b"-") for n in range(1000)]
    low = [form % n for form in (b"%d", b"%04d") for n in range(10_000)]
    return _words(high), _words(low)


def _words(texts: list[bytes]) -> NDArray[np.uint32]:
    return np.array(texts, dtype="S4").view(np.uint32)


def _decimal(value: float, places: int) -> str:
    """ChromNAV's number of `places`, or more where an axis would otherwise shift."""
    whole, fraction = f"{value:.9f}".split(".")
    return f"{whole}.{fraction.rstrip('0').ljust(places, '0')}".rstrip(".")
