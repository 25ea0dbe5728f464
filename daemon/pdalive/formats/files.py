"""Files on disk. They are only ever read, and never in the way of the program that writes them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pdalive.errors import FormatError, NotARunError, PdaliveError
from pdalive.formats.options import ReadOptions
from pdalive.formats.reader import NO_OPTIONS, FrameReader
from pdalive.frames import Frames, Recording

_PIECE_BYTES = 1 << 20

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _GENERIC_READ = 0x80000000
    _SHARE_READ_WRITE_DELETE = 0x1 | 0x2 | 0x4
    _OPEN_EXISTING = 3
    _ATTRIBUTE_NORMAL = 0x80

    _kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel32.CreateFileW.restype = wintypes.HANDLE
    _kernel32.CreateFileW.argtypes = (
        *(wintypes.LPCWSTR, wintypes.DWORD, wintypes.DWORD, wintypes.LPVOID),
        *(wintypes.DWORD, wintypes.DWORD, wintypes.HANDLE),
    )
    _kernel32.CloseHandle.argtypes = (wintypes.HANDLE,)

    def _open_descriptor(path: str, flags: int) -> int:
        handle = _kernel32.CreateFileW(
            path, _GENERIC_READ, _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, _ATTRIBUTE_NORMAL, None
        )
        if handle == wintypes.HANDLE(-1).value:
            code = ctypes.get_last_error()
            raise OSError(None, ctypes.FormatError(code).strip(), path, code)
        try:
            return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)
        except OSError:
            _kernel32.CloseHandle(handle)
            raise

else:

    def _open_descriptor(path: str, flags: int) -> int:
        return os.open(path, flags)


def open_shared(path: Path) -> BinaryIO:
    """Opens for unbuffered reading so that the writer can still append, rename and delete. Raises OSError."""
    return open(os.fspath(path), "rb", buffering=0, opener=_open_descriptor)


def read_blocks(
    path: Path, reader: FrameReader, on_bytes: Callable[[bytes], None] | None = None
) -> Iterator[Frames]:
    """The frames of a finished file or a .D folder, to the end of `reader.finish()`.

    `on_bytes` sees each piece first.
    """
    for piece in read_pieces(run_file(path)):
        if on_bytes is not None:
            on_bytes(piece)
        yield from reader.feed(piece)
    yield from reader.finish()


def read_run(path: Path, options: ReadOptions = NO_OPTIONS) -> Recording:
    """A finished file in memory. A header without rows gives a recording without frames."""
    reader = FrameReader(str(path), options)
    blocks = list(read_blocks(path, reader))
    header = reader.header
    assert header is not None, "finish() raises for a file with no header"
    frames = Frames.join(blocks) if blocks else Frames(np.empty(0), np.empty((0, len(header.wavelengths_nm))))
    return Recording(run_name(path), header, frames, tuple(reader.warnings))


def run_name(path: Path) -> str:
    """The file's name without its extension; its folder's for DAD1.CSV, as ChemStation names every run."""
    if re.fullmatch(r"DAD[0-9]\.CSV", path.name, re.IGNORECASE):
        folder = Path(os.path.abspath(path)).parent
        return (folder.stem if folder.suffix.upper() == ".D" else folder.name) or path.stem
    return path.stem


def run_file(path: Path) -> Path:
    """The PDA export in a ChemStation .D folder; any other path as it is."""
    if path.suffix.upper() != ".D" or not os.path.isdir(path):
        return path
    try:
        texts = sorted(p for p in path.iterdir() if p.suffix.upper() in (".CSV", ".TXT") and p.is_file())
    except OSError as error:
        raise PdaliveError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from error
    runs = [text for text in texts if holds_a_run(text)]
    if len(runs) > 1:
        names = ", ".join(run.name for run in runs)
        raise PdaliveError(f"{path}: this folder holds several PDA exports ({names}). Name one of them.")
    if not runs:
        raise NotARunError(
            str(path),
            None,
            "not a PDA run: this folder holds no 3D export such as DAD1.CSV, and ChemStation's binary "
            "files are not read. Export the spectra as CSV.",
        )
    return runs[0]


def holds_a_run(path: Path) -> bool:
    """Whether a file begins as a PDA run, sound or damaged."""
    reader = FrameReader(str(path))
    try:
        next(read_blocks(path, reader), None)
    except FormatError as fault:
        return not isinstance(fault, NotARunError)
    return True


def read_pieces(path: Path) -> Iterator[bytes]:
    try:
        with open_shared(path) as file:
            while piece := file.read(_PIECE_BYTES):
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
