"""Notifications to systemd, as sd_notify(3) describes them. All come from the main loop."""

import logging
import math
import os
import socket
import sys
import time

from pdalive.ingest.plugin import Plugin
from pdalive.protocol import Heartbeat
from pdalive.service.context import Context
from pdalive.store import Run

log = logging.getLogger("pdalive")


def attach(context: Context) -> list[Plugin]:
    return [*_notifiers()]


def _notifiers() -> list["_Notifier"]:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if sys.platform == "win32" or not address.startswith(("/", "@")):
        return []
    channel = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    return [_Notifier(channel, "\0" + address[1:] if address[0] == "@" else address, _watchdog_s())]


def waiting(cause: str) -> None:
    """While the daemon cannot start, so that systemd shows why and does not give up on it."""
    for notifier in _notifiers():
        notifier.wait(cause)


def _watchdog_s() -> float:
    microseconds, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not microseconds.isdecimal() or os.environ.get("WATCHDOG_PID", ours) != ours:
        return math.inf
    return int(microseconds) / 1e6 or math.inf


class _Notifier(Plugin):
    def __init__(self, channel: socket.socket, address: str, watchdog_s: float) -> None:
        channel.setblocking(False)
        self._channel, self._address = channel, address
        self._every_s = watchdog_s / 4
        self._due = 0.0 if math.isfinite(watchdog_s) else math.inf
        self._names: dict[str, str] = {}
        self._status = ""
        self._ready = self._warned = False

    def ready(self) -> None:
        self._ready = self._send("READY=1")

    def step(self) -> float:
        now = time.monotonic()
        if now >= self._due:
            self._send("WATCHDOG=1")
            self._due = now + self._every_s
        return self._due - now

    def run_started(self, run: Run, resumed: bool) -> None:
        self._names[run.id] = run.name

    def run_ended(self, run: Run) -> None:
        self._names.pop(run.id, None)

    def heartbeat(self, heartbeat: Heartbeat) -> None:
        if not self._ready:
            self.ready()
        run = heartbeat.run
        parts = [f"Run {self._names.get(run, run)}, {heartbeat.frames} frames" if run else "Idle"]
        if heartbeat.backlog:
            parts.append(f"{heartbeat.backlog} files waiting")
        if heartbeat.alarms:
            parts.append(f"faults: {', '.join(heartbeat.alarms)}")
        # A line break in a file's name would start another notification.
        status = " ".join("; ".join(parts).split())
        if status != self._status and self._send(f"STATUS={status}"):
            self._status = status

    def wait(self, cause: str) -> None:
        with self._channel:
            self._send(f"STATUS={' '.join(cause.split())}\nWATCHDOG=1\nEXTEND_TIMEOUT_USEC=30000000")

    def close(self) -> None:
        self._send("STOPPING=1\nSTATUS=Stopping")
        self._channel.close()

    def _send(self, message: str) -> bool:
        try:
            self._channel.sendto(message.encode(errors="replace"), self._address)
        except OSError as error:
            if not self._warned:
                log.warning("systemd cannot be notified (%s). Acquisition continues.", error)
            self._warned = True
            return False
        return True
