"""Results go to standard output; notices, warnings and errors to standard error; Brightway's chatter nowhere."""

import io
import json
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from enum import Enum
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from ..errors import InputError, PipelineError, PipelineWarning, ProjectError
from ..messages import forget_shown, is_standing, logger, notice, tell, terminal_width, wrap
from ..suggestions import on_command_line
from .table_layout import render, without_room

if TYPE_CHECKING:
    import pandas as pd

_MOST_TABLE_ROWS = 2000
_FILE_WIDTH = 220


class Format(str, Enum):
    table = "table"
    csv = "csv"
    json = "json"


Project = Annotated[str, typer.Option("--project", "-p", help="An existing Brightway project.", metavar="PROJECT")]
Names = Annotated[list[str] | None, typer.Argument(help="Lines; by default all.", metavar="[NAME]...")]
Name = Annotated[str, typer.Argument(help="A line.", metavar="NAME")]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method", "-m", help='Words of a method, such as "ipcc 2021 gwp100" or "traci". Repeatable.', metavar="TEXT"
    ),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and write nothing.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same draws.")]
WholeBackground = Annotated[bool, typer.Option("--background", help="Sample the background's exchanges too.")]


def use_utf8_when_redirected() -> None:
    """On Windows, a redirected stream would have a code page that lacks the letters of some names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")


def text_option(help: str, metavar: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help, metavar=metavar, show_default=False)


def pairs(texts: list[str] | None, shape: str) -> dict[str, str]:
    """Read arguments such as length=250mi."""
    found: dict[str, str] = {}
    for text in texts or []:
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"Cannot read {text!r}. Write {shape}, in quotes if it has spaces.")
        if name in found:
            raise InputError(f"{name} is given twice. Give it once.")
        found[name] = value
    return found


class _Held(logging.Handler):
    """Holds notices and warnings back until the result is out, and shows each one time."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()
        self._waiting: list[tuple[str, bool]] = []

    def hold(self, prefix: str, text: str, *, standing: bool = False) -> None:
        if text not in self._seen:
            self._seen.add(text)
            self._waiting.append((f"{prefix}: {text}", standing))

    def emit(self, record: logging.LogRecord) -> None:
        self.hold("Note", record.getMessage(), standing=is_standing(record))

    def show(self) -> None:
        while self._waiting:
            text, standing = self._waiting.pop(0)
            tell(text, standing=standing)


class Output:
    def __init__(self, stream: TextIO) -> None:
        self.stream, self.messages = stream, _Held()
        # What is piped into a pager still ends up on the terminal.
        self.width = terminal_width(stream) or terminal_width(sys.stderr)

    def text(self, text: str = "") -> None:
        print(text, file=self.stream, flush=True)

    def prose(self, text: str) -> None:
        self.text(wrap(text, self.width, "  "))

    def data(self, table: "pd.DataFrame", form: Format) -> None:
        """Print a table in full."""
        from ..outputs.file_writing import write_csv

        if form is Format.csv:
            write_csv(self.stream, table)
        elif form is Format.json:
            records = table.astype(object).where(table.notna(), None).to_dict("records")
            self.text(json.dumps(records, indent=1))
        else:
            self.table(table)

    def table(
        self, table: "pd.DataFrame", title: str = "", *, digits: int = 4, optional: Sequence[str] = (), keys: int = 0
    ) -> list[str]:
        """Print a table for the eye, and return the `optional` columns for which there was no room."""
        width, shown = self.width or _FILE_WIDTH, table.head(_MOST_TABLE_ROWS)
        left_out = without_room(shown, optional, width, digits)
        if title:
            self.prose(title)
        self.text("\n".join([*render(shown.drop(columns=left_out), width, digits, keys), ""]))
        if len(table) > _MOST_TABLE_ROWS:
            tell(f"These are the first {_MOST_TABLE_ROWS:,} of {len(table):,} rows. For all, use --format csv.")
        return left_out


@contextmanager
def running(project: str | None) -> Iterator[Output]:
    """Open the project, and turn a user's mistake into one message and a non-zero exit."""
    out = Output(sys.stdout)
    messages = out.messages
    logger.addHandler(messages)
    forget_shown()
    try:
        with on_command_line(), redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _import_brightway()
            warnings.simplefilter("always", PipelineWarning)
            warnings.showwarning = lambda text, kind, *_: (
                messages.hold("Warning", str(text)) if kind is PipelineWarning else None
            )
            with nullcontext() if project is None else _opened(project):
                yield out
    except PipelineError as error:
        messages.show()
        tell(f"Error: {error}")
        raise typer.Exit(1) from None
    finally:
        logger.removeHandler(messages)
        messages.show()


@contextmanager
def _opened(project: str) -> Iterator[None]:
    """Open a project, and say so afterwards if other programs need to open it again."""
    from ..brightway.checks.metadata_checks import REOPEN, metadata_snapshot
    from ..brightway.projects import open_project

    open_project(project)
    before = metadata_snapshot()
    yield
    if metadata_snapshot() != before:
        notice(REOPEN)


def _import_brightway() -> None:
    folder = os.environ.get("BRIGHTWAY2_DIR")
    if folder and not os.path.isdir(folder):
        raise ProjectError(f"BRIGHTWAY2_DIR is {folder!r}, which is not a folder. Correct or unset it.")
    import_module("..brightway", __package__)
