"""The daemon's config file. docs/config.md describes each key."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from pdalive.errors import SettingsError
from pdalive.formats import ReadOptions
from pdalive.protocol import DEFAULT_PUBLISH, DEFAULT_QUERY
from pdalive.tomlfile import load_toml


@dataclass(frozen=True)
class Watch:
    folder: str = "incoming"
    idle_timeout_s: float = 30.0


@dataclass(frozen=True)
class Stream:
    publish: str = DEFAULT_PUBLISH
    query: str = DEFAULT_QUERY


@dataclass(frozen=True)
class Metrics:
    listen: str = "127.0.0.1:9556"


@dataclass(frozen=True)
class Config:
    instrument: str = "lc1"
    database: str = "pdalive.db"
    method: str | None = None
    watch: Watch = field(default_factory=Watch)
    stream: Stream = field(default_factory=Stream)
    metrics: Metrics | None = None
    read: ReadOptions | None = None


def load_config(path: Path) -> Config:
    """The config in `path`, with its paths made absolute."""
    config, _ = load_toml(path, Config)
    if config.watch.idle_timeout_s <= 0:
        raise SettingsError(f"{path}, watch.idle_timeout_s: it must be above 0. 30 suits most instruments.")

    def beside(name: str) -> str:
        return str((path.parent / name).resolve())

    return replace(
        config,
        database=beside(config.database),
        method=config.method and beside(config.method),
        watch=replace(config.watch, folder=beside(config.watch.folder)),
    )
