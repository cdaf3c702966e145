"""Write files whole or not at all, with users' text kept as text."""

import math
import os
import re
import shutil
import stat
import sys
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

import pandas as pd

from ..errors import InputError
from ..paths import PathLike, user_path

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

SheetRow = Sequence[Any]  # the values of the cells in one row of a worksheet

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
EXCEL_ROWS = 1_048_576  # the most that a worksheet holds
EXCEL_CHARACTERS = 32_767  # the most that a cell holds

_NARROWEST_COLUMN_CHARACTERS = 11
_WIDEST_COLUMN_CHARACTERS = 60
_COLUMN_MARGIN_CHARACTERS = 2
_CACHED_TEXTS = 4096
_ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
# A spreadsheet may run text that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ILLEGAL_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# XlsxWriter would take the first for its own markup, and escape the second in a way that openpyxl does not undo.
_LIKE_MARKUP = re.compile(r"^<r>|_x[0-9a-fA-F]{4}_")
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]|^(con|prn|aux|nul|com\d|lpt\d)(?=\.)', re.IGNORECASE)


def output_path(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Return the destination of a file, or raise InputError if it cannot be written or has none of the `suffixes`.

    Call this first, so that no work is done for a file that cannot be written.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The file's path comes first, not {path!r}.")
    destination = user_path(path)
    if destination.suffix.lower() not in suffixes:
        raise _cannot_write(path, f"its name must end in {' or '.join(suffixes)}")
    _require_writable(destination, path)
    return destination


def _require_writable(destination: Path, typed_path: PathLike) -> None:
    """Raise InputError if no file can be written at `destination`. The message quotes the path as it was typed."""
    forbidden = _FORBIDDEN_ON_WINDOWS.search(destination.name)
    if forbidden and sys.platform == "win32":
        reason = f"Windows allows no {forbidden[0]!r} as a file's name or in it"
        raise _cannot_write(typed_path, reason, "Choose another name.")
    try:
        has_folder = destination.parent.is_dir()
        is_folder = has_folder and destination.is_dir()
        is_read_only = has_folder and destination.exists() and not destination.stat().st_mode & _ANY_WRITE_PERMISSION
    except (OSError, ValueError) as error:
        raise _cannot_write(typed_path, getattr(error, "strerror", error), "Choose another name.") from None
    if not has_folder:
        raise _cannot_write(typed_path, f"there is no folder {str(destination.parent)!r}", "Choose another place.")
    if is_folder:
        raise _cannot_write(typed_path, "it is a folder", "Choose another place.")
    if is_read_only:
        raise _cannot_write(typed_path, "it is read-only", "Allow writing to it, or choose another name.")


def _cannot_write(path: PathLike, reason: object, remedy: str = "") -> InputError:
    """Return the error that says why a file cannot be written."""
    return InputError(f"Cannot write {str(path)!r}: {reason}.", remedy=remedy)


@contextmanager
def replacing(destination: Path) -> Iterator[Path]:
    """Yield a scratch path to write to, and move that file to `destination` when the block ends without an error.

    An existing file is therefore never left half written. It keeps its permissions, and a symbolic link is followed.
    """
    real_path = destination.resolve()
    scratch = real_path.with_name(f".{uuid.uuid4().hex[:12]}{destination.suffix}")
    is_complete = False
    try:
        yield scratch
        is_complete = True
        if real_path.exists():
            shutil.copymode(real_path, scratch)
        os.replace(scratch, real_path)
    except OSError as error:
        may_be_open = is_complete and real_path.exists()
        remedy = "If it is open in another program, close it." if may_be_open else "Choose another name or place."
        raise _cannot_write(destination, error.strerror or error, remedy) from error
    finally:
        with suppress(OSError):
            scratch.chmod(stat.S_IWUSR)  # Windows deletes no read-only file
            scratch.unlink()


def write_table(destination: Path, table: pd.DataFrame, title: str) -> None:
    """Write a table as CSV, TSV or a workbook, as the file's suffix says. `title` names the worksheet."""
    suffix = destination.suffix.lower()
    if suffix == ".xlsx":
        if len(table) >= EXCEL_ROWS:
            raise InputError(
                f"A worksheet holds {EXCEL_ROWS:,} rows, and the table has {len(table):,}.", remedy="Write a .csv file."
            )
        write_workbook(destination, {title: table_rows(table)})
        return
    separator = "\t" if suffix == ".tsv" else ","
    with replacing(destination) as scratch, scratch.open("w", encoding=_csv_encoding(table), newline="") as stream:
        write_csv(stream, table, separator)


def write_csv(stream: TextIO, table: pd.DataFrame, separator: str = ",") -> None:
    """Write a table as CSV. That format has no types, so text that a spreadsheet would run gets an apostrophe."""
    safe_table = table.rename(columns=_with_apostrophe)
    is_text = [not pd.api.types.is_numeric_dtype(dtype) for dtype in safe_table.dtypes]
    for column in safe_table.columns[is_text]:
        safe_table[column] = safe_table[column].map(_with_apostrophe)
    safe_table.to_csv(stream, sep=separator, index=False, lineterminator="\n")


def _with_apostrophe(value: object) -> object:
    """Return a cell's value, with an apostrophe before it if it is text that starts like a formula."""
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _csv_encoding(table: pd.DataFrame) -> str:
    """Return the encoding for a table's CSV file: UTF-8, with a byte order mark unless all of it is ASCII.

    Excel takes a file for UTF-8 only if it starts with that mark.
    """
    texts = list(table.columns)
    for _, column in table.select_dtypes(exclude="number").items():
        texts.extend(column.drop_duplicates())
    return "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"


def table_rows(table: pd.DataFrame) -> Iterator[SheetRow]:
    """Yield a table's header and then each of its rows, without the index."""
    yield list(table.columns)
    yield from table.itertuples(index=False, name=None)


def write_workbook(destination: Path, sheets: Mapping[str, Iterable[SheetRow]]) -> None:
    """Write an Excel workbook from the rows of each worksheet, by title.

    Rows go to the disk as they come, so those of a large network need not fit in memory.
    """
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with replacing(destination) as scratch, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        workbook = Workbook(scratch, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        try:
            for title, rows in sheets.items():
                _write_sheet(workbook, title, rows)
        finally:
            try:
                workbook.close()  # after an error too, since it holds files open
            except FileCreateError as error:
                raise error.args[0] from None  # the OSError behind it, which `replacing` explains


class _RowFormats(NamedTuple):
    """The formats of the cells in one row. None is the workbook's default."""

    usual: "Format | None"
    like_formula: "Format"  # its prefix keeps text such as "=1+1" from becoming a formula when someone edits the cell


def _write_sheet(workbook: "Workbook", title: str, rows: Iterable[SheetRow]) -> None:
    """Add a worksheet whose first row is bold and stays in view, with columns about as wide as their text."""
    sheet = workbook.add_worksheet(title)
    header_formats = _RowFormats(
        usual=workbook.add_format({"bold": True}),
        like_formula=workbook.add_format({"bold": True, "quote_prefix": True}),
    )
    body_formats = _RowFormats(usual=None, like_formula=workbook.add_format({"quote_prefix": True}))
    text_widths: dict[int, int] = defaultdict(int)
    for row_number, row in enumerate(rows):
        if row_number >= EXCEL_ROWS:
            raise InputError(
                f"A worksheet holds {EXCEL_ROWS:,} rows, and {title!r} has more.", remedy="Export fewer lines."
            )
        formats = header_formats if row_number == 0 else body_formats
        _write_row(sheet, row_number, row, formats, text_widths)
    sheet.freeze_panes(1, 0)
    for column, text_width in text_widths.items():
        width = min(max(text_width, _NARROWEST_COLUMN_CHARACTERS), _WIDEST_COLUMN_CHARACTERS)
        sheet.set_column(column, column, width + _COLUMN_MARGIN_CHARACTERS)


def _write_row(
    sheet: "Worksheet", row_number: int, row: SheetRow, formats: _RowFormats, text_widths: dict[int, int]
) -> None:
    """Write the cells of a row, and raise each column's entry in `text_widths` to the length of its text.

    A large network has over a million cells. Nearly all hold None, text or a finite float, which need no conversion.
    """
    for column, value in enumerate(row):
        if value is None:
            continue
        if type(value) is float and math.isfinite(value):
            sheet.write_number(row_number, column, value, formats.usual)
            continue
        if type(value) is not str:
            value = _cell_value(value)
        if isinstance(value, str):
            if not value:
                continue
            text, is_like_formula, is_like_markup = _cell_text(value)
            cell_format = formats.like_formula if is_like_formula else formats.usual
            if is_like_markup:
                _write_by_character(sheet, row_number, column, text, cell_format)
            else:
                sheet.write_string(row_number, column, text, cell_format)
            if len(value) > text_widths[column]:
                text_widths[column] = len(value)
        elif isinstance(value, bool):
            sheet.write_boolean(row_number, column, value, formats.usual)
        elif value is not None:
            sheet.write_number(row_number, column, value, formats.usual)


def _write_by_character(
    sheet: "Worksheet", row_number: int, column: int, text: str, cell_format: "Format | None"
) -> None:
    """Write text as a rich string with one piece for each character, so that nothing in it is taken for markup."""
    pieces: list[str | Format] = list(text[:EXCEL_CHARACTERS])
    if cell_format is not None:
        pieces.append(cell_format)
    sheet.write_rich_string(row_number, column, *pieces)


def _cell_value(value: Any) -> str | int | float | None:
    """Return any value as one that a cell can hold. None, for an empty cell, stands for a missing value or infinity."""
    is_numpy_scalar = hasattr(value, "item") and not getattr(value, "ndim", 0)
    if is_numpy_scalar:
        value = value.item()
    if value is None or value is pd.NA:
        return None
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float) else str(value)


class _CellText(NamedTuple):
    """Text that a cell can hold, and whether it needs care in writing."""

    text: str
    is_like_formula: bool
    is_like_markup: bool


@lru_cache(_CACHED_TEXTS)  # a network's segments repeat the same texts
def _cell_text(original: str) -> _CellText:
    """Prepare text for a cell: characters that XML forbids become spaces, and all line ends become line feeds."""
    text = original
    if not text.isprintable():
        text = _ILLEGAL_IN_XML.sub(" ", text)
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _CellText(text, original.startswith(_FORMULA_STARTS), bool(_LIKE_MARKUP.search(text)))
