"""What the package raises and warns, and the problems that `check` reports."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal, TypeVar

# Limits on the size of a message, in characters.
_LONGEST_QUOTE = 260  # the longest path that Windows takes by default
_KEPT_OF_A_QUOTE = 60
_LONGEST_LINE = 1500
_KEPT_AT_EACH_END_OF_A_LINE = 300
# A value as `repr` quotes it. An apostrophe inside a word does not start one.
_QUOTE = re.compile(r"""(?<![\w\\])(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")""")
_LEAST_SIMILARITY = 0.7  # from 0 to 1, for a known name to be suggested in place of a mistyped one
_Error = TypeVar("_Error", bound="PipelineError")


class PipelineError(Exception):
    """The base of the errors that a user can mend.

    Its text is for people, and may be reworded in any release. A program should read its attributes.

    Parameters
    ----------
    *args : object
        The cause, as the first argument.
    line, parameter : str, optional
        The attributes of these names. By default None.
    remedy : str, optional
        The attribute of this name. By default empty.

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

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> try:
    ...     netl.get_line("co2").set(length="100 furlongs")
    ... except netl.PipelineError as error:
    ...     print(error.parameter)
    ...     print(error.remedy)
    length_km
    Use km, mi or m.
    """

    def __init__(self, *args: object, line: str | None = None, parameter: str | None = None, remedy: str = "") -> None:
        """Join the cause and the remedy into the text. After a cause of several lines, the remedy gets its own."""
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
        """Return the cause and the remedy, with very long values cut short."""
        return shortened(super().__str__())


class InputError(PipelineError, ValueError):
    """A value, unit, name or file that cannot be used.

    It is a `PipelineError`, with the same arguments and attributes, and also a `ValueError`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> try:
    ...     netl.get_line("co2").set(length="-1 km")
    ... except netl.InputError as error:
    ...     print(error.parameter)
    length_km
    """


class LinkError(PipelineError):
    """A background, provider, biosphere or method that is missing or ambiguous.

    It is a `PipelineError`, with the same arguments and attributes.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> try:
    ...     netl.link(background="a database that is not there")
    ... except netl.LinkError:
    ...     print("The lines keep their background.")
    The lines keep their background.
    """


class ProjectError(PipelineError):
    """The project is not in a state in which the request is safe.

    It is a `PipelineError`, with the same arguments and attributes. One cause is that another tool has deleted a
    part of a line. `check` reports such damage.
    """


class PipelineWarning(UserWarning):
    """A result may be wrong: for instance, because it lies outside a source's range of fit.

    Examples
    --------
    To stop a script at any such warning:

    >>> import bw_netl_pipeline as netl
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", netl.PipelineWarning)
    ...     scores = netl.lcia("co2")
    """


def shortened(message: str) -> str:
    """Return a message in which a long quoted value has only its start, and a long line only its start and end."""
    lines = _QUOTE.sub(_shortened_quote, message).split("\n")
    return "\n".join(_shortened_line(line) for line in lines)


def _shortened_quote(match: re.Match[str]) -> str:
    """Return a quoted value, or only its start and its closing quote if it is too long."""
    quote = match[0]
    if len(quote) <= _LONGEST_QUOTE:
        return quote
    return f"{quote[:_KEPT_OF_A_QUOTE]}...{quote[-1]}"


def _shortened_line(line: str) -> str:
    """Return a line of a message, without its middle if it is too long."""
    if len(line) <= _LONGEST_LINE:
        return line
    return f"{line[:_KEPT_AT_EACH_END_OF_A_LINE]} ... {line[-_KEPT_AT_EACH_END_OF_A_LINE:]}"


def indented_list(items: Iterable[object], limit: int = 15) -> str:
    """Return a list for a message, with a line break before each item. Items after `limit` are only counted."""
    entries = [str(item) for item in items]
    if len(entries) > limit:
        entries = [*entries[:limit], f"... and {len(entries) - limit} more"]
    return "".join(f"\n  {entry}" for entry in entries)


def suggest_names(given: object, known: Iterable[str], limit: int = 30) -> str:
    """Return the remedy for the unknown name `given`: the most similar `known` name, and the first `limit` of them."""
    names = list(known)
    if not names:
        return "There are none."
    ending = ", ..." if len(names) > limit else "."
    choices = f"Choose from: {', '.join(names[:limit])}{ending}"
    names_by_lower_case = {name.casefold(): name for name in names}
    mistyped = str(given)[:_LONGEST_QUOTE].casefold()  # comparing a very long text would be slow
    similar = get_close_matches(mistyped, names_by_lower_case, n=1, cutoff=_LEAST_SIMILARITY)
    if not similar:
        return choices
    return f"Did you mean {names_by_lower_case[similar[0]]!r}? {choices}"


# The kinds of problem that `check` reports.
Kind = Literal[
    "deleted activity", "lost parameters", "missing provider", "wrong biosphere", "changed provider",
    "invalid value", "deleted exchange", "unregistered formula", "stale amounts", "stray formula rows",
    "copied activity", "orphaned group", "outdated database", "lost ids", "different score",
    "changed unit", "changed location", "invalid amount", "lost formula", "lost group", "doubtful provider",
]  # fmt: skip


@dataclass(frozen=True)
class Problem:
    """One thing that `check` finds wrong with a line or a project.

    Attributes
    ----------
    line : str or None
        The name of the line that it concerns. None if it concerns no single line.
    kind : str
        A fixed label for programs to test, such as "stale amounts" or "deleted exchange".
    message : str
        What is wrong, for people. It may be reworded in any release.
    repaired : bool
        Whether this call of `check` has repaired it. By default False.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> [problem.kind for problem in netl.check() if not problem.repaired]
    []
    """

    line: str | None
    kind: Kind
    message: str
    repaired: bool = False

    def __str__(self) -> str:
        """Return the message, after the name of the line if there is one."""
        return f"Line {self.line!r}: {self.message}" if self.line else self.message
