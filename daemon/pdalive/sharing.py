"""Opens a file without getting in the way of the program that writes it."""

import os
import sys
from pathlib import Path
from typing import BinaryIO

_AT_ONCE = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0)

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
            return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT | os.O_BINARY)
        except OSError:
            _kernel32.CloseHandle(handle)
            raise

    def _read_at(descriptor: int, size: int, start: int) -> bytes:
        os.lseek(descriptor, start, os.SEEK_SET)
        return os.read(descriptor, size)

else:
    _open_descriptor, _read_at = os.open, os.pread


def open_shared(path: Path) -> BinaryIO:
    """Opens for unbuffered reading so that the writer can still append, rename and delete. Raises OSError."""
    return open(os.fspath(path), "rb", buffering=0, opener=_open_descriptor)


def read_shared(path: str | Path, *spans: tuple[int, int]) -> list[bytes]:
    """The bytes at each (start, size). Raises OSError, also where another program's lease would hold it
    up."""
    descriptor = _open_descriptor(os.fspath(path), _AT_ONCE)
    try:
        return [_read_at(descriptor, size, start) for start, size in spans]
    finally:
        os.close(descriptor)
