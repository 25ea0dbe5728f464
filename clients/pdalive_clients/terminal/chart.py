"""A line chart in characters."""

import numpy as np

from pdalive.frames import Array

# A Braille character is 4 dots high and 2 wide. These are the dots' bits.
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


def chart(x: Array, y: Array, x_span: tuple[float, float], columns: int, rows: int, plain: bool) -> list[str]:
    """`rows` lines of `columns` characters that span `y`. `plain` keeps to ASCII.

    A column shows the whole range of its points, so no peak is lost however many there are.
    """
    width, height = 2 * columns, 4 * rows
    dots = np.zeros((height, width), dtype=bool)
    if len(x):
        across = (x - x_span[0]) / (x_span[1] - x_span[0] or 1.0) * (width - 1)
        down = (
            (y.max() - y) / (np.ptp(y) or 1.0) * (height - 1) if np.ptp(y) else np.full(len(y), height - 1.0)
        )
        at = np.arange(max(round(across[0]), 0), min(round(across[-1]), width - 1) + 1)
        edges = np.interp(at - 0.5, across, down), np.interp(at + 0.5, across, down)
        top, bottom = np.minimum(*edges), np.maximum(*edges)
        column = np.clip(np.rint(across).astype(int) - at[0], 0, len(at) - 1)
        np.minimum.at(top, column, down)
        np.maximum.at(bottom, column, down)
        level = np.arange(height)[:, None]
        dots[:, at] = (level >= np.rint(top)) & (level <= np.rint(bottom))
    codes = (dots.reshape(rows, 4, columns, 2) * _DOTS[None, :, None, :]).sum(axis=(1, 3))
    return [
        "".join(" " if not code else "*" if plain else chr(0x2800 + code) for code in row) for row in codes
    ]
