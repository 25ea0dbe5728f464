"""Files on disk. They are only ever read, and never in the way of the program that writes them."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from pdalive.errors import FormatError, NotARunError, PdaliveError
from pdalive.formats.folders import is_run_folder, native_file, run_name
from pdalive.formats.options import ReadOptions
from pdalive.formats.reader import NO_OPTIONS, FrameReader
from pdalive.frames import Frames, Header, Recording
from pdalive.sharing import open_shared

# Larger pieces, with the arrays that are made of them, no longer fit a processor's cache.
_PIECE_BYTES, _BLOCKS_AHEAD = 1 << 19, 3
# Enough for most headers and a first row.
_HEADER_PIECE_BYTES = 1 << 13


def read_blocks(
    path: Path, reader: FrameReader, on_bytes: Callable[[bytes], None] | None = None
) -> Iterator[Frames]:
    """The frames of a finished file or a .D or .raw folder, to the end of `reader.finish()`.

    `on_bytes` sees each piece first.
    """
    for piece in read_pieces(run_file(path)):
        if on_bytes is not None:
            on_bytes(piece)
        yield from reader.feed(piece)
    yield from reader.finish()


def read_ahead(blocks: Iterator[Frames]) -> Iterator[Frames]:
    """Another thread reads the next few blocks while the caller works on this one."""
    with ThreadPoolExecutor(1) as reader:
        coming = deque(reader.submit(next, blocks, None) for _ in range(_BLOCKS_AHEAD))
        while (block := coming.popleft().result()) is not None:
            coming.append(reader.submit(next, blocks, None))
            yield block


def read_run(path: Path, options: ReadOptions = NO_OPTIONS) -> Recording:
    """A finished file in memory. A header without rows gives a recording without frames."""
    reader = FrameReader(str(path), options)
    blocks = list(read_blocks(path, reader))
    header = reader.header
    assert header is not None, "finish() raises for a file with no header"
    frames = Frames.join(blocks) if blocks else Frames(np.empty(0), np.empty((0, len(header.wavelengths_nm))))
    return Recording(run_name(path), header, frames, tuple(reader.warnings))


def read_header(path: Path, options: ReadOptions = NO_OPTIONS) -> Header:
    """A run's header, from as little of the file as holds it. Raises as `read_run` does."""
    reader = FrameReader(str(path), options)
    for piece in read_pieces(run_file(path), _HEADER_PIECE_BYTES):
        blocks = reader.feed(piece)
        if reader.header is not None:
            return reader.header
        next(blocks, None)  # raises the fault, if there is one
    blocks = reader.finish()
    if reader.header is None:
        next(blocks, None)
    assert reader.header is not None, "finish() raises for a file with no header"
    return reader.header


def run_file(path: Path) -> Path:
    """The file that holds the spectra of a .D or .raw folder; any other path as it is."""
    if not is_run_folder(path):
        return path
    try:
        if native := native_file(path):
            return native
        texts = sorted(p for p in path.iterdir() if p.suffix.upper() in (".CSV", ".TXT") and p.is_file())
    except OSError as error:
        raise PdaliveError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from error
    runs = [text for text in texts if holds_a_run(text)]
    if len(runs) > 1:
        names = ", ".join(run.name for run in runs)
        raise PdaliveError(f"{path}: this folder holds several PDA exports ({names}). Name one of them.")
    if not runs:
        missing = "DAD1.UV or DAD1.CSV" if path.suffix.upper() == ".D" else "PDA function"
        cause = f"this folder holds no {missing}. Set the instrument's method to store all spectra."
        raise NotARunError(str(path), None, f"not a PDA run: {cause}")
    return runs[0]


def holds_a_run(path: Path) -> bool:
    """Whether a file begins as a PDA run, sound or damaged."""
    try:
        read_header(path)
    except FormatError as fault:
        return not isinstance(fault, NotARunError)
    return True


def read_pieces(path: Path, size: int = _PIECE_BYTES) -> Iterator[bytes]:
    try:
        with open_shared(path) as file:
            while piece := file.read(size):
                yield piece
    except OSError as error:
        if isinstance(error, FileNotFoundError):
            cause = "there is no such file. Check the name and the folder."
        elif os.path.isdir(path):
            cause = "this is a folder. Name a file in it."
        else:
            cause = (
                f"it cannot be read ({error.strerror or error}). "
                "Check its permissions, and that no other program has locked it."
            )
        raise PdaliveError(f"{path}: {cause}") from error
