"""A daemon's stream, caught up and free of gaps and repeats."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import zmq

from pdalive.protocol import Alarm, FrameBlock, Heartbeat, Revision, RunStart, TraceDenoised, TraceRaw, decode
from pdalive.transport.queries import ChangesReply, GetRun, ListChanges, RunReply
from pdalive_clients.connection import Address, NoAnswerError, QueryError, Socket, connect
from pdalive_clients.remote import Remote
from pdalive_clients.run_data import RunData, Spectra
from pdalive_clients.tracking import Block, RunMessage, Track

__all__ = ["Connection", "Subscriber", "Update"]

_TOPICS = {TraceRaw: b"trace.raw", TraceDenoised: b"trace.denoised", Spectra: b"frames"}
_ASK_EVERY_S, _REVIEW_EVERY_S = 0.1, 1.0
_ENDED_RUNS_KEPT = 2000


@dataclass(frozen=True)
class Connection:
    """The daemon has fallen silent, or is heard again."""

    alive: bool
    message: str


Update = RunMessage | Heartbeat | Alarm | Connection | Revision


class Subscriber:
    """Iterate over it for messages, or over `updates()` or `runs()` for arrays. For one thread at a time.

    It gives every run that is going when it is made or that starts later, whole: `RunStart`, each sample and
    peak once, then `RunEnd`. Only a run that resumes after its end gets a second `RunStart`; then its peaks,
    and its denoised samples from `resumed_at`, come anew.
    """

    def __init__(
        self,
        address: Address | str = "127.0.0.1",
        *,
        raw: bool = True,
        spectra: bool = False,
        silence_s: float = 5.0,
        revisions: bool = False,
    ) -> None:
        """`raw` and `spectra` ask for `TraceRaw` and `Spectra` too, and `revisions` for `Revision`."""
        self._versions: dict[str, int] | None = {} if revisions else None
        self._remote = Remote(address, timeout_s=min(silence_s, 3.0))
        self._kinds: list[type[Block]] = [TraceDenoised]
        self._kinds += [kind for kind, wanted in ((TraceRaw, raw), (Spectra, spectra)) if wanted]
        self._silence_s = silence_s
        self._socket: Socket | None = None
        self._endpoint = self._instrument = ""
        self._tracks: dict[str, Track] = {}
        self._behind: dict[str, Track] = {}
        self._alarms: Counter[tuple[str | None, str, str]] = Counter()
        self._last_event: int | None = None
        self._alive: bool | None = None
        self._made_at = self._heard_at = time.monotonic()
        self._ask_at = self._review_at = self._opened_at = 0.0
        if publish := self._remote.client.address.publish:
            self._listen(publish)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._remote.close()
        if self._socket is not None:
            self._socket.close()

    def __iter__(self) -> Iterator[Update]:
        return self.messages()

    def messages(self, for_s: float = math.inf) -> Iterator[Update]:
        """For about that long; a silent daemon can add 3 s. The next call resumes from there."""
        until = time.monotonic() + for_s
        while True:
            if time.monotonic() >= self._ask_at:
                yield from self._ask()
            wait_s = max(min(until - time.monotonic(), _ASK_EVERY_S), 0.0)
            if self._socket is None:
                time.sleep(wait_s)
            if self._socket is not None and self._socket.poll(round(1000 * wait_s)):
                yield from self._received(self._socket.recv_multipart())
            elif self._alive is not False and time.monotonic() - self._heard_at > self._silence_s:
                self._alive = False
                place = self._remote.client.address.query
                yield Connection(
                    False, f"The daemon at {place} is silent. Check that it runs; waiting for it."
                )
            if time.monotonic() >= until:
                return

    def updates(self) -> Iterator[RunData]:
        """A run, each time that it has grown. Raises NoAnswerError when the daemon is silent for a minute."""
        runs: dict[str, RunData] = {}
        while True:
            for message in self.messages(1.0):
                if isinstance(message, Heartbeat | Alarm | Connection | Spectra | Revision):
                    continue
                if isinstance(message, RunStart) and message.resumed_at is None:
                    runs = {key: run for key, run in runs.items() if run.end is None}
                    runs[message.run] = RunData(message)
                elif message.run not in runs:
                    runs[message.run] = self._remote.run(message.run, 1, raw=TraceRaw in self._kinds)
                runs[message.run].take(message)
                yield runs[message.run]
            if not self._alive and time.monotonic() - self._heard_at > 12 * self._silence_s:
                raise NoAnswerError(
                    f"The daemon at {self._remote.client.address.query} is silent. Is it running?"
                )

    def runs(self) -> Iterator[RunData]:
        """Each run once it has ended."""
        return (run for run in self.updates() if run.end is not None)

    def _listen(self, endpoint: str) -> None:
        if self._socket is not None:
            self._socket.close()
        self._endpoint, self._opened_at = endpoint, time.monotonic()
        self._socket = connect(zmq.Context.instance(), zmq.SUB, self._remote.client.address, endpoint)
        for topic in (b"heartbeat", b"run.", b"peak", b"alarm", *(_TOPICS[kind] for kind in self._kinds)):
            self._socket.subscribe(topic)
        if self._versions is not None:
            self._socket.subscribe(b"results")

    def _received(self, parts: list[bytes]) -> Iterator[Update]:
        message: Update | FrameBlock | None = decode(parts)
        if isinstance(message, FrameBlock):
            whole = len(parts) == 3 and len(parts[2]) == 4 * math.prod(message.shape)
            message = Spectra.of(message, parts[2]) if whole else None
        if message is None or isinstance(message, Connection):
            return
        self._heard_at = time.monotonic()
        if not self._alive:
            self._alive, self._ask_at = True, 0.0
            yield Connection(True, f"Connected to {self._endpoint}.")
        if isinstance(message, Heartbeat):
            # A gap at the very end of what there is has no later block to show it.
            if message.run and (track := self._track(message.run)).lags(message.frames):
                track.doubt()
            yield message
        elif isinstance(message, Alarm):
            yield from self._alarm(message, 1)
        elif isinstance(message, Revision):
            yield from self._revision(message)
        else:
            track = self._track(message.run)
            yield from track.take(message)
            if track.behind:
                self._behind[track.run] = track

    def _alarm(self, alarm: Alarm, side: int) -> Iterator[Alarm]:
        """An alarm comes by the stream (+1) and the event log (-1), and is given at the first of them."""
        key = alarm.run, alarm.code, alarm.message
        self._alarms[key] += side
        if not self._alarms[key]:
            del self._alarms[key]
        elif self._alarms[key] * side > 0:
            yield alarm

    def _revision(self, revision: Revision) -> Iterator[Revision]:
        """Only one that is newer than the last of its run. It may come before the run has been caught up."""
        if self._versions is not None and revision.version > self._versions.get(revision.run, 0):
            if len(self._versions) > _ENDED_RUNS_KEPT:
                del self._versions[next(iter(self._versions))]
            self._versions[revision.run] = revision.version
            yield revision

    def _stored_revision(self, run: str) -> Iterator[Revision]:
        reply = self._remote.ask(GetRun(run), RunReply)
        if (end := reply.end) is not None and reply.version is not None:
            reason = next((each.reason for each in reply.versions if each.version == reply.version), None)
            yield from self._revision(
                Revision(
                    instrument=self._instrument,
                    run=run,
                    name=end.name,
                    version=reply.version,
                    reason=reason or "",
                    results=end.results,
                    enantiomers=end.enantiomers,
                    warnings=end.warnings,
                )
            )

    def _track(self, run: str) -> Track:
        if run not in self._tracks:
            if len(self._tracks) > _ENDED_RUNS_KEPT:
                del self._tracks[next(key for key, track in self._tracks.items() if track.end)]
            self._tracks[run] = Track(run, self._kinds)
        return self._tracks[run]

    def _ask(self) -> Iterator[Update]:
        with suppress(NoAnswerError):
            if time.monotonic() >= self._review_at:
                with suppress(QueryError):
                    yield from self._review()
            for track in list(self._behind.values()):
                # A run is published before it is stored when the database is locked.
                with suppress(QueryError):
                    yield from track.catch_up(self._remote)
                    if not track.behind:
                        del self._behind[track.run]
            self._ask_at = time.monotonic() + _ASK_EVERY_S
            return
        self._ask_at = time.monotonic() + _REVIEW_EVERY_S

    def _review(self) -> Iterator[Update]:
        """The event log tells of the runs and alarms that were missed whole."""
        if not self._alive or not self._instrument or self._last_event is None:
            heartbeat, endpoint = self._remote.client.status()
            self._instrument = heartbeat.instrument
            # A socket whose key was once refused does not try again.
            stuck = time.monotonic() - max(self._heard_at, self._opened_at) > self._silence_s
            if endpoint != self._endpoint or (stuck and not self._alive):
                self._listen(endpoint)
        request = ListChanges(self._last_event, time.monotonic() - self._made_at)
        changes = self._remote.ask(request, ChangesReply)
        self._review_at = time.monotonic() + _REVIEW_EVERY_S
        changed = [event.run for event in changes.events if event.kind == "run" and event.run]
        for run in changed + [run for run in changes.running if run not in self._tracks]:
            self._track(run).doubt()
        self._behind |= {run: track for run, track in self._tracks.items() if track.behind}
        for event in changes.events:
            self._last_event = self._last_event and event.id
            if event.kind == "alarm":
                alarm = Alarm(
                    instrument=self._instrument, run=event.run, code=event.code, message=event.message
                )
                yield from self._alarm(alarm, -1)
            elif event.kind == "results" and event.run and self._versions is not None:
                yield from self._stored_revision(event.run)
        self._last_event = changes.last
