"""The main loop."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import filelock
import zmq

from pdalive.errors import StoreError
from pdalive.method import default_method, load_method
from pdalive.protocol import Heartbeat
from pdalive.service.alarms import Alarms
from pdalive.service.committer import Committer
from pdalive.service.config import Config, Stream
from pdalive.service.intake import Intake
from pdalive.service.live_run import LiveRun
from pdalive.service.publisher import QUEUE_MESSAGES, Publisher
from pdalive.service.query_server import QueryServer
from pdalive.service.sockets import endpoint, listen
from pdalive.service.station import Station
from pdalive.store import Archive, read_stored_run
from pdalive.store.database import Database
from pdalive.store.recorder import Journal

log = logging.getLogger("pdalive")


class Daemon:
    """One instrument's service."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._wake = threading.Event()
        self._stopping = False
        self._open_runs: dict[str, LiveRun] = {}

    def stop(self) -> None:
        """Asks `run` to return. Safe from a signal handler, so it takes no lock, and from any thread."""
        self._stopping = True

    def run(self, on_ready: Callable[[Stream], None] | None = None) -> None:
        """Serves until `stop`. A run that is still going stays `running`, and the next start resumes it."""
        with ExitStack() as stack:
            station, queries, bound = self._open(stack)
            for run in station.archive.runs_where("status = 'running'"):
                self._open_runs[run.id] = LiveRun(station, run)
            intake = stack.enter_context(closing(Intake(station, self._open_runs, self._wake.set)))
            log.info("Watching %s; publishing on %s", self._config.watch.folder, bound.publish)
            station.journal.event("daemon", "started", f"Started with method {station.method.name}")
            queries.start(self._heartbeat(station))
            if on_ready is not None:
                on_ready(bound)
            self._loop(station, intake, queries)
            station.journal.event("daemon", "stopped", "Stopped")
            station.committer.flush(patience_s=2.0)
            log.info("Stopped")

    def _open(self, stack: ExitStack) -> tuple[Station, QueryServer, Stream]:
        config = self._config
        method = load_method(Path(config.method), read_stored_run) if config.method else default_method()
        for warning in method.warnings:
            log.warning("%s", warning)
        database = stack.enter_context(Database(Path(config.database)))
        try:
            stack.enter_context(filelock.FileLock(f"{database.path.resolve()}-daemon.lock", timeout=0))
        except filelock.Timeout as error:
            raise StoreError(
                f"{database.path} is in use by another pdalive daemon. Stop that one, or give this "
                "instrument a database of its own."
            ) from error
        archive = stack.enter_context(Archive(database.path))
        context = zmq.Context()
        stack.callback(context.term)
        out = stack.enter_context(
            listen(context, zmq.PUB, config.stream.publish, "stream.publish", QUEUE_MESSAGES)
        )
        asked = stack.enter_context(listen(context, zmq.ROUTER, config.stream.query, "stream.query", 8))
        bound = Stream(endpoint(out), endpoint(asked))
        queries = stack.enter_context(closing(QueryServer(asked, database.path, bound.publish)))
        publisher, journal = Publisher(out, config.instrument), Journal()
        alarms = Alarms(publisher, journal)
        committer = Committer(database, journal, alarms)
        return Station(config, method, archive, journal, committer, publisher, alarms), queries, bound

    def _loop(self, station: Station, intake: Intake, queries: QueryServer) -> None:
        next_beat = 0.0
        while not self._stopping:
            self._wake.clear()
            if time.monotonic() >= next_beat:
                next_beat = time.monotonic() + 1.0
                queries.heartbeat = self._heartbeat(station)
                station.publisher.send(queries.heartbeat)
            sleep_s = intake.step()
            station.committer.tick()
            if sleep_s:
                self._wake.wait(max(0.0, min(sleep_s, next_beat - time.monotonic())))

    def _heartbeat(self, station: Station) -> Heartbeat:
        current = max(self._open_runs.values(), key=lambda live: live.fed_at, default=None)
        return Heartbeat(
            instrument=self._config.instrument,
            state="running" if current else "idle",
            run=current.run.id if current else None,
            frames=current.run.frames if current else 0,
            alarms=station.alarms.codes,
        )
