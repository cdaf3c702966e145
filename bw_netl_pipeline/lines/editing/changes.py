"""A change of lines, with what it has to tell the user. A transaction writes it, and a preview does not."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...brightway.storage.line_rows import LineRows
from ...brightway.transaction.commits import Commit, committing
from ...messages import message_about_lines, notice, notice_once, warn
from ...names import Key
from ..stored.reader import ProjectReader


class Change:
    """A change that is made in memory alone. Its `reader` gives the changed lines."""

    def __init__(self) -> None:
        self.reader = ProjectReader()
        self.metadata: dict[str, Any] = {}  # for our database's entry in Brightway's list
        self.written_builtins: set[Key] = set()  # the built-in providers that are known to be there
        # The messages wait until the change has succeeded.
        self.notices: list[str] = []
        self.caveats: list[str] = []  # these hold from change to change, and are shown once
        self.warnings: list[str] = []
        self.warnings_by_text: dict[str, list[str]] = {}  # each with the lines that it concerns

    def warn_about_line(self, line: str, text: str) -> None:
        """Add a warning, which is given once for all the lines that it concerns."""
        self.warnings_by_text.setdefault(text, []).append(line)

    def write(self, before: LineRows, after: LineRows) -> None:
        """Put `after` in the place of `before`. The reader has a changed line already, but not a built-in provider."""
        if after.group is None:
            self.reader.replace_activities(after)

    def expect_many_lines(self) -> None:
        """Get ready for a change of many lines. In memory, there is nothing to do."""


class Transaction(Commit, Change):
    """A change that is written to the project, all or nothing."""

    def __init__(self) -> None:
        Change.__init__(self)  # first, since its reader takes in what other programs have written
        Commit.__init__(self)


@contextmanager
def transaction(*, dry_run: bool = False) -> Iterator[Transaction]:
    """Write all that the block changes, or nothing, and then show its messages. A dry run takes the writes back."""
    with committing(Transaction, dry_run=dry_run) as change:
        yield change
    for text in dict.fromkeys(change.notices):
        notice(text)
    for text in change.caveats:
        notice_once(text)
    about_lines = [
        message_about_lines(list(dict.fromkeys(lines)), text) for text, lines in change.warnings_by_text.items()
    ]
    for text in dict.fromkeys([*change.warnings, *about_lines]):
        warn(text)
