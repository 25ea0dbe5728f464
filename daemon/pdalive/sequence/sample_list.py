"""The sample list: what each injection is, in the order of injection."""

from dataclasses import dataclass, field
from enum import StrEnum


class Role(StrEnum):
    SAMPLE = "sample"
    BLANK = "blank"
    STANDARD = "standard"
    CHECK = "check"
    SKIP = "skip"


@dataclass(frozen=True)
class Row:
    """One injection."""

    file: str
    """As it was typed: a path from the list's folder, or a run's name."""
    role: Role = Role.SAMPLE
    sample: str = ""
    dilution: float = 1.0
    amounts: dict[str, float] = field(default_factory=dict)
    """By analyte, the internal standard included. An empty cell has no entry."""
    notes: dict[str, str] = field(default_factory=dict)
    """The cells of all other columns, by heading."""
    number: int = 0
    """The row's number as a spreadsheet shows it, for messages."""


@dataclass(frozen=True)
class SampleList:
    source: str
    """The file, for messages."""
    rows: tuple[Row, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    """The analytes in the order of their columns, each with its unit. The internal standard is not one."""
    internal_standard: str | None = None
    other_columns: tuple[str, ...] = ()


def run_names(file: str) -> set[str]:
    """The names that the run of a list's `file` may have, casefolded."""
    name = file.replace("\\", "/").rpartition("/")[2].casefold()
    return {name, name.rpartition(".")[0]}
