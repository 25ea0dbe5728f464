"""The daemon's config file. docs/config.md describes each key."""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from pdalive.errors import SettingsError
from pdalive.formats import ReadOptions
from pdalive.sequence.limits import Limits
from pdalive.sequence.rules import Rule
from pdalive.service.logs import Log
from pdalive.service.metrics.settings import Metrics
from pdalive.service.notify import Notify
from pdalive.service.serial.settings import Serial
from pdalive.settings.tomlfile import load_toml, path_beside
from pdalive.transport.settings import Stream

__all__ = ["Config", "Stream", "Watch", "load_config"]


@dataclass(frozen=True)
class Watch:
    folder: str = "incoming"
    idle_timeout_s: float = 30.0


@dataclass(frozen=True)
class Config:
    instrument: str = "lc1"
    database: str = "pdalive.db"
    method: str | None = None
    watch: Watch = field(default_factory=Watch)
    stream: Stream = field(default_factory=Stream)
    metrics: Metrics | None = None
    read: ReadOptions | None = None
    rules: tuple[Rule, ...] = ()
    sequence: Limits = field(default_factory=Limits)
    serial: Serial = field(default_factory=Serial)
    log: Log = field(default_factory=Log)
    samples: str | None = None
    learnt_method: str | None = None
    notify: Notify = field(default_factory=Notify)


def load_config(path: Path) -> Config:
    """The config in `path`, with its paths made absolute."""
    config, _ = load_toml(path, Config)
    if config.watch.idle_timeout_s <= 0:
        raise SettingsError(f"{path}, watch.idle_timeout_s: it must be above 0. 30 suits most instruments.")
    for number, rule in enumerate(config.rules, 1):
        rule.check(f"{path}, rules[{number}]")
    for key, table in (
        ("stream", config.stream),
        ("metrics", config.metrics),
        ("serial", config.serial),
        ("log", config.log),
        ("notify", config.notify),
        ("sequence", config.sequence),
    ):
        if table is not None:
            table.check(f"{path}, {key}")
    absolute: Config = _absolute(config, "", path.parent)
    return absolute


def _absolute(value: Any, key: str, folder: Path) -> Any:
    if key == "command" and value and (program := path_beside(folder, value[0])).is_file():
        return (str(program.absolute()), *value[1:])  # any other is looked for on PATH
    if isinstance(value, tuple):
        return tuple(_absolute(item, key, folder) for item in value)
    if is_dataclass(value) and not isinstance(value, type):
        return replace(
            value, **{f.name: _absolute(getattr(value, f.name), f.name, folder) for f in fields(value)}
        )
    if isinstance(value, str) and key.rpartition("_")[2] in (
        "database",
        "method",
        "folder",
        "file",
        "samples",
    ):
        return str(path_beside(folder, value).resolve())
    return value
