"""The method of a sequence that has a list and no method: learnt once its standards are in."""

import hashlib
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass
from functools import lru_cache
from itertools import dropwhile, takewhile
from pathlib import Path

import msgspec

from pdalive.batch.learning import learn_from, learning_key, teaching
from pdalive.batch.placing import Placing
from pdalive.errors import PdaliveError, StoreError
from pdalive.formats import ReadOptions
from pdalive.method import Method, method_from_text, parse_method
from pdalive.sequence.edits import chosen_peaks
from pdalive.sequence.record import Injection
from pdalive.sequence.sample_list import Role
from pdalive.service.background import Background
from pdalive.settings.atomic import replace_file
from pdalive.settings.tomlfile import read_text
from pdalive.store import Archive, read_stored_run, sequences
from pdalive.store.database import Database
from pdalive.store.sequences import Learning

_FIRST_LINE = "# Learnt by pdalive ({}). If you edit it, it is kept; if you delete it, it is learnt again.\n"


@dataclass(frozen=True)
class Outcome:
    method: Method | None = None
    learning: Learning | None = None
    fault: str | None = None
    busy: bool = False
    """It is still being learnt."""
    file: Path | None = None


class Learner:
    """For any thread but the main loop's."""

    def __init__(
        self,
        database: Path,
        root: str,
        file: Path | None,
        options: ReadOptions | None,
        background: Background,
    ) -> None:
        """The method of the sequence `root` is also written to `file`, where a person may edit it."""
        self._database, self._root, self._file, self._options = database, root, file, options
        self._background = background
        self._learning: dict[str, tuple[str, Future[Learning]]] = {}
        self._edited: Method | None = None
        self._lock = threading.Lock()

    def stamp(self) -> object:
        """Changes with the file."""
        try:
            return self._file and self._file.stat().st_mtime_ns
        except OSError:
            return None

    def outcome(self, placing: Placing, overdue: bool, within_s: float) -> Outcome:
        """`overdue` says that the listed runs which were skipped will not come."""
        folder, listed, archive = placing.plan.folder, placing.plan.setup.listed, placing.archive
        file = self._file if folder == self._root else None
        if file and (edited := self._as_edited(file)):
            return edited
        if listed is None or not listed.rows:
            return Outcome()
        taught = teaching(placing.injections)
        ended = [each for each in taught if each.run and each.run.ended]
        learnt, busy = sequences.learning(archive, folder), False
        key = learning_key(listed, ended, peaks := chosen_peaks(placing.edits))
        if not taught:
            learnt = sequences.learning(archive, None)
            return Outcome(_parsed(learnt.text) if learnt and learnt.text else None)
        settled = learnt is not None and learnt.text is not None and (placing.is_locked or placing.plan.past)
        if (learnt is None or learnt.key != key) and not settled and _ready(placing.injections, overdue):
            with self._lock:
                if self._learning.get(folder, ("",))[0] != key:
                    self._learning[folder] = (
                        key,
                        self._background.start(lambda: self._learn(placing, ended, peaks)),
                    )
                future = self._learning[folder][1]
            busy = bool(wait([future], within_s).not_done)
            learnt = learnt if busy else self._kept(folder, key, future, learnt)
        if learnt is None:
            return Outcome(busy=busy)
        if file and learnt.text:
            self._write(file, learnt.text)
        # Standards that are still to come may settle it.
        final = learnt.key == key and (overdue or len(ended) == len(taught) or learnt.question is not None)
        method = _parsed(learnt.text) if learnt.text else None
        return Outcome(method, learnt, learnt.fault if final else None, busy, file if method else None)

    def _learn(self, placing: Placing, ended: list[Injection], peaks: dict[str, float]) -> Learning:
        assert placing.plan.setup.listed is not None
        with Archive(self._database) as archive:
            return learn_from(archive, placing.plan.setup.listed, ended, peaks, self._options)

    def _kept(self, folder: str, key: str, future: Future[Learning], old: Learning | None) -> Learning:
        """Where learning fails, the last method stays."""
        if isinstance(error := future.exception(), StoreError):
            self._learning.pop(folder, None)
            raise error
        new = (
            Learning(key, fault=f"A fault in pdalive ({error!r}) stopped learning.")
            if error
            else future.result()
        )
        if new.text is None and old is not None:
            new = msgspec.structs.replace(new, text=old.text, reasons=old.reasons, warnings=old.warnings)
        try:
            with Database(self._database, 1.0) as database:
                sequences.store_learning(database, folder, new)
        except StoreError:
            pass  # the next pass stores it
        return new

    def _as_edited(self, file: Path) -> Outcome | None:
        try:
            text = read_text(file) if file.exists() else ""
            first, _, rest = text.replace("\r\n", "\n").partition("\n")
            if not text.strip() or f"{first}\n" == _first_line(rest):
                return None
            if self._edited is None or self._edited.text != text:
                self._edited = parse_method(text, file.parent, str(file), read_stored_run)
        except PdaliveError as error:
            return Outcome(self._edited, fault=str(error), file=file)
        return Outcome(self._edited, file=file)

    def _write(self, file: Path, text: str) -> None:
        contents = (_first_line(text) + text).encode()
        with self._lock:
            if not file.exists() or file.read_bytes() != contents:
                replace_file(file, contents)


def _ready(injections: list[Injection], overdue: bool) -> bool:
    """The first standards have all ended, or the sequence has gone on without some."""
    listed = [each for each in injections if each.listed]
    rest = list(dropwhile(lambda each: each.role is not Role.STANDARD, listed))
    first = [
        each
        for each in takewhile(lambda each: each.role is not Role.SAMPLE, rest)
        if each.role is Role.STANDARD
    ]
    before = [each for each in listed[: len(listed) - len(rest)] if each.role is Role.BLANK]
    missing = [each for each in (*before, *first) if not (each.run and each.run.ended)]
    if not missing or not any(each.run for each in first):
        return not missing
    gone_on = any(each.run for each in listed[listed.index(missing[-1]) + 1 :])
    return overdue and gone_on and not any(each.run and each.run.status == "running" for each in missing)


def _first_line(text: str) -> str:
    return _FIRST_LINE.format(hashlib.sha256(text.encode()).hexdigest()[:8])


@lru_cache(16)
def _parsed(text: str) -> Method:
    return method_from_text(text)
