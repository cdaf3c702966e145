"""A write, with the lines that it has read and what it has to tell the user."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...brightway.transaction.commits import Commit, committing
from ...linking.catalog import Key
from ...messages import message_about_lines, notice, notice_once, warn
from ..stored.reader import ProjectReader


class Transaction(Commit):
    def __init__(self) -> None:
        self.reader = ProjectReader()
        super().__init__()
        self.notices: list[str] = []  # these, too, are shown only if the write succeeds
        self.caveats: list[str] = []  # what holds from write to write, and is shown once
        self.cautions: dict[str, list[str]] = {}  # the lines that each concerns
        self.builtins: set[Key] = set()  # those that are known to be written


@contextmanager
def transaction(*, dry_run: bool = False) -> Iterator[Transaction]:
    with committing(Transaction, dry_run=dry_run) as change:
        yield change
    for text in dict.fromkeys(change.notices):
        notice(text)
    for text in change.caveats:
        notice_once(text)
    cautions = [message_about_lines(list(dict.fromkeys(names)), text) for text, names in change.cautions.items()]
    for text in dict.fromkeys([*change.warnings, *cautions]):
        warn(text)
