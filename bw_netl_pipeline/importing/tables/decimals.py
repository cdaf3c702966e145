"""Numbers with decimal commas and thousands separators. What could mean two things is refused."""

import re
from collections.abc import Iterable

from ...errors import InputError
from ...parameters.units import LONGEST_QUANTITY
from .cells import Cell, NumberWithUnit, Unclear

_NUMBER = re.compile(r"([-+]?(?:\d{1,3}(?:[ '\u2019]\d{3})+(?![\d])|\d*)[\d.,]*)([eE][-+]?\d+)?\s*(\D.*)?")
# Full-width signs, as East Asian keyboards type them, and the typographic minus.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}


def _split(text: str) -> tuple[str, str, str] | None:
    match = _NUMBER.fullmatch(text.translate(_PLAIN).lstrip("'")) if len(text) <= LONGEST_QUANTITY else None
    if not match or not re.search(r"\d", match[1]):
        return None
    return re.sub("[ '\u2019]", "", match[1]), match[2] or "", match[3] or ""


def _marks_that_fit(digits: str) -> list[str]:
    """The decimal marks under which the digits are a well-formed number."""
    return [
        mark
        for mark, group in ((".", ","), (",", r"\."))
        if re.fullmatch(rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)(?:{re.escape(mark)}\d*)?", digits)
    ]


def decimal_mark(cells: Iterable[Cell], separator: str | None) -> str | None:
    """The mark that a table's own numbers show, or None if they do not settle it."""
    parts = [part for cell in cells if type(cell) is str and (part := _split(cell))]
    shown = {marks[0] for digits, *_ in parts if len(marks := _marks_that_fit(digits)) == 1}
    if len(shown) == 1:
        return shown.pop()
    # Where commas separate the columns, or the cells have types, 1.234 is as a program wrote it.
    plain = separator in (",", None) and not any("," in digits for digits, *_ in parts)
    return "." if plain and not shown else None


def read_number(cell: Cell, mark: str | None, *, insist: bool = False) -> tuple[float, str]:
    """A cell's number and unit. With `insist`, no other decimal mark than `mark` is accepted."""
    if isinstance(cell, Unclear):
        raise InputError(str(cell))
    if isinstance(cell, NumberWithUnit):
        number, _, unit = cell.partition(" ")
        return float(number), unit
    if not isinstance(cell, str):
        return cell, ""
    digits, exponent, unit = _split(cell) or ("", "", "")
    marks = [each for each in _marks_that_fit(digits) if digits and (each == mark or not insist)]
    if not marks or re.match(r"[-/:\u2013]\s*\d", unit):  # a range or a date
        raise InputError(f"{cell!r} is not a number" + (f" with the decimal mark {mark!r}" if insist else ""))
    readings = {
        each: float(digits.replace("," if each == "." else ".", "").replace(",", ".") + exponent) for each in marks
    }
    if len(set(readings.values())) > 1 and mark is None:
        raise InputError(
            f"{cell!r} could mean {' or '.join(f'{value:g}' for value in readings.values())}. "
            "Say which mark is the decimal one: --decimal . or --decimal ,"
        )
    return readings.get(mark or "", readings[marks[0]]), unit
