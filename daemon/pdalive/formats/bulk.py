"""The fast way through plain rows.

It accepts only what `cells.number` accepts and gives the same doubles, and declines all else. So a row's
values do not depend on the rows that happened to arrive with it.
"""

import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pdalive.frames import Array

LARGEST = 1e12
"""Far beyond any detector, and small enough that no later sum or float32 overflows. In µAU it is still a
whole number that a double holds exactly."""

# Marks each row's end. Even in mAU from µAU it is over LARGEST, so a row that holds it is declined.
_ROW_END = 10**16
_TWO_EXPONENTS = re.compile(r"[eE]([+-]?[0-9]{1,3})e(-?3)(?![0-9eE])")


def parse_plain(rows: list[str], separator: str, mark: str | None, exponent: int, width: int) -> Array | None:
    """Values times 10**exponent, shape (len(rows), width); None unless all rows are plain, whole and in
    range."""
    if mark == separator or not all(rows):
        return None
    # A live row comes alone, to cold caches, where each call of NumPy costs as much as its parsing.
    if len(rows) == 1 and _short_integers(separator, width).fullmatch(rows[0]):
        return _times_ten_to(np.fromstring(rows[0], np.int64, width, sep=separator)[None], exponent)
    values = None if mark and mark in rows[0] else _integers(rows, separator, exponent, width)
    if values is None:
        values = _decimals(rows, separator, mark, exponent)
    if values is None or values.shape != (len(rows), width):
        return None
    # For a few rows, `argmax` costs far less than `max`. It finds a NaN too.
    return values if values.item(values.argmax()) <= LARGEST >= -values.item(values.argmin()) else None


@lru_cache(8)
def _short_integers(separator: str, width: int) -> re.Pattern[str]:
    return re.compile(f"-?[0-9]{{1,9}}+(?:{re.escape(separator)}-?[0-9]{{1,9}}+){{{width - 1}}}")


def _integers(rows: list[str], separator: str, exponent: int, width: int) -> Array | None:
    """`np.fromstring` lets other threads run, unlike `np.loadtxt`. But it knows no rows, and takes a bare
    minus for 0."""
    text = f"{separator}{_ROW_END}{separator}".join([*rows, "0"]).encode("ascii", "replace")
    chars = np.frombuffer(separator.encode() + text, np.uint8)
    digit, gap = chars - np.uint8(ord("0")) < 10, chars == ord(separator)
    sound = digit[1:] | (gap[1:] & digit[:-1]) | ((chars[1:] == ord("-")) & gap[:-1])
    count = len(rows) * (width + 1)
    if np.count_nonzero(sound) != len(sound) or np.count_nonzero(gap) != count + 1:
        return None
    cells = np.fromstring(text, np.int64, count, sep=separator).reshape(len(rows), width + 1)
    return _times_ten_to(cells[:, :-1], exponent) if (cells[:, -1] == _ROW_END).all() else None


def _times_ten_to(cells: NDArray[np.int64], exponent: int) -> Array:
    # Division by 1000 rounds once; multiplication by 0.001 would round twice.
    values: Array = (np.divide if exponent < 0 else np.multiply)(cells, 10.0 ** abs(exponent))
    return values


def _decimals(rows: list[str], separator: str, mark: str | None, exponent: int) -> Array | None:
    allowed = f"0123456789+-eE {separator}{mark or ''}".encode()
    if "".join(rows).encode("ascii", "replace").translate(None, allowed):
        return None
    if mark == ",":
        rows = [row.replace(",", ".") for row in rows]
    if exponent:
        # Scaling in the text rounds once, so 0.0123 AU is the very same double as 12.3 mAU.
        suffix = f"e{exponent}"
        rows = [_scaled(row, separator, suffix) for row in rows]
    try:
        values: Array = np.loadtxt(rows, dtype=np.float64, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    values += 0.0  # turns -0.0, which integers cannot hold, into 0.0
    return values


def _scaled(row: str, separator: str, suffix: str) -> str:
    scaled = row.replace(separator, suffix + separator) + suffix
    if "e" in row or "E" in row:
        return _TWO_EXPONENTS.sub(lambda match: f"e{int(match[1]) + int(match[2])}", scaled)
    return scaled


def unquoted(row: str, separator: str) -> str:
    """The row without its quotes if every cell has a pair and none holds a separator; else the row."""
    if len(row) > 1 and row[0] == row[-1] == '"':
        inner = row[1:-1].replace(f'"{separator}"', separator)
        if '"' not in inner and len(row) - len(inner) == 2 * inner.count(separator) + 2:
            return inner
    return row
