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
from typing import Any

import pandas as pd

from ..errors import InputError
from ..paths import PathLike, user_path

EXCEL_ROWS, EXCEL_CHARACTERS = 1_048_576, 32_767
_RECENT_TEXTS = 4096  # segments repeat theirs
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# XlsxWriter would take the first for its own markup, and escape the second in a way that openpyxl does not undo.
_LIKE_MARKUP = re.compile(r"^<r>|_x[0-9a-fA-F]{4}_")
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]|^(con|prn|aux|nul|com\d|lpt\d)(?=\.)', re.IGNORECASE)


def output_path(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Check a destination before any work is done for it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The file's path comes first, not {path!r}.")
    target = user_path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {str(path)!r}: its name must end in {' or '.join(suffixes)}.")
    if obstacle := _obstacle(target):
        raise InputError(f"Cannot write {str(path)!r}: {obstacle}.")
    return target


def _obstacle(target: Path) -> str | None:
    """Return why no file can be written there, and what to do about it."""
    if sys.platform == "win32" and (forbidden := _FORBIDDEN_ON_WINDOWS.search(target.name)):
        return f"Windows allows no {forbidden[0]!r} as a file's name or in it. Choose another name"
    try:
        if not target.parent.is_dir():
            return f"there is no folder {str(target.parent)!r}. Choose another place"
        if target.is_dir():
            return "it is a folder. Choose another place"
        if target.exists() and not target.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
            return "it is read-only. Allow writing to it, or choose another name"
    except (OSError, ValueError) as error:
        return f"{getattr(error, 'strerror', error)}. Choose another name"
    return None


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path beside `target`, which takes its place once it is complete."""
    real = target.resolve()
    scratch = real.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    is_complete = False
    try:
        yield scratch
        is_complete = True
        if real.exists():
            shutil.copymode(real, scratch)
        os.replace(scratch, real)
    except OSError as error:
        may_be_open = is_complete and real.exists()
        remedy = "If it is open in another program, close it" if may_be_open else "Choose another name or place"
        raise InputError(f"Cannot write {str(target)!r}: {error.strerror or error}. {remedy}.") from error
    finally:
        with suppress(OSError):
            scratch.chmod(stat.S_IWUSR)  # Windows deletes no read-only file
            scratch.unlink()


def table_rows(table: pd.DataFrame) -> Iterator[Sequence[Any]]:
    yield list(table.columns)
    yield from table.itertuples(index=False, name=None)


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)


def write_workbook(target: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Rows go to the disk as they come, so a large network's need not fit in memory."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with replacing(target) as scratch, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        workbook = Workbook(scratch, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        try:
            for title, rows in sheets.items():
                _write_sheet(workbook, title, rows)
        finally:
            try:
                workbook.close()  # after an error too, since it holds files open
            except FileCreateError as error:
                raise error.args[0] from None


def _write_sheet(workbook: Any, title: str, rows: Iterable[Sequence[Any]]) -> None:
    sheet, widths = workbook.add_worksheet(title), defaultdict[int, int](int)
    # The prefix keeps text such as "=1+1" from becoming a formula when someone edits the cell.
    heading = workbook.add_format({"bold": True}), workbook.add_format({"bold": True, "quote_prefix": True})
    body = None, workbook.add_format({"quote_prefix": True})
    for number, row in enumerate(rows):
        if number >= EXCEL_ROWS:
            raise InputError(f"A worksheet holds {EXCEL_ROWS:,} rows, and {title!r} has more. Export fewer lines.")
        plain, quoted = body if number else heading
        for column, given in enumerate(row):
            value = given if given is None or type(given) is str else _plain(given)
            if value is None or value == "":
                continue
            if not isinstance(value, str):
                write = sheet.write_boolean if isinstance(value, bool) else sheet.write_number
                write(number, column, value, plain)
                continue
            text, is_like_formula, is_like_markup = _cell_text(value)
            style = quoted if is_like_formula else plain
            if is_like_markup:
                sheet.write_rich_string(number, column, *text[:EXCEL_CHARACTERS], *filter(None, [style]))
            else:
                sheet.write_string(number, column, text, style)
            if len(value) > widths[column]:
                widths[column] = len(value)
    sheet.freeze_panes(1, 0)
    for column, width in widths.items():
        sheet.set_column(column, column, min(max(width, 11), 60) + 2)


@lru_cache(_RECENT_TEXTS)
def _cell_text(given: str) -> tuple[str, bool, bool]:
    """What a cell can hold of a text, and whether it is like a formula, or like markup."""
    text = given if given.isprintable() else _ILLEGAL.sub(" ", given).replace("\r\n", "\n").replace("\r", "\n")
    return text, given.startswith(_FORMULA_STARTS), bool(_LIKE_MARKUP.search(text))


def write_csv(stream: Any, table: pd.DataFrame, separator: str = ",") -> None:
    """CSV has no types, so text that a spreadsheet would run gets a leading apostrophe."""

    def as_text(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

    safe = table.rename(columns=as_text)
    for name in safe.columns[[not pd.api.types.is_numeric_dtype(dtype) for dtype in safe.dtypes]]:
        safe[name] = safe[name].map(as_text)
    safe.to_csv(stream, sep=separator, index=False, lineterminator="\n")


TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def write_table(target: Path, table: pd.DataFrame, title: str) -> None:
    if target.suffix.lower() == ".xlsx":
        if len(table) >= EXCEL_ROWS:
            raise InputError(
                f"A worksheet holds {EXCEL_ROWS:,} rows, and the table has {len(table):,}. Write a .csv file."
            )
        write_workbook(target, {title: table_rows(table)})
        return
    with replacing(target) as scratch, scratch.open("w", encoding=_csv_encoding(table), newline="") as stream:
        write_csv(stream, table, "\t" if target.suffix.lower() == ".tsv" else ",")


def _csv_encoding(table: pd.DataFrame) -> str:
    """Excel takes a file for UTF-8 only if it starts with a byte order mark. Plain ASCII needs none."""
    texts = list(table.columns)
    for _, column in table.select_dtypes(exclude="number").items():
        texts.extend(column.drop_duplicates())
    return "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"
