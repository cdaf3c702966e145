"""What the package raises and warns, and the problems that `check` reports."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal, TypeVar

_LONGEST_QUOTE = 260  # characters; the longest path that Windows takes by default
_LONGEST_LINE = 1500
_KEPT_OF_A_QUOTE = 60
_QUOTE = re.compile(r"""(?<![\w\\])(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")""")
_Error = TypeVar("_Error", bound="PipelineError")


class PipelineError(Exception):
    """The base of the errors that a user can mend.

    Its text is for people, and may be reworded in any release. A program should read its attributes.

    Attributes
    ----------
    cause : str
        What is wrong.
    remedy : str
        What to do about it. It is empty if there is nothing to add to the cause.
    line : str or None
        The name of the line that it concerns, if it concerns one.
    parameter : str or None
        The name of the parameter that it concerns, if it concerns one.
    """

    def __init__(self, *args: object, line: str | None = None, parameter: str | None = None, remedy: str = "") -> None:
        """Take the cause. The text is the cause and then the remedy, which gets a line of its own after a list."""
        self.cause = str(args[0]) if args else ""
        self.remedy = remedy
        self.line = line
        self.parameter = parameter
        if remedy:
            separator = "\n" if "\n" in self.cause else " "
            args = (f"{self.cause}{separator}{remedy}",)
        super().__init__(*args)

    @classmethod
    def in_line(cls: type[_Error], line: str, cause: str, *, parameter: str | None = None, remedy: str = "") -> _Error:
        """Return an error whose text starts with the name of its line, while its `cause` does not."""
        error = cls(f"Line {line!r}: {cause}", line=line, parameter=parameter, remedy=remedy)
        error.cause = cause
        return error

    @property
    def cause_and_remedy(self) -> str:
        """The text without the name of the line before it, for a message that has named the line already."""
        return shortened(f"{self.cause} {self.remedy}".rstrip())

    def __str__(self) -> str:
        return shortened(super().__str__())


class InputError(PipelineError, ValueError):
    """A value, unit, name or file that cannot be used."""


class LinkError(PipelineError):
    """A background, provider, biosphere or method that is missing or ambiguous."""


class ProjectError(PipelineError):
    """The project is not in a state in which the request is safe."""


class PipelineWarning(UserWarning):
    """The result stands, but needs care: for instance, it lies outside a source's range of fit."""


def shortened(message: str) -> str:
    """Return a message in which a long quoted value has only its start, and a long line only its start and end."""
    lines = _QUOTE.sub(_shortened_quote, message).split("\n")
    return "\n".join(map(_shortened_line, lines))


def _shortened_quote(found: re.Match[str]) -> str:
    quote = found[0]
    return quote if len(quote) <= _LONGEST_QUOTE else f"{quote[:_KEPT_OF_A_QUOTE]}...{quote[-1]}"


def _shortened_line(line: str) -> str:
    kept = _LONGEST_LINE // 5
    return line if len(line) <= _LONGEST_LINE else f"{line[:kept]} ... {line[-kept:]}"


def indented_list(items: Iterable[object], limit: int = 15) -> str:
    """Format items as an indented list for a message."""
    texts = [str(item) for item in items]
    if len(texts) > limit:
        texts[limit:] = [f"... and {len(texts) - limit} more"]
    return "".join(f"\n  {text}" for text in texts)


def suggest_names(given: object, known: Iterable[str], limit: int = 30) -> str:
    """Say what could have been meant by a name that is not known."""
    names = list(known)
    if not names:
        return "There are none."
    folded = {name.casefold(): name for name in names}
    close = get_close_matches(str(given)[:_LONGEST_QUOTE].casefold(), folded, n=1, cutoff=0.7)
    hint = f"Did you mean {folded[close[0]]!r}? " if close else ""
    return f"{hint}Choose from: {', '.join(names[:limit])}{', ...' if len(names) > limit else '.'}"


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
