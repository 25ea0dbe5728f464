"""A sequence's stored runs in their order, each with its row and its method."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import msgspec

from pdalive.batch.listed_method import as_listed
from pdalive.batch.record import Memory, StoredRecord, facts_of
from pdalive.frames import Array
from pdalive.method import Method
from pdalive.protocol import Role as StreamRole
from pdalive.sequence.arranging import History, arrange, runs_of_rows
from pdalive.sequence.edits import locked_at, manual_limits
from pdalive.sequence.record import PAUSE_S, Injection, RunFacts
from pdalive.sequence.sample_list import Role, Row
from pdalive.sequence.stage import Stage
from pdalive.store import Archive, Run, sequences
from pdalive.store.moving import MovedRun, moved_runs
from pdalive.store.rows import epoch_s
from pdalive.store.sequences import PLACEMENT, Setup
from pdalive.transport.sequence_report import Notice

# The released subscriber knows three roles.
STREAM_ROLES: dict[Role, StreamRole] = {
    Role.SAMPLE: "sample",
    Role.SKIP: "sample",
    Role.BLANK: "blank",
    Role.STANDARD: "standard",
    Role.CHECK: "standard",
}
# Without a list a sequence never ends, so only its last runs are revised.
_REVISED = 500


@dataclass(frozen=True)
class Plan:
    """How a sequence is to be worked out."""

    folder: str
    setup: Setup
    method_for: Callable[[str, str], Method]
    """By a run's name and its sample's."""
    past: bool = False
    """Another sequence has begun since, so its runs keep the method that they were measured by."""
    asked: Collection[str] | None = None
    """The runs that a person has asked for, which are the only ones to be revised."""
    newest: bool = False
    stiffness: float | None = None


@dataclass(eq=False)
class Group:
    """The injections of one method."""

    record: StoredRecord
    method: Method | None
    injections: list[Injection] = field(default_factory=list)


class Placing:
    """One look at the database. `axes` has the wavelengths of runs that may not be stored yet."""

    def __init__(
        self,
        archive: Archive,
        memory: Memory,
        plan: Plan,
        runs: Sequence[Run],
        axes: Mapping[str, Array] | None = None,
    ) -> None:
        self.archive, self.plan, self.runs = archive, plan, {run.id: run for run in runs}
        self.edits = sequences.edits(archive, plan.folder)
        self._lock = locked_at(self.edits)
        self.locked = {run.id for run in runs if self._lock and run.ended_at and run.ended_at <= self._lock}
        facts = self._facts(memory, runs)
        arranged = arrange(
            facts, plan.setup.base, plan.setup.listed, plan.setup.rules, self._analytes, self._history()
        )
        self.notices, self._closed = arranged.notices, arranged.closed
        self.injections = [self._as_locked(each) for each in arranged.injections]
        by_method: dict[str, list[Injection]] = defaultdict(list)
        for each in self.injections:
            by_method[self._method_name(each)].append(each)
        self.groups: list[Group] = []
        for name, members in by_method.items():
            method = self._method(members[-1])
            usable = method if method.name == name or plan.asked is not None else None
            own = {each.run.id: each.run for each in members if each.run}
            record = StoredRecord(archive, memory, usable, method.name if usable else name, own, axes or {})
            self.groups.append(Group(record, usable, members))
        self._groups = {each.run.id: group for group in self.groups for each in group.injections if each.run}

    @property
    def is_locked(self) -> bool:
        return self._lock is not None

    @cached_property
    def archived(self) -> dict[int, MovedRun]:
        """By the row's number: the listed runs that have been moved to another database."""
        if not (rows := [each.row for each in self.injections if each.run is None]):
            return {}
        moved = {run.id: run for run in moved_runs(self.archive, self.plan.folder)}
        facts = [
            RunFacts(
                run.id, run.name, run.path, "archived", axis=None, frames=0, time_s=0.0, sample=run.sample
            )
            for run in moved.values()
        ]
        found = zip(rows, runs_of_rows(rows, facts, self.plan.setup.base), strict=True)
        return {row.number: moved[run.id] for row, run in found if run}

    def group_of(self, run: str) -> Group | None:
        """None for a run of an earlier list."""
        return self._groups.get(run)

    def stage(self, group: Group, wanted: Collection[str], hurried: bool = False) -> Stage:
        plan, frozen = self.plan, set(self.locked)
        if plan.past:
            runs = (each.run for each in group.injections if each.run)
            frozen |= {run.id for run in runs if (latest := group.record.latest(run)) and not latest.current}
        return Stage(
            group.injections,
            group.record,
            plan.setup.limits,
            wanted,
            frozen,
            on_request=plan.asked is not None,
            newest=plan.newest,
            hurried=hurried,
            stiffness=plan.stiffness,
            manual=manual_limits(self.edits),
        )

    def revisable(self, group: Group) -> set[str]:
        """Without a list: those that a sequence has measured, and of format 1's only the last day's."""
        if self.plan.asked is not None:
            return {each.run.id for each in group.injections if each.run and each.run.id in self.plan.asked}
        ended = [(each, each.run) for each in group.injections if each.run and each.run.ended]
        found = {run.id for each, run in ended if each.follows_list}
        released: dict[str, float] = {}
        for run in sorted((run for each, run in ended if not each.follows_list), key=lambda r: -r.read_at_s)[
            :_REVISED
        ]:
            if (version := group.record.version(run)) and version.analysis.placed:
                found.add(run.id)
            elif version and version.analysis.live:
                released[run.id] = run.time_s
        last_s = max(released.values(), default=0.0)
        return found | {run for run, time_s in released.items() if last_s - time_s < PAUSE_S}

    def placed(self, injection: Injection) -> Run:
        """Its run with what the sequence says of it."""
        assert injection.run is not None
        row = injection.row
        return msgspec.structs.replace(
            self.runs[injection.run.id],
            sequence=self.plan.folder,
            listing="listed" if injection.listed else "rules",
            method=self._method_name(injection),
            role=STREAM_ROLES[row.role],
            list_role=row.role.value,
            amounts=row.amounts,
            sample=row.sample or injection.run.sample,
            dilution=row.dilution,
            notes=row.notes,
        )

    def misplaced(self) -> list[Run]:
        """The ended runs whose stored rows differ from what the sequence says, as they should be."""
        runs = [self.placed(each) for each in self.injections if each.run]
        runs += (msgspec.structs.replace(self.runs[run], listing="closed") for run in self._closed)
        return [
            run
            for run in runs
            if run.status != "running" and run.id not in self.locked
            if any(getattr(run, column) != getattr(self.runs[run.id], column) for column in PLACEMENT)
        ]

    def _facts(self, memory: Memory, runs: Sequence[Run]) -> list[RunFacts]:
        asked = sequences.asked_at(self.archive, list(self.runs))
        asked_s = {run: epoch_s(at) for run, at in asked.items()} | dict.fromkeys(
            self.plan.asked or (), float("inf")
        )
        facts = (facts_of(self.archive, run, memory) for run in runs)
        return [replace(each, asked_at_s=asked_s[each.id]) if each.id in asked_s else each for each in facts]

    def _history(self) -> History:
        runs = self.runs.values()
        return History(
            ruled={
                run.id: _stored_row(run) for run in runs if run.listing == "rules" and run.role != "sample"
            },
            listed={run.id for run in runs if run.listing == "listed"},
            closed={run.id for run in runs if run.listing == "closed"},
        )

    def _as_locked(self, injection: Injection) -> Injection:
        if injection.run is None or injection.run.id not in self.locked:
            return injection
        row, stored = injection.row, _stored_row(self.runs[injection.run.id])
        if (row.role, row.amounts, row.dilution) != (stored.role, stored.amounts, stored.dilution):
            message = (
                f"The sequence is locked, so the edit for {injection.name} is not taken up. Unlock it first."
            )
            self.notices.append(Notice("list_mismatch", message, injection.run.id))
        return replace(injection, row=replace(stored, file=row.file, number=row.number))

    def _method(self, injection: Injection) -> Method:
        names = (injection.run.name, injection.run.sample) if injection.run else (injection.row.file, "")
        method = self.plan.method_for(*names)
        return as_listed(method, self.plan.setup.listed) if injection.follows_list else method

    def _method_name(self, injection: Injection) -> str:
        """Without a list, a run stays with the method that it began with."""
        stored = self.runs[injection.run.id].method if injection.run else None
        keeps = (
            not injection.follows_list
            or self.plan.past
            or (injection.run and injection.run.id in self.locked)
        )
        return stored if stored and keeps else self._method(injection).name

    def _analytes(self, run: RunFacts) -> list[str]:
        """Those whose amounts a rule may give."""
        analytes = self.plan.method_for(run.name, run.sample).analytes
        internal = {analyte.internal_standard for analyte in analytes}
        return [analyte.name for analyte in analytes if analyte.name not in internal]


def _stored_row(run: Run) -> Row:
    return Row(run.name, Role(run.list_role or run.role), run.sample, run.dilution, run.amounts, run.notes)
