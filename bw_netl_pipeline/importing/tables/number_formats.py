"""What a workbook's number format makes of a number, where that changes its meaning."""

import re
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from ...parameters.units import is_unit
from .cells import Cell, NumberWithUnit, PaddedNumber, Unclear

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
