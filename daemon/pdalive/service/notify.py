"""Alarms and finished sequences, sent to a webhook or a command from a thread of their own."""

import json
import math
import subprocess
import threading
import time
import urllib.request
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException
from urllib.parse import urlsplit

from pdalive.alarm_codes import AlarmCode
from pdalive.errors import SettingsError
from pdalive.ingest.context import IngestContext
from pdalive.ingest.plugin import Plugin
from pdalive.protocol import Alarm
from pdalive.store.rows import timestamp

_TIMEOUT_S, _LONGEST_PAUSE_S, _STALL_POLL_S = 20.0, 600.0, 2.0
_MOST_QUEUED, _MOST_LINES = 1000, 10
_FAILURES_TO_ALARM = 3

Event = dict[str, str | None]


@dataclass(frozen=True)
class Notify:
    """The config's `[notify]`."""

    webhook: str | None = None
    command: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    min_interval_s: float = 300.0
    retry_s: float = 5.0

    def check(self, key: str) -> None:
        """Raises SettingsError, starting with `key`."""
        if self.webhook is not None and not _is_web_address(self.webhook):
            raise SettingsError(f"{key}.webhook: it is no web address. Give one that starts with https://.")
        if self.min_interval_s < 0 or self.retry_s <= 0:
            raise SettingsError(f"{key}: min_interval_s must be 0 or more, and retry_s above 0.")
        if unknown := set(self.ignore) - {*AlarmCode, "sequence_finished"}:
            raise SettingsError(
                f'{key}.ignore: "{min(unknown)}" is no alarm code. docs/operations.md lists them.'
            )


def _is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib follows a redirect with a GET that has no body, and the message would count as delivered."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def notifiers(context: IngestContext, settings: Notify, stalled: Callable[[], bool]) -> list[Plugin]:
    """One for each way, so that a broken one neither holds up the other nor makes it repeat itself."""
    ways = [way for way in (settings.webhook, settings.command) if way]
    return [_Notifier(context, settings, way, stalled) for way in ways]


class _Notifier(Plugin):
    def __init__(
        self,
        context: IngestContext,
        settings: Notify,
        way: str | tuple[str, ...],
        stalled: Callable[[], bool],
    ) -> None:
        self._stalled, self._was_stalled = stalled, False
        self._context, self._settings, self._way = context, settings, way
        # A webhook's path is its password.
        self._name = f"The webhook at {urlsplit(way).hostname}" if isinstance(way, str) else way[0]
        self._events: deque[Event] = deque(maxlen=_MOST_QUEUED)
        self._fault: str | None = None
        self._wake, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="notify", daemon=True)
        self._thread.start()

    def alarm(self, alarm: Alarm) -> None:
        if alarm.code != AlarmCode.NOTIFY_FAILED:
            self._add(alarm.code, alarm.message, alarm.run)

    def sequence_finished(self, message: str) -> None:
        self._add("sequence_finished", message, None)

    def step(self) -> float:
        if self._fault is None:
            self._context.alarms.clear(AlarmCode.NOTIFY_FAILED, self._name)
        else:
            message = f"{self._name} takes no notification ({self._fault}). It is tried again."
            self._context.alarms.latch(AlarmCode.NOTIFY_FAILED, message, self._name)
        return math.inf

    def close(self) -> None:
        """What is queued gets one more try."""
        self._closed.set()
        self._wake.set()
        self._thread.join(2.0)

    def _add(self, code: str, message: str, run: str | None) -> None:
        if code not in self._settings.ignore:
            self._events.append({"at": timestamp(time.time()), "code": code, "message": message, "run": run})
            self._wake.set()

    def _serve(self) -> None:
        batch, failures = list[Event](), 0
        while True:
            self._look_for_stall()
            if not batch and not self._wake.wait(_STALL_POLL_S):
                continue
            self._wake.clear()
            last = self._closed.is_set()
            batch = (batch + [self._events.popleft() for _ in range(len(self._events))])[-_MOST_QUEUED:]
            pause_s = self._settings.min_interval_s if batch else 0.0
            try:
                if batch:
                    self._send(self._body(batch))
                batch, failures, self._fault = [], 0, None
            except (OSError, ValueError, HTTPException, subprocess.SubprocessError) as error:
                pause_s = min(self._settings.retry_s * 2 ** min(failures, 20), _LONGEST_PAUSE_S)
                if (failures := failures + 1) == _FAILURES_TO_ALARM:
                    self._fault = _cause(error)
            if last:
                return
            if self._closed.wait(pause_s):
                self._wake.set()

    def _look_for_stall(self) -> None:
        """A main loop that stands still cannot raise an alarm about it."""
        was, self._was_stalled = self._was_stalled, self._stalled()
        if self._was_stalled and not was:
            self._add(AlarmCode.STALLED, "pdalive has stalled, and reads no runs. Start it again.", None)

    def _body(self, batch: list[Event]) -> bytes:
        """Chat services show `text`."""
        instrument, lines = (
            self._context.publisher.instrument,
            list(dict.fromkeys(e["message"] for e in batch)),
        )
        more = [f"And {len(lines) - _MOST_LINES} more."] * (len(lines) > _MOST_LINES)
        text = "\n".join([*(f"{instrument}: {line}" for line in lines[:_MOST_LINES]), *more])
        return json.dumps({"text": text, "instrument": instrument, "events": batch}).encode()

    def _send(self, body: bytes) -> None:
        if isinstance(self._way, str):
            request = urllib.request.Request(self._way, body, {"Content-Type": "application/json"})
            urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_S).close()
        else:
            quiet = subprocess.DEVNULL
            subprocess.run(self._way, input=body, stdout=quiet, stderr=quiet, timeout=_TIMEOUT_S, check=True)


def _cause(error: Exception) -> str:
    """Without the command's arguments or the address, which may hold secrets."""
    if isinstance(error, subprocess.CalledProcessError):
        return f"exit status {error.returncode}"
    return str(error) if isinstance(error, OSError) else type(error).__name__
