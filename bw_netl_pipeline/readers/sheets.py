"""From a file or a DataFrame to rows of cells, however it was saved."""

import codecs
import csv
import io
import numbers
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import Any

import pandas as pd

from ..errors import InputError, choices
from ..paths import PathLike, user_path

MAX_BYTES = 20_000_000
_MAX_UNPACKED_BYTES = 200_000_000
MAX_LINES = 10_000
MAX_ROWS, _MAX_SHEET_COLUMNS = 100_000, 500
_MAX_UNFILTERED_SHEET_ROWS = 25_000  # a workbook is slow to read, and a refusal should be quick
Cell = str | float  # empty is ""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What another code page tends to look like when it is read as Windows-1252: rare signs, long runs of
# accents, or a capital or a sign in the middle of a word.
_NOT_WESTERN = re.compile(
    r"[\u201a\u0192\u2020\u2021\u02c6\u2039\u203a\u02dc\xa1-\xa2\xa4-\xa6\xa8\xac\xaf\xb6\xb8\xbf]|[^\x00-\x7f]{4}"
    r"|[a-z][\xc0-\xde\u0160\u017d\u0152\u0178]|[A-Za-z][\xb1-\xb3\xb9\xbc-\xbe\u201c-\u201e\u2026\u2030][a-z]"
)


@dataclass
class Sheet:
    """One way to read a source: a worksheet, or text split at one separator."""

    rows: list[tuple[int, list[Cell]]]  # each with its number, as a spreadsheet or an editor shows it
    description: str
    separator: str | None = None
    title: str | None = None
    fault: str | None = None  # why the rows break off
    is_cut: bool = False  # it has more rows than were read
    cuts_headers: bool = False  # as a shapefile does
    length_units: dict[int, str] = field(default_factory=dict)  # by column, what the routes say of a cut header
    routes: dict[int, Any] = field(default_factory=dict)  # by row number, the geometry that a map file gives


def as_cell(value: Any) -> Cell:
    if type(value) is str and value.isascii():
        return " ".join(value.split())
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    text = re.sub("[\u200b-\u200f\u202a-\u202e\ufeff\xad]", "", unicodedata.normalize("NFC", str(value)))
    return " ".join(text.split())


def text_of(cell: Cell) -> str:
    """A spreadsheet stores the name 1001 as a number."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _numbered(rows: Iterable[tuple[int, Iterable[Any]]]) -> list[tuple[int, list[Cell]]]:
    return [(number, [as_cell(value) for value in row]) for number, row in rows]


def _fill(sheet: Sheet, rows: Iterable[tuple[int, Iterable[Any]]], most: int = MAX_ROWS) -> Sheet:
    sheet.rows = _numbered(islice(rows, most + 1))
    sheet.is_cut = len(sheet.rows) > most and any(cell != "" for _, row in sheet.rows[-1000:] for cell in row)
    return sheet


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    elif frame.index.inferred_type == "string":
        frame = frame.rename_axis("Unnamed: 0").reset_index(allow_duplicates=True)
    rows = chain([frame.columns], frame.itertuples(index=False, name=None))
    return _fill(Sheet([], "DataFrame, counting its header as row 1"), enumerate(rows, 1))


def read_sheets(
    source: PathLike | pd.DataFrame, *, sheet: str | None = None, encoding: str | None = None, is_filtered: bool = False
) -> list[Sheet]:
    if isinstance(source, pd.DataFrame):
        return [_frame_sheet(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a file's path or a pandas DataFrame, not a {type(source).__name__}.")
    path = user_path(source)
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {str(source)!r}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name!r} is larger than {MAX_BYTES // 10**6} MB, which is the limit. Split it.")
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, path.name, sheet, MAX_ROWS if is_filtered else _MAX_UNFILTERED_SHEET_ROWS)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path.name!r} is an old or encrypted Excel file. Save it as .xlsx or .csv, with no password."
        )
    text, used = _decode(data, path.name, encoding)
    return _splits(text, used)


def _decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    used = encoding or next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if used is None and data.count(0) > len(data) / 4:
        used = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    for codec in [used] if used else ["utf-8", "cp1252"]:
        try:
            text = data.decode(codec).rstrip("\x1a\x00")
        except LookupError:
            raise InputError(f"{codec!r} is not an encoding. Use one such as utf-8, cp1252 or mac_roman.") from None
        except UnicodeError:
            continue
        if "\x00" not in text and (used or codec == "utf-8" or not _NOT_WESTERN.search(text)):
            return text, codec
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(data[:100_000])][:3]
    raise InputError(
        f"{name!r} is not text in {used or 'UTF-8 or Windows-1252'}. Save it as CSV UTF-8, or give its encoding with "
        f"--encoding{' (perhaps ' + ', '.join(guesses) + ')' if guesses else ''}."
    )


def _splits(text: str, encoding: str) -> list[Sheet]:
    declared = re.match(r'\ufeff?"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    separators = [declared[1]] if declared else [mark for mark in ",;\t|" if mark in text] or [","]
    sheets = []
    for separator in separators:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=separator != "\t")
        sheet = Sheet([], f"{encoding} text, separated by {separator!r}", separator)
        usual_limit = csv.field_size_limit(MAX_BYTES)  # a cell may hold a whole route
        try:
            records = [(reader.line_num, row) for row in islice(reader, MAX_ROWS + 1)]
        except csv.Error as error:
            sheet.fault, records = f"line {reader.line_num} cannot be read ({error})", []
        finally:
            csv.field_size_limit(usual_limit)
        _fill(sheet, records)
        # An unclosed quotation mark swallows the rows after it.
        swallowed = (
            n for n, row in records for cell in row if "\n" in cell and cell.count(separator) >= max(len(row) - 1, 2)
        )
        if text.count('"') % 2 and (number := next(swallowed, None)):
            sheet.fault = f"a quotation mark is not closed in or before line {number}"
        sheets.append(sheet)
    return sheets


def _worksheets(data: bytes, name: str, wanted: str | None, most_rows: int) -> list[Sheet]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name!r} unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB, which is the limit."
                )
            warnings.simplefilter("ignore")
            values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            parts = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
            has_formulas = any(re.search(rb"[<:]f[ >]", part) for part in parts)
            formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
            titles = [sheet.title for sheet in values.worksheets if wanted or sheet.sheet_state == "visible"]
            if wanted is not None and wanted not in titles:
                raise InputError(f"{name!r} has no sheet {wanted!r}. {choices(wanted, titles)}")
            return [
                _fill(
                    Sheet([], f"sheet {title!r}", title=title),
                    _worksheet_rows(values[title], formulas and formulas[title]),
                    most_rows,
                )
                for title in ([wanted] if wanted else titles)
            ]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name!r} is not a readable .xlsx workbook ({error}). Save it as .xlsx or .csv.") from None


def _worksheet_rows(values: Any, formulas: Any) -> Iterable[tuple[int, list[Any]]]:
    # Some programs write a wrong size into the file.
    values.reset_dimensions()
    if formulas is None:
        pairs = ((cells, cells) for cells in values.iter_rows())
    else:
        formulas.reset_dimensions()
        pairs = (pair for pair in zip(values.iter_rows(), formulas.iter_rows(), strict=True))
    for number, (cells, sources) in enumerate(pairs, 1):
        row = []
        for cell, source in islice(zip_longest(cells, sources), _MAX_SHEET_COLUMNS):
            if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                row.append("a formula with no saved value (open and save the workbook)")
            elif isinstance(cell.value, int | float) and re.search(r'(?<!["\\])%', cell.number_format or ""):
                row.append(f"{cell.value * 100:.12e} %")
            else:
                row.append(cell.value)
        yield number, row
