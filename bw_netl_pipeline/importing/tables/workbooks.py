"""Read an .xlsx workbook as a spreadsheet displays it.

openpyxl streams the cells. In that mode it does not tell which are merged or hidden, or whether the formulas were ever
calculated, so those facts are taken from the workbook's own XML.
"""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from operator import eq, ge, gt, le, lt, ne
from typing import Any, NamedTuple

from ...errors import InputError, suggest_names
from ...parameters.units import is_unit
from ..limits import MAX_CELLS, MAX_COLUMNS, MAX_UNPACKED_BYTES, size_fault
from .cells import (
    LONG_ID,
    UNCALCULATED,
    Cell,
    MergedCells,
    NumberWithUnit,
    PaddedNumber,
    Sheet,
    Unclear,
    fill,
    up_to_limit,
)

_FORMULA = re.compile(rb"[<:]f[ >/]")
_FORMULA_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*<(?:\w+:)?v>([^<]*)")
_MERGED_RANGE = re.compile(rb"""[<:]mergeCell ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
_HIDDEN_ROW = re.compile(rb"""[<:]row (?=[^<>]*hidden=["'](?:1|true))[^<>]*?\br=["'](\d{1,7})""")
_FAR_CELL_WITH_A_VALUE = re.compile(rb"""[<:]c r=["']([A-Z]{3})\d+["'][^<>/]*><(?!/)""")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def read_worksheets(data: bytes, name: str, wanted: str | None, most_rows: int) -> list[Sheet]:
    """Return the worksheet with the title `wanted`, or else all the visible ones."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{name!r} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit.")
            warnings.simplefilter("ignore")
            workbook = _Workbook(data, archive)
            titles = [sheet.title for sheet in workbook.values.worksheets if wanted or sheet.sheet_state == "visible"]
            if wanted is not None and wanted not in titles:
                raise InputError(f"{name!r} has no sheet {wanted!r}. {suggest_names(wanted, titles)}")
            return [workbook.sheet(title, most_rows) for title in ([wanted] if wanted else titles)]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name!r} is not a readable .xlsx workbook ({error}). Save it as .xlsx or .csv.") from None


def _related_parts(archive: zipfile.ZipFile, part: str) -> list[Any]:
    """Return the relationships of a part of the package, each with the `target` as the archive names it."""
    from openpyxl.packaging.relationship import get_dependents

    folder, name = posixpath.split(part)
    return list(get_dependents(archive, posixpath.join(folder, "_rels", f"{name}.rels")))


class _Workbook:
    """A workbook's cells, with the XML of its worksheets."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        from openpyxl import load_workbook
        from openpyxl.xml.functions import fromstring

        self.values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        main_part = next(each.target for each in _related_parts(archive, "") if each.Type.endswith("/officeDocument"))
        main_xml = archive.read(main_part)
        parts = {each.Id: each.target for each in _related_parts(archive, main_part)}
        self._xml: dict[str, bytes] = {}  # by title
        for element in fromstring(main_xml).iterfind("{*}sheets/{*}sheet"):
            relation = next((value for key, value in element.attrib.items() if key.endswith("}id")), None)
            if parts.get(relation) in archive.namelist():
                self._xml[element.get("name")] = archive.read(parts[relation])
        has_formulas = any(_FORMULA.search(xml) for xml in self._xml.values())
        self._formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        self._is_calculated = not _TO_BE_CALCULATED.search(main_xml) and self._shows_a_calculation(archive)

    def _shows_a_calculation(self, archive: zipfile.ZipFile) -> bool:
        """Return whether anything shows that a spreadsheet gave the formulas their results. A script writes zeros."""
        names = archive.namelist()
        if "xl/calcChain.xml" in names:
            return True
        if "docProps/app.xml" in names and b"LibreOffice" in archive.read("docProps/app.xml"):
            return True
        results = (found[1] for xml in self._xml.values() for found in _FORMULA_RESULT.finditer(xml))
        return any(result not in (b"", b"0") for result in results)

    def sheet(self, title: str, most_rows: int) -> Sheet:
        """Return one worksheet, in which each cell of a merged column holds the value that is shown across it."""
        from openpyxl.utils import column_index_from_string

        xml = self._xml[title]
        far_columns = {
            column_index_from_string(letters.decode()) for letters in set(_FAR_CELL_WITH_A_VALUE.findall(xml))
        }
        too_wide = size_fault(1, max(far_columns, default=0))
        rows = list(islice(self._rows(title), 50)) if too_wide else up_to_limit(self._rows(title), most_rows, bool)
        _mark_cut_ids(rows)
        sheet = fill(Sheet([], f"sheet {title!r}", title=title), enumerate(rows, 1), most_rows)
        sheet.fault = too_wide or sheet.fault
        sheet.hidden_rows = set(map(int, _HIDDEN_ROW.findall(xml)))
        _spread_merged_cells(sheet, xml)
        return sheet

    def _rows(self, title: str) -> Iterator[list[Any]]:
        values = self.values[title]
        values.reset_dimensions()  # some programs write a wrong size into the file
        if self._formulas is None:
            for cells in values.iter_rows():
                yield _trimmed([_displayed(cell) for cell in cells[:MAX_COLUMNS]])
            return
        formulas = self._formulas[title]
        formulas.reset_dimensions()
        for cells, sources in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            pairs = zip(cells[:MAX_COLUMNS], sources, strict=False)
            yield _trimmed(
                [self._result(cell) if source.data_type == "f" else _displayed(cell) for cell, source in pairs]
            )

    def _result(self, cell: Any) -> Any:
        """Return what a cell with a formula shows."""
        is_missing = cell.value is None and cell.data_type != "str"
        is_placeholder = not self._is_calculated and cell.value in (None, 0, "0")
        return UNCALCULATED if is_missing or is_placeholder else _displayed(cell)


def _displayed(cell: Any) -> Any:
    value = cell.value
    is_number = type(value) in (int, float) and abs(value) < LONG_ID
    return as_displayed(value, cell.number_format or "General") if is_number else value


def _trimmed(values: list[Any]) -> list[Any]:
    """Drop the empty cells at the end of a row, of which formatting can leave thousands."""
    while values and values[-1] is None:
        values.pop()
    return values


def _mark_cut_ids(rows: list[list[Any]]) -> None:
    """Excel keeps 15 digits of a number. Where all long ones end in 0, write them as the rounded numbers they are."""
    places = [
        (row, column)
        for row in rows
        for column, value in enumerate(row)
        if type(value) in (int, float) and LONG_ID <= abs(value) < 1e300
    ]
    if all(row[column] % 10 == 0 for row, column in places):
        for row, column in places:
            row[column] = f"{row[column]:.14e}"


def _spread_merged_cells(sheet: Sheet, xml: bytes) -> None:
    """List a worksheet's merged ranges, and give each row of one its value, in the range's first column."""
    from openpyxl.utils import column_index_from_string

    spread_cells = 0
    for left, top, right, bottom in _MERGED_RANGE.findall(xml):
        rows = range(max(int(top), 1), min(int(bottom), len(sheet.rows)) + 1)
        first, last = (column_index_from_string(letters.decode()) - 1 for letters in (left, right))
        top_cells = sheet.rows[rows[0] - 1][1] if rows else []
        if first >= len(top_cells):
            continue
        spread_cells += len(rows)
        if spread_cells > MAX_CELLS:
            raise ValueError(f"it has more than {MAX_CELLS:,} merged cells, which is the limit")
        sheet.merged.append(MergedCells(first, rows, last))
        sheet.fill_column(first, rows, top_cells[first])


# Quoted text, an escaped sign, padding or fill with its sign, a colour or a condition, or any other sign.
_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|.', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+\.?\d*)\]")
_COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}
_DIGITS = ("0", "#", "?", "general")
_THOUSANDS_IN_WORDS = {"k": 1, "thousand": 1, "m": 2, "mn": 2, "mio": 2, "million": 2, "bn": 3, "billion": 3}


class _Display(NamedTuple):
    is_percentage: bool  # the number is shown a hundred times as large, with a percent sign
    thousands: int  # how often the number is divided by 1,000
    suffix: str  # the text after the number
    padded_digits: int  # for a format such as 0000
    condition: tuple[str, float] | None  # such as [>1], if the section is for some numbers only


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Display]:
    """Read each section of a format. Without conditions, the second is for negative numbers."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return [_read_section(tokens) for tokens in sections]


def _read_section(all_tokens: list[str]) -> _Display:
    condition = next(filter(None, map(_CONDITION.fullmatch, all_tokens)), None)
    tokens = [token for token in all_tokens if not token.startswith(("_", "*", "["))]
    digit_places = [place for place, token in enumerate(tokens) if token.lower() in _DIGITS]
    after = tokens[digit_places[-1] + 1 :] if digit_places else []
    suffix = "".join(token.strip('"').removeprefix("\\") for token in after if token not in (",", "."))
    return _Display(
        is_percentage="%" in tokens,
        thousands=after.count(","),
        suffix=suffix.strip(" ()[]"),
        padded_digits=len(tokens) if set(tokens) == {"0"} else 0,
        condition=(condition[1], float(condition[2])) if condition else None,
    )


def _section_for(number: float, number_format: str) -> _Display:
    """Return the section of a format that shows a number."""
    sections = _sections(number_format)
    if not any(section.condition for section in sections):
        return sections[1] if number < 0 and len(sections) > 1 else sections[0]
    for section in sections:
        if section.condition is None or _COMPARISONS[section.condition[0]](number, section.condition[1]):
            return section
    return _read_section([])


def as_displayed(number: float, number_format: str) -> Cell:
    """Return a number with the percent sign or the unit that its format shows. It keeps all its digits.

    >>> as_displayed(0.5, '0.0" %"'), as_displayed(0.005, "0.0%"), as_displayed(120, "0.0_%")
    ('0.5 %', '0.5 %', 120)
    """
    display = _section_for(number, number_format)
    if display.is_percentage:
        return _with_unit(100 * number, "%")
    if display.thousands and _THOUSANDS_IN_WORDS.get(display.suffix.lower().rstrip(".")) == display.thousands:
        return number
    shown = number / 1000**display.thousands
    if display.suffix not in ("", "-") and is_unit(display.suffix):
        return _with_unit(shown, display.suffix)
    if display.thousands and number:
        return Unclear(
            f"the cell holds {number:g}, but its number format shows {shown:g}. "
            "Type the number that is meant, with the format General"
        )
    if display.padded_digits > 1 and number >= 0 and number == int(number):
        return PaddedNumber(f"{int(number):0{display.padded_digits}}")
    return number


def _with_unit(number: float, unit: str) -> NumberWithUnit:
    return NumberWithUnit(f"{number:.15g} {unit}")
