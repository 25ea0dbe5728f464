"""Rows of short whole numbers, as ChromNAV writes them, read twice as fast as `np.loadtxt` reads them.

A cell's characters are taken as one 64-bit word, whose eight digits three multiplications add up
(Lemire, Number parsing at a gigabyte per second, doi:10.1002/spe.2984).
"""

import numpy as np
from numpy.typing import NDArray

from pdalive.frames import Array

_DIGITS = 8
# Arrays of this many words stay in the processor's cache, and their memory is used again.
_CELLS_AT_ONCE = 16_000
# Each step joins neighbours: single digits to pairs, pairs to fours, fours to the number.
_STEPS = [
    (np.uint64(mask), np.uint64((10**digits << 8 * digits) + 1), np.uint64(8 * digits))
    for digits, mask in ((1, 0x0F0F0F0F0F0F0F0F), (2, 0x00FF00FF00FF00FF), (4, 0x0000FFFF0000FFFF))
]


def short_integers(rows: list[str], separator: str, width: int) -> Array | None:
    """Shape (len(rows), width). None unless each cell is one to eight digits, perhaps after a minus."""
    whole, step = np.empty((len(rows), width)), max(_CELLS_AT_ONCE // width, 1)
    for start in range(0, len(rows), step):
        if (some := _convert(rows[start : start + step], separator, width)) is None:
            return None
        whole[start : start + step] = some
    return whole


def _convert(rows: list[str], separator: str, width: int) -> NDArray[np.int64] | None:
    text = "\n".join([*rows, " " * _DIGITS]).encode("ascii", "replace")
    chars = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((chars == ord(separator)) | (chars == ord("\n")))
    if len(ends) != len(rows) * width or (chars[ends[width - 1 :: width]] != ord("\n")).any():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    negative = chars.take(starts) == ord("-")
    starts += negative
    digits = ends - starts
    if digits.min() < 1 or digits.max() > _DIGITS:
        return None
    if digits.sum() != np.count_nonzero((chars >= ord("0")) & (chars <= ord("9"))):
        return None
    words = np.ndarray(len(text) - _DIGITS + 1, "<u8", text, strides=(1,)).take(starts)
    words <<= (8 * (_DIGITS - digits)).view(np.uint64)  # drops what follows the cell
    for mask, factor, shift in _STEPS:
        words &= mask
        words *= factor
        words >>= shift
    whole: NDArray[np.int64] = words.view(np.int64) * (1 - 2 * negative.view(np.int8))
    return whole.reshape(len(rows), width)
