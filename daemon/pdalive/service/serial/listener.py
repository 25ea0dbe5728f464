"""What comes in on one port: injections, frames, or both. It runs in the port's thread."""

import math
from collections.abc import Callable
from fnmatch import fnmatchcase

from pdalive.formats.text import MAX_LINE_CHARS, LineSplitter
from pdalive.ingest.port_runs import RunSplitter
from pdalive.ingest.port_spool import Spool
from pdalive.service.serial.settings import FrameStream, Injection

# Line noise, as when a device is switched on.
_NOISE = "".join(map(chr, [*range(33), *range(0xDC80, 0xDD00)]))
_TEXT_PAUSE_S = 1.0
# A port that is silent for this long after it opened was not in the middle of a line.
_SILENT_S = 0.1


class Contact:
    """A closure counts once it has held for `debounce_s`, after the contact was open for as long."""

    def __init__(self, debounce_s: float) -> None:
        self._debounce_s = debounce_s
        self._closed: bool | None = None
        self._since = 0.0
        self._armed = False

    def sample(self, closed: bool, now: float) -> float | None:
        """When it closed, given once for each closure."""
        if closed != self._closed:
            self._closed, self._since = closed, now
        if now - self._since < self._debounce_s:
            return None
        fires, self._armed = closed and self._armed, not closed
        return self._since if fires else None


class Listener:
    def __init__(self) -> None:
        self.line: str | None = None
        self._injection: tuple[Injection, Callable[[float], None]] | None = None
        self._frames: tuple[FrameStream, RunSplitter, Spool] | None = None
        self._contact: Contact | None = None
        self._text = LineSplitter()
        self._connected_at: float | None = None
        self._silent = True
        self._heard_at: float | None = None
        self._injected_at = -math.inf
        self._part_at: float | None = None

    def hear_injections(self, settings: Injection, notify: Callable[[float], None]) -> None:
        self._injection, self.line = (settings, notify), settings.line

    def hear_frames(self, settings: FrameStream, splitter: RunSplitter, spool: Spool) -> None:
        self._frames = settings, splitter, spool

    def injected(self, at: float) -> None:
        """For the frames. May be called from the thread of any port."""
        self._part_at = at

    def poll(self, data: bytes, level: bool | None, now: float) -> None:
        if self._injection and level is not None:
            settings = self._injection[0]
            self._contact = self._contact or Contact(settings.debounce_s)
            if (at := self._contact.sample(level == (settings.active == "high"), now)) is not None:
                self._inject(at)
        if self._connected_at is None:
            self._connected_at, self._heard_at, self._silent = now, now, True
        if data:
            if self._frames and self._silent:
                self._frames[1].joined_mid_line = now - self._connected_at < _SILENT_S
            self._heard_at, self._silent = now, False
            for line in self._text.feed(data):
                self._take(line, now)
        pause_s = self._frames[0].pause_s if self._frames else _TEXT_PAUSE_S
        quiet = self._heard_at is not None and now - self._heard_at >= pause_s
        if quiet or len(self._text.pending) > MAX_LINE_CHARS:
            unfinished = self._start_afresh()
            if self._frames:
                self._frames[1].pause(unfinished)
        if self._frames:
            self._frames[2].flush()

    def disconnected(self) -> None:
        self._contact, self._connected_at, unfinished = None, None, self._start_afresh()
        if self._frames:
            self._frames[1].disconnected(unfinished)
            self._frames[2].flush()

    def _take(self, line: str, now: float) -> None:
        bare = line.strip(_NOISE)
        if self._injection and (text := self._injection[0].text) and fnmatchcase(bare, text):
            self._inject(now)
        elif self._frames and not any(fnmatchcase(bare, pattern) for pattern in self._frames[0].ignore):
            if (at := self._part_at) is not None:
                self._part_at = None
                self._frames[1].injection(at)
            self._frames[1].take(line, now)

    def _inject(self, at: float) -> None:
        if self._injection and at - self._injected_at >= self._injection[0].holdoff_s:
            self._injected_at = at
            self._injection[1](at)

    def _start_afresh(self) -> str:
        unfinished, self._text, self._heard_at = self._text.finish(), LineSplitter(), None
        return unfinished
