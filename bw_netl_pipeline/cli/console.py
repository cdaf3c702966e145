"""Results go to standard output; notices, warnings and errors to standard error; Brightway's chatter nowhere."""

import io
import json
import logging
import math
import os
import shlex
import shutil
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from enum import Enum
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from ..errors import InputError, PipelineError, PipelineWarning, ProjectError
from ..messages import forget_shown, logger, notice

if TYPE_CHECKING:
    import pandas as pd

_MOST_TABLE_ROWS = 2000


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


def quoted(text: str) -> str:
    """An argument as it can be typed in any usual shell."""
    return text if shlex.quote(text) == text else f'"{text}"'


def tell(text: str) -> None:
    print(text, file=sys.stderr)


class Output:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        if isinstance(stream, io.TextIOWrapper):
            # A redirected stream on Windows would have a code page that lacks some names' letters.
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")

    def text(self, text: str = "") -> None:
        print(text, file=self.stream, flush=True)

    def data(self, table: "pd.DataFrame", form: Format) -> None:
        """Print a table in full."""
        from ..outputs.files import write_csv

        if form is Format.csv:
            write_csv(self.stream, table)
        elif form is Format.json:
            records = table.astype(object).where(table.notna(), None).to_dict("records")
            self.text(json.dumps(records, indent=1))
        else:
            self.table(table)

    def table(self, table: "pd.DataFrame", title: str = "", *, digits: int = 4, lead: Sequence[str] = ()) -> None:
        """Print a table for the eye. Where the terminal is too narrow, `lead` columns get a line of their own."""
        width = shutil.get_terminal_size().columns if self.stream.isatty() else 220
        shown = table.head(_MOST_TABLE_ROWS)
        lines = _render(shown, digits, None)
        if max(map(len, lines)) > width and lead:
            rest = _render(shown.drop(columns=list(lead)), digits, None)
            titles = ("; ".join(str(cell) for cell in row if cell) for row in shown[list(lead)].to_numpy())
            lines = [f"  {line}" for line in rest[:2]]
            lines += [line for first, second in zip(titles, rest[2:], strict=False) for line in (first, f"  {second}")]
        elif max(map(len, lines)) > width:
            # Rich overshoots where it has to keep long words whole.
            tries = (_render(shown, digits, narrower) for narrower in range(width, width // 2, -4))
            lines = next((each for each in tries if max(map(len, each)) <= width), lines)
        self.text("\n".join([*filter(None, [title]), *lines, ""]))
        if len(table) > _MOST_TABLE_ROWS:
            tell(f"These are the first {_MOST_TABLE_ROWS:,} of {len(table):,} rows. For all, use --format csv.")


def _render(table: "pd.DataFrame", digits: int, width: int | None) -> list[str]:
    """The lines of a table, wrapped between words if it has a width. No number or name is ever cut."""
    from pandas.api.types import is_numeric_dtype
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[_cell(value, digits) for value in row] for row in table.itertuples(index=False)]
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, (name, dtype) in enumerate(table.dtypes.items()):
        words = " ".join([str(name), *(row[index] for row in cells)]).split()
        side: Any = "right" if is_numeric_dtype(dtype) else "left"
        grid.add_column(Text(str(name)), justify=side, overflow="fold", min_width=max(map(len, words), default=0))
    for row in cells:
        grid.add_row(*map(Text, row))
    page = io.StringIO()
    Console(file=page, width=width or 100_000, color_system=None, force_jupyter=False).print(grid, crop=False)
    return [line.rstrip() for line in page.getvalue().splitlines()]


def _cell(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    return "" if math.isnan(value) else f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


class _Once(logging.Handler):
    """Shows each notice and warning one time."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def show(self, prefix: str, text: str) -> None:
        if text not in self._shown:
            self._shown.add(text)
            tell(f"{prefix}: {text}")

    def emit(self, record: logging.LogRecord) -> None:
        self.show("Note", record.getMessage())


@contextmanager
def running(project: str | None) -> Iterator[Output]:
    """Open the project, and turn a user's mistake into one message and a non-zero exit."""
    out, messages = Output(sys.stdout), _Once()
    logger.addHandler(messages)
    forget_shown()
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _import_brightway()
            warnings.simplefilter("always", PipelineWarning)
            warnings.showwarning = lambda text, kind, *_: (
                messages.show("Warning", str(text)) if kind is PipelineWarning else None
            )
            with nullcontext() if project is None else _opened(project):
                yield out
    except PipelineError as error:
        tell(f"Error: {error}")
        raise typer.Exit(1) from None
    finally:
        logger.removeHandler(messages)


@contextmanager
def _opened(project: str) -> Iterator[None]:
    """Open a project, and say so afterwards if other programs need to open it again."""
    from ..brightway.projects import open_project
    from ..brightway.registries import REOPEN, held_by_others

    open_project(project)
    before = held_by_others()
    yield
    if held_by_others() != before:
        notice(REOPEN)


def _import_brightway() -> None:
    folder = os.environ.get("BRIGHTWAY2_DIR")
    if folder and not os.path.isdir(folder):
        raise ProjectError(f"BRIGHTWAY2_DIR is {folder!r}, which is not a folder. Correct or unset it.")
    import_module("..brightway", __package__)
