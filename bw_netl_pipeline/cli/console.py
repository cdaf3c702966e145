"""Run a command, and send what it prints to the right place.

Results go to standard output, and notices, warnings and errors to standard error. What Brightway prints is dropped.
"""

import io
import json
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, TextIO

import typer

from ..errors import PipelineError, PipelineWarning, ProjectError
from ..messages import forget_shown_caveats, is_standing, logger, notice, tell, terminal_width, wrap
from ..suggestions import on_command_line
from .shared_options import Format
from .table_layout import columns_without_room, render_table

if TYPE_CHECKING:
    import pandas as pd

_MOST_TABLE_ROWS = 2000
_WIDTH_WITHOUT_TERMINAL = 220  # characters


def use_utf8_when_redirected() -> None:
    """Write UTF-8 to a file or a pipe. On Windows, it would get a code page that lacks the letters of some names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if stream.isatty() else "utf-8"  # None keeps the terminal's own
            stream.reconfigure(errors="replace", encoding=encoding)


class _Message(NamedTuple):
    """A notice, caveat or warning that waits to be shown."""

    text: str
    is_caveat: bool


class _HeldMessages(logging.Handler):
    """Holds notices and warnings back until the result has been printed, and shows each of them once."""

    def __init__(self) -> None:
        """Start with no messages."""
        super().__init__()
        self._seen: set[str] = set()
        self._waiting: list[_Message] = []

    def emit(self, record: logging.LogRecord) -> None:
        """Hold a notice from the package's logger."""
        self._hold("Note", record.getMessage(), is_caveat=is_standing(record))

    def hold_warning(self, message: Warning | str, category: type[Warning], *_location: object) -> None:
        """Hold a warning of this package, and drop any other. This takes the place of `warnings.showwarning`."""
        if category is PipelineWarning:
            self._hold("Warning", str(message), is_caveat=False)

    def _hold(self, prefix: str, text: str, *, is_caveat: bool) -> None:
        """Keep a message for later, unless the same text has come before."""
        if text not in self._seen:
            self._seen.add(text)
            self._waiting.append(_Message(f"{prefix}: {text}", is_caveat))

    def show(self) -> None:
        """Print the messages that are waiting on standard error, oldest first."""
        while self._waiting:
            message = self._waiting.pop(0)
            tell(message.text, standing=message.is_caveat)


class Output:
    """Prints the result of a command. `width` is the terminal's, in characters, or None if there is no terminal."""

    def __init__(self, stream: TextIO) -> None:
        """Print to `stream`, even after `sys.stdout` has been redirected."""
        self.stream = stream
        self.messages = _HeldMessages()
        # What is piped into a pager still ends up on the terminal.
        self.width = terminal_width(stream) or terminal_width(sys.stderr)

    def text(self, text: str = "") -> None:
        """Print a text as it is."""
        print(text, file=self.stream, flush=True)

    def prose(self, text: str) -> None:
        """Print a text, wrapped to the width of the terminal."""
        self.text(wrap(text, self.width, "  "))

    def data(self, table: "pd.DataFrame", form: Format) -> None:
        """Print a table in the format that the user chose. CSV and JSON have every row and digit."""
        from ..outputs.file_writing import write_csv

        if form is Format.csv:
            write_csv(self.stream, table)
        elif form is Format.json:
            without_nan = table.astype(object).where(table.notna(), None)  # JSON has null, but no NaN
            self.text(json.dumps(without_nan.to_dict("records"), indent=1))
        else:
            self.table(table)

    def table(
        self,
        table: "pd.DataFrame",
        title: str = "",
        *,
        digits: int = 4,
        optional: Sequence[str] = (),
        key_columns: int = 0,
    ) -> list[str]:
        """Print a table for people, and return the `optional` columns for which there was no room.

        Numbers have `digits` significant digits. With `key_columns`, a table that is too wide goes on below, where
        that many of its first columns are repeated.
        """
        width = self.width or _WIDTH_WITHOUT_TERMINAL
        shown = table.head(_MOST_TABLE_ROWS)
        left_out = columns_without_room(shown, optional, width, digits)
        if title:
            self.prose(title)
        text_lines = render_table(shown.drop(columns=left_out), width, digits, key_columns)
        self.text("\n".join([*text_lines, ""]))
        if len(table) > _MOST_TABLE_ROWS:
            tell(f"These are the first {_MOST_TABLE_ROWS:,} of {len(table):,} rows. For all, use --format csv.")
        return left_out


@contextmanager
def running_command(project: str | None) -> Iterator[Output]:
    """Open a project for the body of a command, and yield the `Output` for its result. With None, open no project.

    Notices and warnings are shown after the result. A PipelineError becomes one message and the exit status 1.
    """
    out = Output(sys.stdout)
    logger.addHandler(out.messages)
    forget_shown_caveats()
    try:
        with on_command_line(), redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _import_brightway()
            warnings.simplefilter("always", PipelineWarning)
            warnings.showwarning = out.messages.hold_warning  # type: ignore[assignment]
            if project is None:
                yield out
            else:
                with _opened_project(project):
                    yield out
    except PipelineError as error:
        out.messages.show()
        tell(f"Error: {error}")
        raise typer.Exit(1) from None
    finally:
        logger.removeHandler(out.messages)
        out.messages.show()


@contextmanager
def _opened_project(project: str) -> Iterator[None]:
    """Open a project, and say so afterwards if other programs need to open it again."""
    from ..brightway.checks.metadata_checks import REOPEN_ADVICE, metadata_snapshot
    from ..brightway.projects import open_project

    open_project(project)
    metadata_before = metadata_snapshot()
    yield
    if metadata_snapshot() != metadata_before:
        notice(REOPEN_ADVICE)


def _import_brightway() -> None:
    """Import Brightway. Raise a ProjectError first if BRIGHTWAY2_DIR is set, but is not a folder."""
    folder = os.environ.get("BRIGHTWAY2_DIR")
    if folder and not os.path.isdir(folder):
        raise ProjectError(f"BRIGHTWAY2_DIR is {folder!r}, which is not a folder.", remedy="Correct or unset it.")
    import_module("..brightway", __package__)
