"""The requests of the query socket. Like the stream's messages, they import nothing heavy."""

from typing import Annotated, Literal

import msgspec

__all__ = ["GetFrames", "GetRun", "GetStatus", "GetTrace", "ListEvents", "ListRuns", "Request"]

Index = Annotated[int, msgspec.Meta(ge=0, le=2**40)]
Count = Annotated[int, msgspec.Meta(ge=1, le=2**40)]


class Request(msgspec.Struct, frozen=True, tag_field="op", forbid_unknown_fields=True):
    pass


class GetStatus(Request, frozen=True, tag="status"):
    pass


class ListRuns(Request, frozen=True, tag="runs"):
    search: str = ""
    limit: Count = 100
    offset: Index = 0


class GetRun(Request, frozen=True, tag="run"):
    run: str
    version: Count | None = None


class GetTrace(Request, frozen=True, tag="trace"):
    run: str
    kind: Literal["raw", "denoised"] = "denoised"
    start: Index = 0
    limit: Count = 2**40
    version: Count | None = None


class GetFrames(Request, frozen=True, tag="frames"):
    run: str
    start: Index = 0
    limit: Count = 2**40


class ListEvents(Request, frozen=True, tag="events"):
    kind: str | None = None
    limit: Count = 100


AnyRequest = GetStatus | ListRuns | GetRun | GetTrace | GetFrames | ListEvents
