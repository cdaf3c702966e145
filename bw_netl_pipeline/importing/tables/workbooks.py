"""Read an .xlsx workbook as a spreadsheet displays it, with the units and percent signs of its number formats.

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
    ROWS_KEPT_OF_A_REFUSED_TABLE,
    UNCALCULATED,
    Cell,
    MergedCells,
    NumberWithUnit,
    PaddedNumber,
    Sheet,
    UnclearNumber,
    fill_sheet,
    rows_up_to_limit,
)

# Patterns in a workbook's XML.
_FORMULA = re.compile(rb"[<:]f[ >/]")
_FORMULA_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*<(?:\w+:)?v>([^<]*)")
_MERGED_RANGE = re.compile(rb"""[<:]mergeCell ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
_HIDDEN_ROW = re.compile(rb"""[<:]row (?=[^<>]*hidden=["'](?:1|true))[^<>]*?\br=["'](\d{1,7})""")
_FAR_CELL_WITH_A_VALUE = re.compile(rb"""[<:]c r=["']([A-Z]{3})\d+["'][^<>/]*><(?!/)""")  # from column AAA on
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_LARGEST_ID = 1e300

# A token of a number format is quoted text, an escaped sign, padding or fill with its sign, a colour or a
# condition in brackets, or any other sign.
_FORMAT_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|.', re.IGNORECASE)
_FORMAT_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+\.?\d*)\]")
_COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}
_DIGIT_TOKENS = ("0", "#", "?", "general")
_POWERS_OF_1000 = {"k": 1, "thousand": 1, "m": 2, "mn": 2, "mio": 2, "million": 2, "bn": 3, "billion": 3}


def read_worksheets(data: bytes, file_name: str, title: str | None, max_rows: int) -> list[Sheet]:
    """Return the worksheet with this `title` from the bytes of an .xlsx file or, for None, all the visible ones."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit_mb = MAX_UNPACKED_BYTES // 10**6
                raise InputError(f"{file_name!r} unpacks to more than {limit_mb} MB, which is the limit.")
            warnings.simplefilter("ignore")
            workbook = _Workbook(data, archive)
            titles = workbook.titles(with_hidden=bool(title))
            if title is None:
                return [workbook.read_sheet(visible_title, max_rows) for visible_title in titles]
            if title not in titles:
                raise InputError(f"{file_name!r} has no sheet {title!r}.", remedy=suggest_names(title, titles))
            return [workbook.read_sheet(title, max_rows)]
    except InputError:
        raise
    except Exception as error:  # a damaged file can make openpyxl raise anything
        cause = f"{file_name!r} is not a readable .xlsx workbook ({error})."
        raise InputError(cause, remedy="Save it as .xlsx or .csv.") from None


class _Workbook:
    """A workbook's cells as openpyxl streams them, with the XML of its worksheets."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        """Open a workbook from its bytes. `archive` is the same bytes, opened as a zip file."""
        from openpyxl import load_workbook

        self._values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        relationships = _relationships(archive, "")
        main_part = next(link.target for link in relationships if link.Type.endswith("/officeDocument"))
        self._xml_by_title = _read_worksheet_xml(archive, main_part)
        # openpyxl gives either the results or the formulas, so a workbook with formulas is opened twice.
        has_formulas = any(_FORMULA.search(xml) for xml in self._xml_by_title.values())
        self._formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        asks_for_calculation = _TO_BE_CALCULATED.search(archive.read(main_part))
        self._is_calculated = not asks_for_calculation and self._shows_a_calculation(archive)

    def _shows_a_calculation(self, archive: zipfile.ZipFile) -> bool:
        """Return whether anything shows that a spreadsheet gave the formulas their results. A script writes zeros."""
        parts = archive.namelist()
        if "xl/calcChain.xml" in parts:
            return True
        if "docProps/app.xml" in parts and b"LibreOffice" in archive.read("docProps/app.xml"):
            return True
        for xml in self._xml_by_title.values():
            if any(result[1] not in (b"", b"0") for result in _FORMULA_RESULT.finditer(xml)):
                return True
        return False

    def titles(self, *, with_hidden: bool) -> list[str]:
        """Return the titles of the visible worksheets or, `with_hidden`, of all."""
        return [sheet.title for sheet in self._values.worksheets if with_hidden or sheet.sheet_state == "visible"]

    def read_sheet(self, title: str, max_rows: int) -> Sheet:
        """Return one worksheet, in which each row of a merged range holds the value that is shown across it."""
        xml = self._xml_by_title[title]
        # The width is taken from the XML, since streaming a very wide sheet would take long.
        far_columns = [_column_number(letters) for letters in set(_FAR_CELL_WITH_A_VALUE.findall(xml))]
        width_fault = size_fault(1, max(far_columns, default=0))
        if width_fault:
            rows = list(islice(self._read_rows(title), ROWS_KEPT_OF_A_REFUSED_TABLE))
        else:
            rows = rows_up_to_limit(self._read_rows(title), max_rows, is_filled=bool)
        _mark_rounded_ids(rows)
        sheet = Sheet([], f"sheet {title!r}", title=title)
        fill_sheet(sheet, enumerate(rows, 1), max_rows)
        sheet.fault = width_fault or sheet.fault
        sheet.hidden_rows = {int(number) for number in _HIDDEN_ROW.findall(xml)}
        _spread_merged_cells(sheet, xml)
        return sheet

    def _read_rows(self, title: str) -> Iterator[list[Any]]:
        """Yield the values that each row of a worksheet shows, without the empty cells at its end."""
        value_sheet = self._values[title]
        value_sheet.reset_dimensions()  # some programs write a wrong size into the file
        if self._formulas is None:
            for cells in value_sheet.iter_rows():
                yield _without_empty_end([_shown_value(cell) for cell in cells[:MAX_COLUMNS]])
            return
        formula_sheet = self._formulas[title]
        formula_sheet.reset_dimensions()
        for cells, formula_cells in zip(value_sheet.iter_rows(), formula_sheet.iter_rows(), strict=True):
            values = []
            for cell, formula_cell in zip(cells[:MAX_COLUMNS], formula_cells, strict=False):
                has_formula = formula_cell.data_type == "f"
                values.append(self._formula_result(cell) if has_formula else _shown_value(cell))
            yield _without_empty_end(values)

    def _formula_result(self, cell: Any) -> Any:
        """Return what an openpyxl cell with a formula shows, or UNCALCULATED if it has no real result."""
        is_missing = cell.value is None and cell.data_type != "str"
        is_placeholder = not self._is_calculated and cell.value in (None, 0, "0")
        return UNCALCULATED if is_missing or is_placeholder else _shown_value(cell)


def _relationships(archive: zipfile.ZipFile, part: str) -> list[Any]:
    """Return the links from one file in a workbook's archive, or from its root for "". A `target` is a path in it."""
    from openpyxl.packaging.relationship import get_dependents

    folder, name = posixpath.split(part)
    return list(get_dependents(archive, posixpath.join(folder, "_rels", f"{name}.rels")))


def _read_worksheet_xml(archive: zipfile.ZipFile, main_part: str) -> dict[str, bytes]:
    """Return the XML of each worksheet by its title. `main_part` is the file in the archive that lists them."""
    from openpyxl.xml.functions import fromstring

    main_xml = archive.read(main_part)
    parts_by_id = {link.Id: link.target for link in _relationships(archive, main_part)}
    xml_by_title = {}
    for element in fromstring(main_xml).iterfind("{*}sheets/{*}sheet"):
        link_id = next((value for key, value in element.attrib.items() if key.endswith("}id")), None)
        if parts_by_id.get(link_id) in archive.namelist():
            xml_by_title[element.get("name")] = archive.read(parts_by_id[link_id])
    return xml_by_title


def _column_number(letters: bytes) -> int:
    """Return the number of a column such as b"AB", counted from 1."""
    from openpyxl.utils import column_index_from_string

    return column_index_from_string(letters.decode())


def _shown_value(cell: Any) -> Any:
    """Return the value of an openpyxl cell. A number comes as its format shows it."""
    value = cell.value
    if type(value) in (int, float) and abs(value) < LONG_ID:
        return as_displayed(value, cell.number_format or "General")
    return value


def _without_empty_end(values: list[Any]) -> list[Any]:
    """Drop the empty cells at the end of a row, of which formatting can leave thousands, and return the row."""
    while values and values[-1] is None:
        values.pop()
    return values


def _mark_rounded_ids(rows: list[list[Any]]) -> None:
    """Write long numbers with an exponent, as rounded numbers, if they all end in 0. Excel keeps only 15 digits."""
    long_numbers = []  # each as its row, and its index in that
    for row in rows:
        for index, value in enumerate(row):
            if type(value) in (int, float) and LONG_ID <= abs(value) < _LARGEST_ID:
                long_numbers.append((row, index))
    if all(row[index] % 10 == 0 for row, index in long_numbers):
        for row, index in long_numbers:
            row[index] = f"{row[index]:.14e}"


def _spread_merged_cells(sheet: Sheet, xml: bytes) -> None:
    """List a worksheet's merged ranges, and give each row of one its value, in the range's first column."""
    spread_count = 0
    for left, top, right, bottom in _MERGED_RANGE.findall(xml):
        first_row = max(int(top), 1)
        last_row = min(int(bottom), len(sheet.rows))
        rows = range(first_row, last_row + 1)
        first_column = _column_number(left) - 1
        last_column = _column_number(right) - 1
        if not rows:
            continue
        _, top_cells = sheet.rows[first_row - 1]
        if first_column >= len(top_cells):
            continue
        spread_count += len(rows)
        if spread_count > MAX_CELLS:
            raise ValueError(f"it has more than {MAX_CELLS:,} merged cells, which is the limit")
        sheet.merged.append(MergedCells(first_column, rows, last_column))
        sheet.fill_column(first_column, rows, top_cells[first_column])


class _Condition(NamedTuple):
    """The numbers that a section of a number format is for, such as [>1]."""

    comparison: str
    threshold: float

    def holds_for(self, number: float) -> bool:
        """Return whether a number meets the condition."""
        return _COMPARISONS[self.comparison](number, self.threshold)


class _FormatSection(NamedTuple):
    """How one section of a number format shows a number. Semicolons separate the sections."""

    is_percentage: bool  # the number is shown a hundred times as large, with a percent sign
    power_of_1000: int  # how often the number is divided by 1,000
    suffix: str  # the text after the number
    padded_digits: int  # 4 for the format 0000, and 0 for a format that is not only zeros
    condition: _Condition | None


def as_displayed(number: float, number_format: str) -> Cell:
    """Return a number with the percent sign or the unit that its format shows. It keeps all its digits.

    >>> as_displayed(0.5, '0.0" %"'), as_displayed(0.005, "0.0%"), as_displayed(120, "0.0_%")
    ('0.5 %', '0.5 %', 120)
    """
    section = _section_for(number, number_format)
    if section.is_percentage:
        return NumberWithUnit(f"{100 * number:.15g} %")
    if section.power_of_1000 and _POWERS_OF_1000.get(section.suffix.lower().rstrip(".")) == section.power_of_1000:
        return number  # 2000 is shown as "2.0k", which means the same
    shown = number / 1000**section.power_of_1000
    if section.suffix not in ("", "-") and is_unit(section.suffix):
        return NumberWithUnit(f"{shown:.15g} {section.suffix}")
    if section.power_of_1000 and number:
        return UnclearNumber(
            f"the cell holds {number:g}, but its number format shows {shown:g}. "
            "Type the number that is meant, with the format General"
        )
    if section.padded_digits > 1 and number >= 0 and number == int(number):
        return PaddedNumber(f"{int(number):0{section.padded_digits}}")
    return number


def _section_for(number: float, number_format: str) -> _FormatSection:
    """Return the section of a format that shows a number. Without conditions, the second is for negative numbers."""
    sections = _parse_number_format(number_format)
    if not any(section.condition for section in sections):
        return sections[1] if number < 0 and len(sections) > 1 else sections[0]
    for section in sections:
        if section.condition is None or section.condition.holds_for(number):
            return section
    return _parse_section([])


@lru_cache(maxsize=256)  # it is needed for each cell, and a workbook has few formats
def _parse_number_format(number_format: str) -> list[_FormatSection]:
    """Return the sections of a number format."""
    tokens_by_section: list[list[str]] = [[]]
    for token in _FORMAT_TOKEN.findall(number_format):
        if token == ";":
            tokens_by_section.append([])
        else:
            tokens_by_section[-1].append(token)
    return [_parse_section(tokens) for tokens in tokens_by_section]


def _parse_section(tokens: list[str]) -> _FormatSection:
    """Return what the tokens of one section of a number format do to a number."""
    # Padding, fill, colours and conditions show no text.
    shown_tokens = [token for token in tokens if not token.startswith(("_", "*", "["))]
    digit_positions = [position for position, token in enumerate(shown_tokens) if token.lower() in _DIGIT_TOKENS]
    after_digits = shown_tokens[digit_positions[-1] + 1 :] if digit_positions else []
    suffix = "".join(token.strip('"').removeprefix("\\") for token in after_digits if token not in (",", "."))
    return _FormatSection(
        is_percentage="%" in shown_tokens,
        power_of_1000=after_digits.count(","),
        suffix=suffix.strip(" ()[]"),
        padded_digits=len(shown_tokens) if set(shown_tokens) == {"0"} else 0,
        condition=_parse_condition(tokens),
    )


def _parse_condition(tokens: list[str]) -> _Condition | None:
    """Return the first condition, such as [>1], among the tokens of a number format, or None."""
    for token in tokens:
        match = _FORMAT_CONDITION.fullmatch(token)
        if match:
            return _Condition(match[1], float(match[2]))
    return None
