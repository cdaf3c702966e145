"""What `check` reports."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "deleted activity", "lost parameters", "missing provider", "wrong biosphere", "changed provider",
    "invalid value", "deleted exchange", "unregistered formula", "stale amounts", "stray formula rows",
    "copied activity", "orphaned group", "outdated database", "lost ids", "different score",
    "changed unit", "changed location", "invalid amount", "lost formula", "lost group", "doubtful provider",
]  # fmt: skip


@dataclass(frozen=True)
class Problem:
    """One finding of `check`: the `line` it concerns, its `kind`, a `message`, and whether it was `repaired`."""

    line: str | None
    kind: Kind
    message: str
    repaired: bool = False

    def __str__(self) -> str:
        return f"Line {self.line!r}: {self.message}" if self.line else self.message
