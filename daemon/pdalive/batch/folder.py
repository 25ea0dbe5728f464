"""A folder of finished runs, with its sample list, to a whole sequence's results."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

import msgspec
import sqlite_utils  # noqa: F401  (here, so that the workers are forked with it)

from pdalive.batch import reporting
from pdalive.batch.learning import learn_from, learning_key, teaching
from pdalive.batch.listed_method import in_methods_words
from pdalive.batch.measuring import Workers
from pdalive.batch.placing import Placing, Plan
from pdalive.batch.reading import store_file
from pdalive.batch.record import Memory
from pdalive.batch.revising import Reviser
from pdalive.errors import PdaliveError, SettingsError, StoreError
from pdalive.formats import ReadOptions, find_runs, run_file
from pdalive.method import Method, default_method, method_from_text
from pdalive.sequence.edits import chosen_peaks
from pdalive.sequence.limits import Limits
from pdalive.sequence.record import Injection
from pdalive.sequence.rules import Rule
from pdalive.sequence.sample_list import Role, SampleList
from pdalive.settings.list_file import list_in, read_list
from pdalive.settings.tomlfile import path_beside, spelt_as
from pdalive.store import Archive, Run, sequences
from pdalive.store.database import Database
from pdalive.store.sequences import Learning, Setup
from pdalive.transport.sequence_report import Notice, SequenceReport

OnProgress = Callable[[str, int, int], None]
"""Gets what is being done, how much of it is done, and of how much."""

# Below this, starting other processes takes longer than the work.
_PARALLEL_BYTES = 4 * 2**20
# Files are read some at a time, since each job opens the database. So many jobs still share out evenly.
_JOBS_PER_WORKER = 12


@dataclass(frozen=True)
class Folder:
    """A sequence on disk. Without `samples`, its list is the one in the folder, if any."""

    path: Path
    samples: Path | None = None
    rules: tuple[Rule, ...] = ()
    limits: Limits = field(default_factory=Limits)
    options: ReadOptions = field(default_factory=ReadOptions)
    peaks: Mapping[str, float] = field(default_factory=dict)
    """For learning: by analyte, its retention."""


class Quantifier:
    """Make it before any database is opened or thread started, and close it."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._key = folder, str(folder.path.resolve())
        samples = folder.samples or list_in(folder.path)
        self._listed = read_list(samples) if samples else None
        self._base = (samples.parent if samples else folder.path).resolve()
        self.files = self._find_files(samples)
        self.inputs = [*self.files, *filter(None, [samples])]
        size = sum(_size(path) for path in self.files)
        self._workers = Workers(parallel=len(self.files) > 1 and size > _PARALLEL_BYTES)
        self._notices: list[Notice] = []
        self._memory = Memory()

    def close(self) -> None:
        self._workers.close()

    def quantify(
        self,
        method: Method | None,
        db: Path,
        on_progress: OnProgress = lambda *_: None,
        keep_traces: bool = True,
    ) -> SequenceReport:
        """Stores the runs and their results. Without a `method` it learns one.

        Without `keep_traces`, the database is only fit to be thrown away.
        """
        if method is None:
            self._need_standards()
        listed = self._listed
        if listed is not None and method is not None:
            listed = in_methods_words(listed, [analyte.name for analyte in method.analytes])
        with _opened(db, scratch=not keep_traces) as (database, archive):
            learnt = None
            if method is not None:
                runs = self._runs(self._read(database, self.files), on_progress)
            else:
                runs, learnt = self._learn(database, archive, on_progress)
                method = method_from_text(learnt.text or "")
                self._notices += (Notice("method_warning", each, alarm=False) for each in learnt.warnings)
            placing = self._placing(archive, listed, method, runs)
            if not placing.is_locked:
                sequences.store_setup(database, self._key, placing.plan.setup)
            done = count(1)
            on_progress("Measuring", 0, len(runs))
            reviser = Reviser(
                placing,
                database.commit,
                self._workers,
                on_measured=lambda: on_progress("Measuring", min(next(done), len(runs)), len(runs)),
                keep_traces=keep_traces,
            )
            reviser.place()
            findings = reviser.revise()
            report = reporting.report(placing, findings, [*self._notices, *reporting.missing(placing)])
        return msgspec.structs.replace(report, learnt=list(learnt.reasons) if learnt else [])

    def learn(self, db: Path, on_progress: OnProgress = lambda *_: None) -> Learning:
        """What `quantify` would learn."""
        self._need_standards()
        with _opened(db) as (database, archive):
            return self._learn(database, archive, on_progress)[1]

    def _find_files(self, samples: Path | None) -> list[Path]:
        """A subfolder with a list of its own is another sequence, unless this one's list is given by name."""
        root = self._folder.path.resolve()
        if not root.is_dir():
            raise PdaliveError(
                f"{self._folder.path}: there is no such folder. Name the one that holds the runs."
            )
        named = [path_beside(self._base, row.file) for row in (self._listed.rows if self._listed else ())]
        files = [
            path
            for path in find_runs(root, frozenset(named))
            if self._folder.samples or not any(list_in(each) for each in path.parents if root in each.parents)
        ]
        known = {path.resolve() for path in files}
        outside = (path.resolve() for path in named if path.exists())
        files += dict.fromkeys(path for path in outside if path not in known and path.parent not in known)
        if not files:
            inner = next((each.parent for each in root.rglob("samples.*") if each.parent != root), None)
            way_out = (
                f"Each folder with a list is a sequence, such as {inner}."
                if inner
                else "See docs/formats.md."
            )
            raise PdaliveError(f"{self._folder.path}: it holds no run that pdalive can read. {way_out}")
        return files

    def _need_standards(self) -> None:
        if self._listed is None:
            raise SettingsError(
                f"{self._folder.path} has no samples.csv, which says what the standards hold. "
                f"`pdalive samples {self._folder.path}` writes one to fill in; or give --samples or --method."
            )
        if not any(row.role is Role.STANDARD for row in self._listed.rows):
            raise SettingsError(
                f"{self._listed.source}: no row has the role standard, so there is nothing to learn a method "
                "from. Give the standards their role, "
                'and their amounts in a column such as "caffeine (mg/L)".'
            )

    def _read(self, database: Database, files: Sequence[Path]) -> Iterator[tuple[Path, Run | str]]:
        """Other cores go on reading while the caller is busy."""
        size = max(len(files) // (_JOBS_PER_WORKER * self._workers.count), 1)
        store = partial(_stored, database.path, database.scratch, self._folder.options)
        jobs = [files[at : at + size] for at in range(0, len(files), size)]
        return zip(files, chain.from_iterable(self._workers.map(store, jobs)), strict=True)

    def _runs(self, read: Iterable[tuple[Path, Run | str]], on_progress: OnProgress) -> list[Run]:
        runs: dict[str, Run] = {}
        outcomes = {}
        on_progress("Reading", 0, len(self.files))
        for done, (path, run) in enumerate(read, 1):
            on_progress("Reading", done, len(self.files))
            outcomes[path] = run
        for path in self.files:
            if isinstance(run := outcomes[path], str):
                self._notices.append(Notice("file_unreadable", run))
            elif run.id in runs:
                self._notices.append(Notice("list_mismatch", f"{path} is a copy of {runs[run.id].path}."))
            else:
                runs[run.id] = run
        return list(runs.values())

    def _placing(
        self, archive: Archive, listed: SampleList | None, method: Method, runs: list[Run]
    ) -> Placing:
        setup = Setup(listed, self._base.as_posix(), self._folder.rules, self._folder.limits)
        # The folder as it is now is the record, whatever its runs were before.
        fresh = [msgspec.structs.replace(run, listing=None, method=None) for run in runs]
        plan = Plan(self._key, setup, lambda *_: method, asked={run.id for run in runs})
        return Placing(archive, self._memory, plan, fresh)

    def _learn(
        self, database: Database, archive: Archive, on_progress: OnProgress
    ) -> tuple[list[Run], Learning]:
        listed, options = self._listed, self._folder.options
        assert listed is not None
        names = [*listed.units, *filter(None, [listed.internal_standard])]

        def placed(runs: list[Run]) -> tuple[Placing, list[Injection], dict[str, float]]:
            placing = self._placing(archive, listed, default_method(), runs)
            given = {spelt_as(name, names): at for name, at in self._folder.peaks.items()}
            taught = [each for each in teaching(placing.injections) if each.run and each.run.ended]
            return placing, taught, chosen_peaks(placing.edits) | given

        # What seem to be the standards and blanks go first, and are learnt from while the rest are read.
        stems = {Path(row.file).stem for row in listed.rows if row.role in (Role.STANDARD, Role.BLANK)}
        first = [path for path in self.files if path.stem in stems]
        read = self._read(database, [*first, *(path for path in self.files if path.stem not in stems)])
        on_progress("Learning the method", 0, 1)
        early = list(islice(read, len(first)))
        _, taught, peaks = placed(list({run.id: run for _, run in early if isinstance(run, Run)}.values()))
        learnt = learn_from(archive, listed, taught, peaks, options) if taught else None
        runs = self._runs(chain(early, read), on_progress)
        placing, taught, peaks = placed(runs)
        if learnt is None or learnt.key != learning_key(listed, taught, peaks):
            on_progress("Learning the method", 0, 1)
            learnt = learn_from(archive, listed, taught, peaks, options)
        if learnt.fault is not None:
            causes = [each.message for each in (*self._notices, *reporting.missing(placing))]
            raise SettingsError(" ".join([learnt.fault, *causes[:3]]))
        sequences.store_learning(database, self._key, learnt)
        return runs, learnt


def _size(path: Path) -> int:
    try:
        return run_file(path).stat().st_size
    except (OSError, PdaliveError):
        return 0


@contextmanager
def _opened(db: Path, scratch: bool = False) -> Iterator[tuple[Database, Archive]]:
    with Database(db, scratch=scratch) as database, Archive(db) as archive:
        yield database, archive


def _stored(db: Path, scratch: bool, options: ReadOptions, files: Sequence[Path]) -> list[Run | str]:
    """Each file's run, or why it has none."""
    runs: list[Run | str] = []
    with _opened(db, scratch) as (database, archive):
        for path in files:
            try:
                runs.append(store_file(database, archive, path, options))
            except StoreError:
                raise
            except PdaliveError as error:
                runs.append(str(error))
    return runs
