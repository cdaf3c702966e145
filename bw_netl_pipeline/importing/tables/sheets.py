"""From a file or a DataFrame to rows of cells, however it was saved."""

import ast
import codecs
import csv
import io
import json
import os
import re
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd

from ...errors import InputError
from ...paths import PathLike, user_path
from ..limits import MAX_BYTES, MAX_ROWS, MAX_UNFILTERED_SHEET_ROWS
from .cells import Cell, Sheet, as_cell, fill, text_of, up_to_limit
from .columns import fold
from .workbooks import read_worksheets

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


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    elif frame.index.inferred_type == "string":
        frame = frame.rename_axis("Unnamed: 0").reset_index(allow_duplicates=True)
    rows = chain([frame.columns], frame.itertuples(index=False, name=None))
    return fill(Sheet([], "DataFrame, counting its header as row 1"), enumerate(rows, 1))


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
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {str(source)!r}: {getattr(error, 'strerror', error)}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name!r} is larger than {MAX_BYTES // 10**6} MB, which is the limit. Split it.")
    if data.startswith(b"PK\x03\x04"):
        return read_worksheets(data, path.name, sheet, MAX_ROWS if is_filtered else MAX_UNFILTERED_SHEET_ROWS)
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
            numbered = ((reader.line_num, row) for row in reader)
            records = up_to_limit(numbered, MAX_ROWS, lambda record: any(map(str.strip, record[1])))
        except csv.Error as error:
            sheet.fault, records = f"line {reader.line_num} cannot be read ({error})", []
        finally:
            csv.field_size_limit(usual_limit)
        fill(sheet, records)
        # An unclosed quotation mark swallows the rows after it.
        swallowed = (
            n for n, row in records for cell in row if "\n" in cell and cell.count(separator) >= max(len(row) - 1, 2)
        )
        if text.count('"') % 2 and (number := next(swallowed, None)):
            sheet.fault = f"a quotation mark is not closed in or before line {number}"
        sheets.append(sheet)
    return sheets


_NODE_PAIRS, _PARAMETERS = ("node id", "node ids", "nodes"), ("param", "params")
_LONGEST = 20_000


def _parsed(cell: Cell) -> Any:
    text = text_of(cell)
    if len(text) > _LONGEST or not text.startswith(("[", "(", "{")):
        return None
    for parse in (json.loads, lambda text: ast.literal_eval(re.sub(r"(?<=: )nan\b", "None", text))):
        try:
            return parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def _parts(header: str, cell: Cell) -> dict[str, Any]:
    value = _parsed(cell)
    if header in _PARAMETERS:
        return {str(key): each for key, each in value.items()} if isinstance(value, dict) else {}
    if isinstance(value, list | tuple) and len(value) > 1:
        return {"node_id first": value[0], "node_id last": value[-1]}
    return {}


def unnested(sheet: Sheet) -> Sheet:
    """The sheet with a further column for each such value, after the column that holds it."""
    rows = sheet.rows
    headers = [fold(text_of(cell)) for cell in rows[0][1]] if rows else []
    for index in reversed(range(len(headers))):
        if headers[index] not in (*_NODE_PAIRS, *_PARAMETERS):
            continue
        parts = [_parts(headers[index], cells[index]) if index < len(cells) else {} for _, cells in rows[1:]]
        names = [name for name in dict.fromkeys(key for each in parts for key in each) if fold(name) not in headers]
        names = names[:100]
        added: list[list[Any]] = [names, *([each.get(name) for name in names] for each in parts)]
        rows = [
            (number, [*cells[: index + 1], *map(as_cell, new), *cells[index + 1 :]])
            for (number, cells), new in zip(rows, added, strict=True)
        ]
    return replace(sheet, rows=rows)
