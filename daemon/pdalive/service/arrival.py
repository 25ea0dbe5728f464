"""A file's place in the sequence."""

from dataclasses import dataclass, field
from pathlib import Path

from pdalive.protocol import Role

REPROCESS = "`pdalive reprocess`"
"""Every warning that the daemon gives a run names this way out. The others are its file's."""
OUT_OF_TURN = (
    "was running while blanks or standards before it had not been read, so it may have an older "
    f"calibration. Run {REPROCESS} on it."
)


@dataclass(frozen=True, order=True)
class Arrival:
    """Ordered by the file's time when it was first seen, then by its path."""

    modified_ns: int
    path: str
    size: int = field(compare=False)
    root: Path = field(compare=False)
    role: Role = field(compare=False)

    def must_follow(self, other: "Arrival") -> bool:
        """Blanks and standards change what comes after them, and must not change what came before."""
        return (self.role, other.role) != ("sample", "sample") and other < self
