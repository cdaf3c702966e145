"""Write files whole or not at all, with users' text kept as text."""

import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..readers.sheets import PathLike

EXCEL_ROWS = 1_048_576
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def output_path(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Check a destination before any work is done for it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The file's path comes first, not {path!r}.")
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {str(path)!r}: its name must end in {' or '.join(suffixes)}.")
    if not target.parent.is_dir() or target.is_dir():
        cause = "it is a folder" if target.is_dir() else f"there is no folder {str(target.parent)!r}"
        raise InputError(f"Cannot write {str(path)!r}: {cause}. Choose another place.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path beside `target`, which takes its place once it is complete."""
    real = target.resolve()
    scratch = real.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        if real.exists():
            shutil.copymode(real, scratch)
        os.replace(scratch, real)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(target)!r}: {error.strerror or error}. If it is open in another program, close it."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def table_rows(table: pd.DataFrame) -> Iterator[Sequence[Any]]:
    yield list(table.columns)
    yield from table.itertuples(index=False, name=None)


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)


def write_workbook(target: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    workbook = Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet, widths = workbook.create_sheet(title), dict[int, int]()
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(map(_plain, row), 1):
                if isinstance(value, str) and value:
                    cell = sheet.cell(number, column, ILLEGAL_CHARACTERS_RE.sub(" ", value))
                    # openpyxl would store "=1+1" as a formula.
                    cell.data_type = "s"
                    if value.startswith(_FORMULA_STARTS):
                        cell.quotePrefix = True
                    widths[column] = max(widths.get(column, 0), len(value))
                elif value is not None and value != "":
                    sheet.cell(number, column, value)
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        sheet.freeze_panes = "A2"
        for column, width in widths.items():
            sheet.column_dimensions[get_column_letter(column)].width = min(max(width, 11), 60) + 2
    with replacing(target) as scratch:
        workbook.save(scratch)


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
    with replacing(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, table, "\t" if target.suffix.lower() == ".tsv" else ",")
