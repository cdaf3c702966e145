"""What a workbook's number format makes of a number, where that changes its meaning."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..parameters.units import is_unit
from .cells import Cell, Unclear

# Quoted text, an escaped sign, padding or fill with its sign, a colour or a condition, or any other sign.
_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|.', re.IGNORECASE)
_DIGITS = ("0", "#", "?", "general")
_THOUSANDS_IN_WORDS = {"k": 1, "thousand": 1, "m": 2, "mn": 2, "mio": 2, "million": 2, "bn": 3, "billion": 3}


class _Display(NamedTuple):
    is_percentage: bool  # the number is shown a hundred times as large, with a percent sign
    thousands: int  # how often the number is divided by 1,000
    suffix: str  # the text after the number
    padded_digits: int  # for a format such as 0000


@lru_cache(maxsize=256)
def _display(number_format: str, section: int) -> _Display:
    """Read one section of a format: 0 for positive numbers, and 1 for negative ones."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        elif not token.startswith(("_", "*", "[")):
            sections[-1].append(token)
    tokens = sections[section] if section < len(sections) else sections[0]
    digit_places = [place for place, token in enumerate(tokens) if token.lower() in _DIGITS]
    after = tokens[digit_places[-1] + 1 :] if digit_places else []
    suffix = "".join(token.strip('"').removeprefix("\\") for token in after if token not in (",", "."))
    return _Display(
        is_percentage="%" in tokens,
        thousands=after.count(","),
        suffix=suffix.strip(" ()[]"),
        padded_digits=len(tokens) if set(tokens) == {"0"} else 0,
    )


def as_displayed(number: float, number_format: str) -> Cell:
    """Return a number with the percent sign or the unit that its format shows. It keeps all its digits.

    >>> as_displayed(0.5, '0.0" %"'), as_displayed(0.005, "0.0%"), as_displayed(120, "0.0_%"), as_displayed(7, "000")
    ('0.5 %', '0.5 %', 120, '007')
    """
    display = _display(number_format, int(number < 0))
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
        return f"{int(number):0{display.padded_digits}}"
    return number


def _with_unit(number: float, unit: str) -> str:
    """Write a number so that no decimal mark of the table can make anything else of it."""
    mantissa, _, exponent = f"{number:.15g}".partition("e")
    if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", mantissa):
        mantissa += "0"  # 1.234 could be a thousand and more
    return f"{mantissa}e{exponent} {unit}" if exponent else f"{mantissa} {unit}"
