"""Bytes to frames, incrementally. A file's layout is recognised by its content, never by its name."""

from pdalive.formats.files import open_shared, read_blocks, read_run, run_file, run_name
from pdalive.formats.options import ReadOptions
from pdalive.formats.reader import FrameReader

__all__ = ["FrameReader", "ReadOptions", "open_shared", "read_blocks", "read_run", "run_file", "run_name"]
