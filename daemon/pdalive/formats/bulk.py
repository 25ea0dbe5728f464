"""The fast way through plain rows.

It accepts only what `cells.number` accepts and gives the same doubles, and declines all else. So a row's
values do not depend on the rows that happened to arrive with it.
"""

import re

import numpy as np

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
    values = None if mark and mark in rows[0] else _integers(rows, separator, exponent, width)
    if values is None:
        values = _decimals(rows, separator, mark, exponent)
    if values is None or values.shape != (len(rows), width):
        return None
    # For one live row, `argmax` costs far less than `max`. It finds a NaN too.
    return values if values.item(values.argmax()) <= LARGEST >= -values.item(values.argmin()) else None


def _integers(rows: list[str], separator: str, exponent: int, width: int) -> Array | None:
    """`np.fromstring` is twice as fast as `np.loadtxt`, but it knows no rows and takes a bare minus for 0."""
    text = f"{separator}{_ROW_END}{separator}".join([*rows, "0"]).encode("ascii", "replace")
    chars = np.frombuffer(separator.encode() + text, np.uint8)
    digit, gap = chars - np.uint8(ord("0")) < 10, chars == ord(separator)
    sound = digit[1:] | (gap[1:] & digit[:-1]) | ((chars[1:] == ord("-")) & gap[:-1])
    count = len(rows) * (width + 1)
    if np.count_nonzero(sound) != len(sound) or np.count_nonzero(gap) != count + 1:
        return None
    cells = np.fromstring(text, np.int64, count, sep=separator).reshape(len(rows), width + 1)
    if np.count_nonzero(cells[:, -1] != _ROW_END):
        return None
    # Division by 1000 rounds once; multiplication by 0.001 would round twice.
    values: Array = (np.divide if exponent < 0 else np.multiply)(cells[:, :-1], 10.0 ** abs(exponent))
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
