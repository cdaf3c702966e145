"""Turn a file or a DataFrame into rows of cells, however it was saved."""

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
from ...suggestions import option
from ..limits import MAX_BYTES, MAX_ROWS, MAX_UNFILTERED_SHEET_ROWS
from .cells import Cell, Sheet, as_cell, fill_sheet, rows_up_to_limit, text_of
from .columns import fold
from .workbooks import read_worksheets

_XLSX_START = b"PK\x03\x04"  # as that of any zip archive
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"  # an encrypted .xlsx starts so too
_BYTE_ORDER_MARKS = (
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
_BYTES_TO_GUESS_FROM = 100_000
_MAX_GUESSED_ENCODINGS = 3
_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'\ufeff?"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)  # Excel's first line, "sep=;"

# The headers of columns in which one cell holds several values.
_NODE_LIST_HEADERS = ("node id", "node ids", "nodes")
_DICTIONARY_HEADERS = ("param", "params")
_LONGEST_NESTED_CELL = 20_000  # characters
_MAX_UNNESTED_COLUMNS = 100  # from one column

_TextRow = tuple[int, list[str]]  # the number of the row's last line in the file, and the row's texts


def read_sheets(
    source: PathLike | pd.DataFrame, *, sheet: str | None = None, encoding: str | None = None, is_filtered: bool = False
) -> list[Sheet]:
    """Return each way in which a source may hold a table: a sheet for each worksheet, or for each separator of a text.

    `sheet` is the title of the one worksheet to read. Without an `encoding`, that of a text is detected.
    `is_filtered` says that the user picks only some rows, so that more rows of a workbook are read.
    """
    if isinstance(source, pd.DataFrame):
        return [_sheet_of_frame(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a file's path or a pandas DataFrame, not a {type(source).__name__}.")
    path = user_path(source)
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {str(source)!r}: {reason}.", remedy="Check the path.") from None
    if len(data) > MAX_BYTES:
        cause = f"{path.name!r} is larger than {MAX_BYTES // 10**6} MB, which is the limit."
        raise InputError(cause, remedy="Split it.")
    if data.startswith(_XLSX_START):
        max_rows = MAX_ROWS if is_filtered else MAX_UNFILTERED_SHEET_ROWS
        return read_worksheets(data, path.name, sheet, max_rows)
    if data.startswith(_OLD_EXCEL_START):
        raise InputError(
            f"{path.name!r} is an old or encrypted Excel file.", remedy="Save it as .xlsx or .csv, with no password."
        )
    text, used_encoding = _decode(data, path.name, encoding)
    return _sheets_of_text(text, used_encoding)


def _sheet_of_frame(frame: pd.DataFrame) -> Sheet:
    """Return a DataFrame as a sheet. Its index becomes a column if it has a name of its own, or holds texts."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    elif frame.index.inferred_type == "string":
        frame = frame.rename_axis("Unnamed: 0").reset_index(allow_duplicates=True)
    rows = chain([frame.columns], frame.itertuples(index=False, name=None))
    sheet = Sheet([], "DataFrame, counting its header as row 1")
    fill_sheet(sheet, enumerate(rows, 1))
    return sheet


def _decode(data: bytes, file_name: str, encoding: str | None) -> tuple[str, str]:
    """Return a file's text, and the encoding in which it was read.

    If neither `encoding` nor the bytes say which it is, try UTF-8 and then Windows-1252.
    """
    known_encoding = encoding or _evident_encoding(data)
    candidates = [known_encoding] if known_encoding else ["utf-8", "cp1252"]
    for candidate in candidates:
        try:
            text = data.decode(candidate).rstrip("\x1a\x00")  # old programs end a file with these
        except LookupError:
            remedy = "Use one such as utf-8, cp1252 or mac_roman."
            raise InputError(f"{candidate!r} is not an encoding.", remedy=remedy) from None
        except UnicodeError:
            continue
        # Almost any bytes can be decoded as Windows-1252, so that guess must also look right.
        is_guess = candidate == "cp1252" and not known_encoding
        looks_wrong = "\x00" in text or (is_guess and _NOT_WESTERN.search(text))
        if not looks_wrong:
            return text, candidate
    raise _encoding_error(data, file_name, known_encoding)


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a file's byte order mark or its zero bytes show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every second byte of a Latin text is zero.
    if data.count(0) > len(data) / 4:
        has_zeros_second = data[1::2].count(0) > data[::2].count(0)
        return "utf-16-le" if has_zeros_second else "utf-16-be"
    return None


def _encoding_error(data: bytes, file_name: str, tried_encoding: str | None) -> InputError:
    """Return the error for a file that could not be decoded, with guesses at its encoding."""
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(data[:_BYTES_TO_GUESS_FROM])]
    hint = f" (perhaps {', '.join(guesses[:_MAX_GUESSED_ENCODINGS])})" if guesses else ""
    return InputError(
        f"{file_name!r} is not text in {tried_encoding or 'UTF-8 or Windows-1252'}.",
        remedy=f"Save it as CSV UTF-8, or give its encoding with {option('encoding')}{hint}.",
    )


def _sheets_of_text(text: str, encoding: str) -> list[Sheet]:
    """Return a sheet for each separator that occurs in a text, or for the one that its first line declares."""
    declaration = _DECLARED_SEPARATOR.match(text)
    if declaration:
        return [_split_text(text[declaration.end() :], declaration[1], encoding)]
    separators = [separator for separator in _SEPARATORS if separator in text] or [","]
    return [_split_text(text, separator, encoding) for separator in separators]


def _split_text(text: str, separator: str, encoding: str) -> Sheet:
    """Return a text as a sheet, split at one separator. If that fails, the sheet has a `fault`."""
    sheet = Sheet([], f"{encoding} text, separated by {separator!r}", separator)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=separator != "\t")
    usual_limit = csv.field_size_limit(MAX_BYTES)  # a cell may hold a whole route
    try:
        numbered_rows = ((reader.line_num, texts) for texts in reader)
        rows = rows_up_to_limit(numbered_rows, MAX_ROWS, _holds_text)
    except csv.Error as error:
        sheet.fault = f"line {reader.line_num} cannot be read ({error})"
        rows = []
    finally:
        csv.field_size_limit(usual_limit)
    fill_sheet(sheet, rows)
    if text.count('"') % 2 == 1:
        line_number = _line_of_unclosed_quote(rows, separator)
        if line_number:
            sheet.fault = f"a quotation mark is not closed in or before line {line_number}"
    return sheet


def _holds_text(row: _TextRow) -> bool:
    """Return whether a row holds anything but spaces."""
    _, texts = row
    return any(map(str.strip, texts))


def _line_of_unclosed_quote(rows: list[_TextRow], separator: str) -> int | None:
    """Return the line at which a cell ends that has swallowed whole rows, as after an unclosed quote, or None."""
    for line_number, texts in rows:
        separators_in_a_row = max(len(texts) - 1, 2)
        for text in texts:
            if "\n" in text and text.count(separator) >= separators_in_a_row:
                return line_number
    return None


def with_nested_values_as_columns(sheet: Sheet) -> Sheet:
    """Return a copy of a sheet in which the values that are nested in a cell have columns of their own.

    A column such as "param" holds dictionaries, and one such as "node_id" holds lists of nodes, as in SciGRID's
    tables. The added columns stand just after the column that they come from.
    """
    rows = sheet.rows
    headers = [fold(text_of(cell)) for cell in rows[0][1]] if rows else []
    # From right to left, so that the added columns do not move those that are still to come.
    for index in reversed(range(len(headers))):
        if headers[index] in (*_NODE_LIST_HEADERS, *_DICTIONARY_HEADERS):
            rows = _unnest_column(rows, index, headers)
    return replace(sheet, rows=rows)


def _unnest_column(rows: list[tuple[int, list[Cell]]], index: int, headers: list[str]) -> list[tuple[int, list[Cell]]]:
    """Return the rows with further cells after column `index`, for the values nested in it. `headers` are folded."""
    values_by_row = []
    for _, cells in rows[1:]:
        cell = cells[index] if index < len(cells) else ""
        values_by_row.append(_nested_values(headers[index], cell))
    all_keys = dict.fromkeys(chain.from_iterable(values_by_row))
    added_headers = [key for key in all_keys if fold(key) not in headers][:_MAX_UNNESTED_COLUMNS]
    added_rows: list[list[Any]] = [added_headers]
    for values in values_by_row:
        added_rows.append([values.get(header) for header in added_headers])
    wider_rows = []
    for (number, cells), added in zip(rows, added_rows, strict=True):
        wider_rows.append((number, [*cells[: index + 1], *map(as_cell, added), *cells[index + 1 :]]))
    return wider_rows


def _nested_values(header: str, cell: Cell) -> dict[str, Any]:
    """Return the values in a cell by the header that each gets: a dictionary's items, or a list's two end nodes."""
    content = _parse_collection(text_of(cell))
    if header in _DICTIONARY_HEADERS:
        if isinstance(content, dict):
            return {str(key): value for key, value in content.items()}
    elif isinstance(content, list | tuple) and len(content) > 1:
        return {"node_id first": content[0], "node_id last": content[-1]}
    return {}


def _parse_collection(text: str) -> object:
    """Return the list or dictionary that a text spells in JSON or in Python, or None."""
    if len(text) > _LONGEST_NESTED_CELL or not text.startswith(("[", "(", "{")):
        return None
    for parse in (json.loads, _parse_python_literal):
        try:
            return parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def _parse_python_literal(text: str) -> object:
    """Return the value that Python printed as this text. A dictionary's `nan`, which is no literal, becomes None."""
    return ast.literal_eval(re.sub(r"(?<=: )nan\b", "None", text))
