"""Rows that a column says are ships, trucks or trains, or pipes of another fluid."""

import re

from ...errors import InputError
from ...models.model import Fluid
from ..table_rows import Table
from .columns import Column, fold
from .contents import UNCHECKED, WITHOUT_MODEL, fluid_in, words_in
from .selection import where_option

# Under these headers, whatever stands beside "pipeline" is something else. The last is OpenStreetMap's.
_MODE = r"(transport(ation)? ?)?(mode|modality)( of transport)?|transport(ation)?|man made"
_KIND = (
    r"((transport(ation)?|link|edge|arc|asset|segment|route) ?)?"
    r"(mode|type|tech(nology)?|means|method|kind|carrier|option)"
)
_PIPE = r"pipe|leitung|o(n|ff) ?shore|sub ?sea"
_VEHICLE = (
    r"\b(ships?|shipping|vessels?|barges?|tankers?|boats?|maritime|lco2 carrier|schiff|trucks?|trucking|lorry|lorries"
    r"|road|lkw|rail|railway|railroad|trains?|bahn)\b"
)
_BESIDE_A_PIPE = r"\b(crossings?|under|along|hdd|bore|boring|corridor)\b"  # as in "road crossing"
# Under these headers, a fluid is not what the pipe carries.
_ABOUT_SOMETHING_ELSE = r"\b(driver?|driven|powered|compressors?|former|formerly|previous|original|cross\w*|parallel)\b"


def require_pipes(table: Table, fluid: Fluid) -> None:
    """Refuse a table in which any built row is no pipeline of `fluid`, and say how to pick the others."""
    for column in (each for each in table.columns if each.field is None):
        values = list(dict.fromkeys(row.text_in(column) for row in table.rows))
        foreign = _other_modes(column, values) or _other_fluids(column, values, fluid)
        if not foreign:
            continue
        pipes = [value for value in values if value and value not in foreign]
        remedy = f"Pick those with {where_option(column, *pipes)}" if pipes else "No row is one"
        raise InputError(
            f"The column {column.header!r} says {min(foreign)!r}, and only {fluid.name} pipelines are modelled here. "
            f"{remedy}. Model the other legs as activities of your own. {UNCHECKED}."
        )


def _other_modes(column: Column, values: list[str]) -> set[str]:
    """Return the values that name another way of moving things."""
    header = fold(column.header)
    words = {value: words_in(value) for value in values}
    vehicles = {
        each for each in values if re.search(_VEHICLE, words[each]) and not re.search(_BESIDE_A_PIPE, words[each])
    }
    pipes = {each for each in values if re.search(_PIPE, words[each])} - vehicles
    if re.fullmatch(_MODE, header) and any(re.search("pipe|leitung", words[each]) for each in pipes):
        return set(values) - pipes - (set() if header == "man made" else {""})
    if re.fullmatch(f"{_MODE}|{_KIND}", header):
        return vehicles
    # Under any other header, only if it sets a label such as "CO2 pipeline" beside such labels of vehicles.
    labels = {each for each in values if _is_label(words[each], rf"pipe(line)?s?|{_VEHICLE}")}
    return vehicles & labels if pipes & labels else set()


def _other_fluids(column: Column, values: list[str], fluid: Fluid) -> set[str]:
    """Return the values that are only the name of a fluid without a model, in a column that names what is carried."""
    words = {value: words_in(value) for value in values}
    foreign = {each for each in values if _is_label(words[each], WITHOUT_MODEL) and not fluid_in(each, fluid)}
    if not foreign or re.search(_ABOUT_SOMETHING_ELSE, fold(column.header)):
        return set()
    names_ours = any(fluid_in(words[each], fluid) is fluid and _is_label(words[each], fluid.words) for each in values)
    names_pipes = any("pipe" in words[each] for each in foreign)
    is_only_piped = fold(column.header) == "fuel" and any(
        re.search(r"\b(ngl|crude)\b", words[each]) for each in foreign
    )
    return foreign if names_ours or names_pipes or is_only_piped else set()


def _is_label(words: str, pattern: str) -> bool:
    """Return whether a text is `pattern` and no more, apart from words such as "CO2" and "pipeline"."""
    rest, count = re.subn(pattern, " ", words) if pattern else (words, 0)
    return count > 0 and not re.sub(r"\b(l?co2|natural|gas|pipe(line)?s?|o(n|ff)shore|transport)\b|\W", "", rest)
