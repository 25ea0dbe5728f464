"""What tells one run from another: its frames, not its file's name or header."""

import hashlib

import numpy as np

from pdalive.frames import Frames, Header


def signature(header: Header, frames: Frames) -> str | None:
    """A hash of the first frame that holds anything; None if none of `frames` does.

    Every ChromNAV run opens with a frame of zeros. Equal signatures only say that runs are worth comparing.
    """
    rows = np.flatnonzero(frames.mau.any(axis=1))
    if not len(rows):
        return None
    # Adding zero turns -0.0 into 0.0.
    numbers = np.concatenate([header.wavelengths_nm, [frames.time_min[rows[0]]], frames.mau[rows[0]]]) + 0.0
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:16]


def equal_frames(first: Frames, second: Frames) -> int:
    """How many frames at the start of two blocks are the same."""
    count = min(len(first), len(second))
    differ = (first.mau[:count] != second.mau[:count]).any(axis=1)
    differ |= first.time_min[:count] != second.time_min[:count]
    return int(differ.argmax()) if differ.any() else count
