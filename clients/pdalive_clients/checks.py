"""Whether a daemon would work with a config, found out without changing anything."""

import http.client
import json
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import filelock

from pdalive.errors import PdaliveError, SettingsError
from pdalive.service.config import Config, load_config
from pdalive.service.methods import load_methods
from pdalive.service.metrics.disk import free_bytes, low_disk_mb
from pdalive.service.metrics.endpoint import Endpoint
from pdalive.service.metrics.meters import Meters
from pdalive.service.metrics.settings import Metrics
from pdalive.service.serial.check import check_ports
from pdalive.store.connection import (
    EMPTIED,
    check_structure,
    connect_read_only,
    count_runs,
    explained,
    is_emptied,
    steps_missing,
)
from pdalive.transport.settings import Stream, host_and_port
from pdalive.transport.sockets import listening
from pdalive_clients.connection import Address, QueryClient

__all__ = ["Finding", "findings"]

_ANY_PORT = "tcp://127.0.0.1:*"


@dataclass(frozen=True)
class Finding:
    check: str
    ok: bool
    message: str
    warnings: tuple[str, ...] = ()


def findings(config_path: Path) -> Iterator[Finding]:
    """One failure does not stop the other checks, unless it is the config's."""
    try:
        config = load_config(config_path)
    except PdaliveError as error:
        yield Finding("config", False, str(error))
        return
    yield Finding("config", True, f"{config_path}, for {config.instrument}")
    try:
        for path, method in load_methods(config).items():
            yield Finding("method", True, f"{method.name}, {path or 'built in'}", method.warnings)
    except PdaliveError as error:
        yield Finding("method", False, str(error))
    for name, test in (("folder", _folder), ("database", _database), ("disk", _disk), ("log", _log)):
        yield _attempt(name, partial(test, config))
    with ExitStack() as held:
        stream = _attempt("stream", lambda: _stream(config.stream, held))
        published = None
        if not stream.ok or "ipc://" in config.stream.query:
            published = _stream_of_running_daemon(config, config_path)
        if published is not None:
            stream = _attempt("stream", lambda: _stream_in_use(config.stream, published, held))
        yield stream
        if (metrics := config.metrics) is not None:
            yield _attempt("metrics", lambda: _metrics(config, metrics, published is not None, held))
    if config.notify.command:
        yield _attempt("notify", partial(_program, config.notify.command[0]))
    yield from (Finding("serial", ok, message) for ok, message in check_ports(config.serial))


def _attempt(name: str, test: Callable[[], str]) -> Finding:
    try:
        return Finding(name, True, test())
    except PdaliveError as error:
        return Finding(name, False, str(error))
    except OSError as error:
        return Finding(name, False, f"{error.filename}: {error.strerror}. Check the path and who may use it.")


def _folder(config: Config) -> str:
    folder = config.watch.folder
    if not os.path.isdir(folder):
        raise SettingsError(f"watch.folder: {folder} is no folder. Make it, mount it, or correct the key.")
    os.scandir(folder).close()
    return f"{folder} can be read"


def _must_be_writable(path: Path, key: str) -> None:
    if path.is_dir():
        raise SettingsError(f"{key}: {path} is a folder. Name a file.")
    nearest = next((parent for parent in path.parents if parent.exists()), path.parent)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise SettingsError(f"{key}: this user cannot make files in {nearest}. Allow it, or name another.")
    if path.exists() and not os.access(path, os.R_OK | os.W_OK):
        raise SettingsError(f"{key}: this user cannot write {path}. Allow it, or name another.")


def _database(config: Config) -> str:
    path = Path(config.database)
    _must_be_writable(path, "database")
    if not path.exists():
        return f"{path} will be made"
    if is_emptied(path):
        raise SettingsError(f"{path} {EMPTIED}")
    with explained(path):
        # Even a read-only connection leaves a log and an index behind, where there were none.
        in_use = os.path.exists(f"{path}-wal") or path.drive.startswith("\\\\")
        db = connect_read_only(path) if in_use else sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)
        with closing(db):
            missing = steps_missing(db, path)
            check_structure(db, path)
            if missing:
                return f"{path} will be brought up to this release's format"
            return f"{path} holds {count_runs(db)} runs"


def _disk(config: Config) -> str:
    free_mb, low_mb = free_bytes(Path(config.database)) / 1e6, low_disk_mb(config)
    if free_mb < low_mb:
        raise SettingsError(
            f"The database's disk has {free_mb:.0f} MB free, and should have {low_mb:.0f}. Free some space."
        )
    return f"{free_mb / 1000:.1f} GB free"


def _log(config: Config) -> str:
    if config.log.file is None:
        return "to the console or the journal only"
    _must_be_writable(Path(config.log.file), "log.file")
    return f"{config.log.file} can be written"


def _program(name: str) -> str:
    if (found := shutil.which(name)) is None:
        raise SettingsError(f"notify.command: {name} is no program that this user can run. Correct its path.")
    return f"{found} can be run"


def _stream(stream: Stream, held: ExitStack) -> str:
    # Listening on an ipc:// path would take it from whoever has it.
    publish, query = (_ANY_PORT if "ipc://" in each else each for each in (stream.publish, stream.query))
    held.enter_context(listening(replace(stream, publish=publish, query=query)))
    states = ((stream.publish, publish), (stream.query, query))
    return ", ".join(f"{wanted} is {'free' if wanted == tried else 'not tried'}" for wanted, tried in states)


def _stream_in_use(stream: Stream, published: str, held: ExitStack) -> str:
    wanted, found = (
        parts[1] if (parts := host_and_port(each)) else each for each in (stream.publish, published)
    )
    if wanted != found:
        _stream(replace(stream, query=_ANY_PORT), held)
    return f"{stream.query} is held by this config's daemon, which publishes on {published}"


def _stream_of_running_daemon(config: Config, config_path: Path) -> str | None:
    """None unless the daemon that answers has this instrument's name, and this database is in use."""
    lock = Path(f"{config.database}-daemon.lock")
    if not os.path.exists(f"{config.database}-wal") or not lock.exists():
        return None
    try:
        with QueryClient(replace(Address.from_config(config_path), publish=None)) as client:
            heartbeat, published = client.status()
    except PdaliveError:
        return None
    try:
        with filelock.FileLock(lock, timeout=0):
            return None
    except filelock.Timeout:
        return published if heartbeat.instrument == config.instrument else None


def _metrics(config: Config, metrics: Metrics, running: bool, held: ExitStack) -> str:
    meters = Meters(config.instrument, Path(config.database), metrics.stalled_after_s)
    try:
        held.enter_context(closing(Endpoint(metrics, meters)))
    except SettingsError:
        if running and _instrument_at(*metrics.address) == config.instrument:
            return f"{metrics.listen} is held by this config's daemon"
        raise
    return f"{metrics.listen} is free"


def _instrument_at(host: str, port: int) -> str | None:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    try:
        with closing(http.client.HTTPConnection(host, port, timeout=5)) as connection:
            connection.request("GET", "/health")
            with connection.getresponse() as response:
                return str(json.loads(response.read(65536))["instrument"])
    except (OSError, http.client.HTTPException, ValueError, KeyError, TypeError):
        return None
