"""The main loop."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import msgspec

from pdalive.alarm_codes import AlarmCode
from pdalive.ingest.alarms import Alarms
from pdalive.ingest.committer import Committer
from pdalive.ingest.listing import Ignored
from pdalive.ingest.plugin import Plugin
from pdalive.ingest.scheduler import Scheduler
from pdalive.method import Method
from pdalive.protocol import Heartbeat
from pdalive.service import systemd
from pdalive.service.answers import Answers
from pdalive.service.background import Background
from pdalive.service.config import Config, Stream
from pdalive.service.context import Context
from pdalive.service.integrity import IntegrityCheck
from pdalive.service.methods import Methods, load_methods
from pdalive.service.metrics import attach as metrics
from pdalive.service.notify import notifiers
from pdalive.service.sequences import Sequencer
from pdalive.service.serial import attach as serial
from pdalive.service.sleeper import Sleeper
from pdalive.store import Archive
from pdalive.store.connection import EMPTIED, DiskFullError, is_emptied
from pdalive.store.database import Database, only_daemon
from pdalive.store.recorder import Journal
from pdalive.transport.publisher import Publisher
from pdalive.transport.query_server import Answer, QueryServer
from pdalive.transport.sockets import listening

log = logging.getLogger("pdalive")

# While a query runs, the main loop waits this long for the GIL after each read and send. The default is 5 ms.
_SWITCH_S = 0.0005
_FULL_RETRY_S = 1.0
_STALLED_S = 10.0
_DATABASE_SUFFIXES = ("", "-wal", "-shm", "-journal", "-write.lock", "-daemon.lock")


class Daemon:
    """One instrument's service."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._stopping = False

    def stop(self) -> None:
        """Asks `run` to return. Safe from a signal handler, so it takes no lock, and from any thread."""
        self._stopping = True

    def run(self, on_ready: Callable[[Stream], None] | None = None) -> None:
        """Serves until `stop`. A run that is still going stays `running`, and the next start resumes it."""
        loaded, logged = load_methods(self._config), False
        while not self._stopping:
            try:
                with ExitStack() as stack:
                    service = _Service(stack, self._config, loaded)
                    service.start()
                    if on_ready is not None:
                        on_ready(service.bound)
                    while not self._stopping:
                        service.step()
                    service.stop()
            except DiskFullError as error:
                # Even reading the database needs room, so there is no stream yet to raise an alarm on.
                if not logged:
                    log.error("%s pdalive starts as soon as there is room.", error)
                logged = True
                systemd.waiting(str(error))
                time.sleep(_FULL_RETRY_S)


class _Service:
    """The parts of a daemon, which `stack` closes last to first."""

    def __init__(self, stack: ExitStack, config: Config, loaded: dict[str | None, Method]) -> None:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_S)
        self._sleeper = stack.enter_context(closing(Sleeper()))
        self._emptied = is_emptied(Path(config.database))
        database = stack.enter_context(Database(Path(config.database)))
        stack.enter_context(
            only_daemon(database.path, "Stop that one, or give this instrument a database of its own.")
        )
        archive = stack.enter_context(Archive(database.path))
        out, asked, self.bound = stack.enter_context(listening(config.stream))
        self._queries = stack.enter_context(
            closing(QueryServer(asked, partial(self._answering, database.path)))
        )
        plugins: list[Plugin] = []
        publisher, journal, wake = Publisher(out, config.instrument), Journal(), self._sleeper.wake
        alarms = Alarms(publisher, archive, journal, plugins)
        self._methods = Methods(config, loaded, Background(wake), journal, alarms)
        self._sequencer = stack.enter_context(closing(Sequencer(config, self._methods, wake)))
        self._context = Context(
            archive=archive,
            journal=journal,
            committer=Committer(database, journal, alarms, plugins),
            publisher=publisher,
            alarms=alarms,
            sequencer=self._sequencer,
            plugins=plugins,
            read_options=self._methods.read_options,
            idle_timeout_s=config.watch.idle_timeout_s,
            learns=config.method is None and config.learnt_method is not None,
            wake=wake,
            config=config,
        )
        for attach in (serial.attach, metrics.attach, systemd.attach):
            plugins.extend(stack.enter_context(closing(each)) for each in attach(self._context))
        plugins.append(stack.enter_context(closing(IntegrityCheck(database.path, alarms, Background(wake)))))
        self._next_beat = 0.0
        for notifier in notifiers(self._context, config.notify, self._is_stalled):
            plugins.append(stack.enter_context(closing(notifier)))
        roots = [Path(config.watch.folder), *(root for each in plugins for root in each.folders)]
        own = Ignored(tuple(f"{database.path.resolve()}{suffix}" for suffix in _DATABASE_SUFFIXES))
        self._scheduler = stack.enter_context(closing(Scheduler(self._context, roots, own)))
        for descriptor in self._scheduler.descriptors:
            self._sleeper.wake_for(descriptor)
        self._heartbeat = self._new_heartbeat()
        self._slept = self._only_rows = False

    def start(self) -> None:
        folder = self._context.config.watch.folder
        log.info("Watching %s; publishing on %s", folder, self.bound.publish)
        self._context.journal.event("daemon", "started", f"Started, watching {folder}")
        if self._emptied:
            message = f"{self._context.config.database} {EMPTIED}"
            self._context.alarms.raise_(AlarmCode.DATABASE_ERROR, message)
        self._queries.start()
        for plugin in self._context.plugins:
            plugin.ready()

    def step(self) -> None:
        context = self._context
        if beat := time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + 1.0
            self._methods.review()
            self._heartbeat = self._new_heartbeat()
            context.publisher.send(self._heartbeat)
            for plugin in context.plugins:
                plugin.heartbeat(self._heartbeat)
        # The sequencer's news wakes the loop by itself, so a live row need not ask for it.
        if beat or not self._only_rows:
            for message in self._sequencer.step(context, backlog=self._scheduler.catching_up):
                for plugin in context.plugins:
                    plugin.sequence_finished(message)
        # A commit takes as long as a slice of the backlog, so a pass does one or the other.
        commit = not self._slept and context.committer.due
        sleep_s = self._scheduler.step(backlog=not commit)
        for plugin in context.plugins:
            sleep_s = min(sleep_s, plugin.step())
        if commit or (sleep_s and context.committer.due):
            context.committer.flush()
        self._slept = sleep_s > 0
        self._only_rows = self._slept and self._sleeper.sleep(
            max(0.0, min(sleep_s, self._next_beat - time.monotonic()))
        )

    def stop(self) -> None:
        self._context.journal.event("daemon", "stopped", "Stopped")
        self._context.committer.flush(timeout_s=2.0)
        log.info("Stopped")

    @contextmanager
    def _answering(self, database: Path) -> Iterator[Answer]:
        with Archive(database) as archive:
            yield Answers(archive, self._last_heartbeat, self.bound.publish, self._sequencer.report).answer

    def _is_stalled(self) -> bool:
        """For the other threads, which keep running when the main loop does not."""
        return 0 < self._next_beat < time.monotonic() - _STALLED_S

    def _last_heartbeat(self) -> Heartbeat:
        beat, stalled = self._heartbeat, self._is_stalled()
        return msgspec.structs.replace(beat, alarms=[*beat.alarms, AlarmCode.STALLED]) if stalled else beat

    def _new_heartbeat(self) -> Heartbeat:
        current = self._scheduler.open_runs.current
        return Heartbeat(
            instrument=self._context.config.instrument,
            state="running" if current else "idle",
            run=current.id if current else None,
            frames=current.frames if current else 0,
            alarms=self._context.alarms.codes,
            backlog=self._scheduler.backlog,
        )
