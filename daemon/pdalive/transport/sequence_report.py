"""A whole sequence as the page, the report and `quantify` show it. It imports nothing heavy."""

from typing import Literal

import msgspec

from pdalive.reports import CalibrationFigures, Enantiomers, Result

State = Literal["waiting", "running", "complete", "incomplete", "failed", "archived"]
"""`waiting` is a listed run that has not come, and `archived` one that was moved to another database."""


class SequenceRow(msgspec.Struct, frozen=True, kw_only=True):
    file: str
    """As the list has it; for an unlisted run, its path from the sequence's folder."""
    name: str
    listed: bool
    role: str
    sample: str = ""
    dilution: float = 1.0
    amounts: dict[str, float] = {}
    notes: dict[str, str] = {}
    state: State
    run: str | None = None
    version: int | None = None
    injected_at: str | None = None
    """The injection time where the file states it, and else the file's time."""
    info: dict[str, str] = {}
    """What the file says about its run: sample name, method, vial and the like."""
    results: dict[str, Result] = {}
    enantiomers: dict[str, Enantiomers] = {}
    reasons: dict[str, dict[str, str]] = {}
    """By analyte and flag: why the sequence gave that flag."""
    warnings: list[str] = []


class Check(msgspec.Struct, frozen=True, kw_only=True):
    """One analyte in one check standard. `found` is None where it has no peak."""

    run: str
    name: str
    analyte: str
    unit: str
    amount: float
    found: float | None
    limit_percent: float
    passed: bool


class Replicates(msgspec.Struct, frozen=True, kw_only=True):
    """One analyte in the injections of one sample. `count` of them gave a concentration."""

    sample: str
    analyte: str
    unit: str
    injections: int
    count: int
    mean: float | None
    rsd_percent: float | None
    flags: tuple[str, ...]


class Suitability(msgspec.Struct, frozen=True, kw_only=True):
    """The worst value of one figure in a series of standards. `passed` is None where no limit is set."""

    analyte: str
    figure: Literal["rsd_percent", "resolution", "symmetry", "plates", "snr"]
    value: float | None
    name: str
    """The run that has it; for `rsd_percent`, the first of the repeats."""
    limit: float | None
    passed: bool | None


class Notice(msgspec.Struct, frozen=True):
    """Something that a person should know. With `alarm`, the daemon raises one of that code."""

    code: str
    message: str
    run: str | None = None
    alarm: bool = True


class Edit(msgspec.Struct, frozen=True, kw_only=True):
    """A person's change. The newest of one kind, run and analyte holds."""

    id: int = 0
    at: str = ""
    sequence: str
    kind: Literal["lock", "unlock", "integrate", "undo", "peak", "list"]
    """`integrate` sets a peak's limits and `undo` takes that back. `peak` answers a question of learning.
    `list` only records a correction that the workbench has made in the sample list."""
    run: str = ""
    analyte: str = ""
    start_min: float | None = None
    """For `peak`, the retention; None takes the answer back."""
    end_min: float | None = None
    change: str = ""
    """For `list`: what was corrected, in words."""
    reason: str = ""


class Question(msgspec.Struct, frozen=True, kw_only=True):
    """Learning cannot tell which peak of a standard is the analyte."""

    analyte: str
    message: str
    run: str | None = None
    candidates_min: list[float] = []


class SequenceReport(msgspec.Struct, frozen=True, kw_only=True):
    folder: str
    """Names the sequence."""
    samples: str | None = None
    """The sample list's file, if it has one."""
    method: str | None = None
    method_file: str | None = None
    learnt: list[str] = []
    """Where the method was learnt: why it is as it is."""
    question: Question | None = None
    units: dict[str, str] = {}
    """The analytes that are reported, in order. Internal standards are not among them."""
    rows: list[SequenceRow] = []
    calibrations: list[CalibrationFigures] = []
    checks: list[Check] = []
    replicates: list[Replicates] = []
    suitability: list[Suitability] = []
    notices: list[Notice] = []
    edits: list[Edit] = []
    """All, oldest first."""
    locked: bool = False
    revising: bool = False
    """Results are still being worked out."""
    updated_at: str = ""

    @property
    def suitable(self) -> bool | None:
        """The verdict on system suitability; None where no limit is set."""
        verdicts = [each.passed for each in self.suitability if each.passed is not None]
        return all(verdicts) if verdicts else None
