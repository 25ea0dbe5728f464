"""What the database says of a run."""

import json
import secrets
from datetime import UTC, datetime
from sqlite3 import Row
from typing import Any, TypeVar

import msgspec

from pdalive.protocol import Status

T = TypeVar("T")


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _new_id() -> str:
    # Made without the database, so that a run can start while that is locked.
    return f"{datetime.now():%y%m%d-%H%M%S}-{secrets.token_hex(3)}"


class Run(msgspec.Struct, kw_only=True):
    """A row of `runs`."""

    id: str = msgspec.field(default_factory=_new_id)
    name: str
    instrument: str | None = None
    origin: str
    path: str
    started_at: str = msgspec.field(default_factory=timestamp)
    ended_at: str | None = None
    status: Status = "running"
    frames: int = 0
    format: str | None = None
    axis: str | None = None
    interval_s: float | None = None
    declared_frames: int | None = None
    position: int = 0
    sha256: str | None = None
    signature: str | None = None
    warnings: list[str] = []
    error: str | None = None


class Analysis(msgspec.Struct, kw_only=True):
    """A row of `analyses`: one method applied to one run."""

    id: int | None = None
    run: str
    version: int = 0
    method: str
    created_at: str = msgspec.field(default_factory=timestamp)
    live: bool = False
    delay_s: float
    samples: int = 0
    warnings: list[str] = []


_JSON_COLUMNS = ("warnings",)


def to_columns(row: object) -> dict[str, Any]:
    columns: dict[str, Any] = msgspec.to_builtins(row)
    return columns | {
        key: json.dumps(columns[key], ensure_ascii=False) for key in _JSON_COLUMNS if key in columns
    }


def from_columns(row: Row, kind: type[T]) -> T:
    columns = dict(row)
    return msgspec.convert(
        columns | {key: json.loads(columns[key]) for key in _JSON_COLUMNS if key in columns},
        kind,
        strict=False,
    )
