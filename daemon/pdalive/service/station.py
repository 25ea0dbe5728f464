"""What all the parts of one daemon share."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

from pdalive.formats import ReadOptions
from pdalive.method import Method
from pdalive.service.alarms import Alarms
from pdalive.service.committer import Committer
from pdalive.service.config import Config
from pdalive.service.publisher import Publisher
from pdalive.store import Archive
from pdalive.store.recorder import Journal

T = TypeVar("T")
Steps = Generator[bool, None, T]
"""Work done in short steps on the main loop. Each yields True to go on at once, or False to wait."""


@dataclass(frozen=True)
class Station:
    config: Config
    method: Method
    archive: Archive
    journal: Journal
    committer: Committer
    publisher: Publisher
    alarms: Alarms

    @property
    def read_options(self) -> ReadOptions:
        return self.config.read or self.method.read
