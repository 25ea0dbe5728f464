"""The incremental reader: it picks a decoder by a file's first bytes, and keeps the first fault."""

from collections.abc import Iterator
from itertools import chain
from typing import Protocol

from pdalive.errors import FormatError
from pdalive.formats.folders import UV_SIGNATURES, waters_folder
from pdalive.formats.layout import Context
from pdalive.formats.masslynx import MassLynxDecoder
from pdalive.formats.options import ReadOptions
from pdalive.formats.text_decoder import TextDecoder
from pdalive.formats.uv import UvDecoder
from pdalive.frames import Frames, Header

NO_OPTIONS = ReadOptions()
_ZIP = b"PK\x03\x04"


class Decoder(Protocol):
    """One format. The members mean what FrameReader's do."""

    @property
    def header(self) -> Header | None: ...
    @property
    def torn(self) -> bool: ...
    @property
    def ended(self) -> bool: ...
    def feed(self, data: bytes) -> Iterator[Frames]: ...
    def finish(self) -> Iterator[Frames]: ...


class FrameReader:
    """Reads one file from bytes cut anywhere. Frames, warnings and faults do not depend on the cuts.

    `feed` and `finish` give non-empty blocks of frames. On a fault they give every good frame before it
    and then raise FormatError, or NotARunError for a file that is no PDA run; later calls raise it again.
    """

    def __init__(self, source: str, options: ReadOptions = NO_OPTIONS) -> None:
        """`source` names the file in messages. For a .dx or a MassLynx function, it must be its path."""
        self.source = source
        self.warnings: list[str] = []
        self._context = Context(source, options, self.warnings)
        self._decoder: Decoder | None = None
        self._start = b""
        self._fault: FormatError | None = None
        self._finished = self._packed = False

    @property
    def header(self) -> Header | None:
        """Set before the first frames are given; for a transposed matrix or a .dx, that is in `finish`."""
        return self._decoder.header if self._decoder else None

    @property
    def torn(self) -> bool:
        """Whether `finish` found the file cut off: inside a frame, or before the end that its format has."""
        return self._decoder is not None and self._decoder.torn

    @property
    def ended(self) -> bool:
        """Whether the file has said that its run is over, so that no more need be waited for."""
        return self._decoder is not None and self._decoder.ended

    @property
    def has_index(self) -> bool:
        """Whether frames wait for a second file, so that `feed(b"")` may give some."""
        return isinstance(self._decoder, MassLynxDecoder)

    def feed(self, data: bytes) -> Iterator[Frames]:
        """The frames that `data` completes, but for rows that wait for later ones."""
        if self._finished and self._fault is None:
            raise ValueError(
                f"{self.source}: feed() after finish(); read the file again with a new FrameReader"
            )
        return self._at_once(self._decoder.feed(data) if self._decoder else self._begin(data))

    def finish(self) -> Iterator[Frames]:
        """Ends the file. Gives a last row that has no line end, if it is whole, or all of a .dx."""
        steps = iter(()) if self._finished else self._finish()
        self._finished = True
        # A .dx is unpacked as its frames are taken, so that it never lies in memory whole.
        return self._guarded(steps) if self._packed else self._at_once(steps)

    def _guarded(self, steps: Iterator[Frames]) -> Iterator[Frames]:
        if self._fault is None:
            try:
                yield from steps
            except FormatError as fault:
                self._fault = fault
        if self._fault is not None:
            raise self._fault.with_traceback(None)

    def _at_once(self, steps: Iterator[Frames]) -> Iterator[Frames]:
        # The work is done now, not as the caller iterates, so a caller that stops early skips no bytes.
        blocks: list[Frames] = []
        if self._fault is None:
            try:
                blocks.extend(steps)
            except FormatError as fault:
                self._fault = fault
        joined = [Frames.join(blocks)] if len(blocks) > 1 else blocks
        return iter(joined) if self._fault is None else chain(joined, self._guarded(iter(())))

    def _begin(self, data: bytes) -> Iterator[Frames]:
        data = self._start = self._start + data
        if any(len(data) < len(mark) and mark.startswith(data) for mark in (*UV_SIGNATURES, _ZIP)):
            return
        self._decoder, self._start = self._decoder_for(data), b""
        yield from self._decoder.feed(data)

    def _finish(self) -> Iterator[Frames]:
        if self._decoder is None:
            self._decoder = self._decoder_for(self._start)
            yield from self._decoder.feed(self._start)
        yield from self._decoder.finish()

    def _decoder_for(self, start: bytes) -> Decoder:
        if (folder := waters_folder(self.source)) is not None:
            return MassLynxDecoder(self._context, folder)
        if start.startswith(UV_SIGNATURES):
            return UvDecoder(self._context)
        if is_binary_run(self.source, start):
            from pdalive.formats.openlab import DxDecoder

            self._packed = True
            return DxDecoder(self._context)
        return TextDecoder(self._context)


def is_binary_run(source: str, start: bytes) -> bool:
    """Whether the file `source`, which begins with `start`, is in one of the vendors' binary formats."""
    # Workbooks and much else are zips too, and a zip shows what it holds only at its end.
    packed = start.startswith(_ZIP) and source.lower().endswith(".dx")
    return packed or start.startswith(UV_SIGNATURES) or waters_folder(source) is not None
