"""Recognise the columns of a pipeline table by their headers.

A column's *field* is what it is read as: one of TEXT_FIELDS, or the name of a parameter.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from ...errors import InputError, suggest_names
from ...models.model import FLOW, LENGTH, Fluid, Model
from ...models.registry import models_of
from ...parameters.inputs import Input, accepted_names, find_input
from ...parameters.schema import Parameter
from ...parameters.units import is_unit
from ..limits import LONGEST_HEADER

TEXT_FIELDS = ("name", "from", "to", "model", "location")
NODE_FIELDS = ("from", "to")
SIZE_WORDS = {LENGTH: "length", FLOW: "flow"}  # the two inputs that every line needs, and their words in messages
CARRIER = "carrier"  # no line has this field, but choosing NO_COLUMN for it turns the check of the fluid off
NO_COLUMN = "none"  # the header that a user chooses for a field that is not to be read

# Where a table has several headers for a name, the earliest here wins.
_SYNONYMS = {
    "name": "name, line name, pipeline name, segment name, nom, nombre, navn, naam, bezeichnung, line, pipeline, "
    "segment, route, label, id, line id, pipeline id, segment id",
    "from": "from, from node, edge source, start node, source node, bus0, node id first, start point, from bus, "
    "from id, node from, node0, upstream node, start id, origin, start, source, von, de, source id",
    "to": "to, to node, edge sink, end node, sink node, target node, bus1, node id last, end point, to bus, to id, "
    "node to, node1, downstream node, end id, destination, end, sink, target, nach, vers, sink id, target id",
    "model": "model",
    "location": "location",
    LENGTH: "length, pipeline length, pipe length, line length, segment length, route length, distance, len, "
    "longueur, lange, laenge, longitud, lengde, lengte",
    FLOW: "flow, flow rate, flowrate, mass flow, mass flow rate, design flow, co2 flow, co2 flow rate, capacity, "
    "design capacity, throughput, amount, debit, durchfluss, durchsatz, caudal",
    "known_diameter_in": "nominal diameter, pipe diameter",
    "known_wall_mm": "wall thickness",
    "known_boosters": "booster stations, booster count",
    "rise_m": "elevation change, elevation gain, elevation difference, height difference",
    "lifetime_years": "service life",
    "capacity_factor": "utilisation, utilization",
}
# These serve only where none of the above does, and the earliest wins.
_FURTHER_SYNONYMS = {
    LENGTH: "leng, total length, edge length, arc length, link length",
    FLOW: "co2 transported, transported co2, transported, amount transported, transported amount, transport amount, "
    "co2 amount, carried, co2 carried, amount carried, tonnage, annual tonnage, co2 throughput, annual throughput, "
    "actual throughput, actual flow, annual flow, design throughput, design rate, gas flow, p nom opt, p nom, max cap, "
    "max capacity, maximum capacity, pipeline capacity, pipe capacity, transport capacity, co2 capacity, gas capacity",
    "pressure_bar": "max pressure, maximum pressure, operating pressure, maop",
}
_CAPACITY_WORDS = re.compile(r"capacit|kapazit|\bcap\b|p ?nom|\bmax")
_CARRIED_WORDS = re.compile(r"amount|throughput|durchsatz|transported|carried|delivered|shipped|tonnage|actual")
_UNIT_IN_BRACKETS = re.compile(r"(.*?)[\s_]*[\[({](.*)[\])}]\W*")
_WORD_BOUNDARY = re.compile(r"[\s_,/:-]+(?:in[\s_]+)?|(?<=[a-z])(?=[A-Z])")  # as in "length in km" or "LengKM"
_CHOSEN_RANK = -1  # of a column that the user has chosen, which goes before all others
_MISSPELLING_SIMILARITY = 0.85  # from 0 to 1, as difflib measures it


@dataclass
class Column:
    """A column of a table, and how it is read."""

    index: int  # counted from 0
    header: str
    field: str | None = None  # one of TEXT_FIELDS, or a parameter's name; None if the column is ignored
    unit: str = ""
    implied_unit: bool = False  # the unit comes from a parameter's own name, such as length_km
    rank: int = 0  # of several columns for one field, the one with the lowest rank is read
    outranked_as: str | None = None  # the field that it would have, but for a better column
    parameter: Parameter | None = None
    unit_column: "Column | None" = None  # a column that gives this one's unit, row by row

    @property
    def is_parameter(self) -> bool:
        """Whether the column is read as numbers, for a parameter."""
        return self.field is not None and self.field not in TEXT_FIELDS

    @property
    def says_capacity(self) -> bool:
        """Whether the header speaks of a capacity: the most that a pipe can carry."""
        return bool(_CAPACITY_WORDS.search(fold(self.header)))

    @property
    def says_carried(self) -> bool:
        """Whether the header speaks of what a pipe really carries, and not of its design or capacity."""
        header = fold(self.header)
        return bool(_CARRIED_WORDS.search(header)) and "design" not in header and not self.says_capacity

    @property
    def input(self) -> Input:
        """The column's parameter, under its short name if it has one, such as "length". Such a name needs a unit."""
        assert self.parameter is not None
        return Input(self.parameter.short or self.parameter.overrides or self.parameter.name, self.parameter)


class _KnownName(NamedTuple):
    """What a name in a header stands for."""

    field: str
    rank: int


class _HeaderParts(NamedTuple):
    """A header, split into a name and a unit. The unit may be empty."""

    name: str
    unit: str


def fold(text: str) -> str:
    """Return a text in the form in which headers are compared: in lower case, without accents or punctuation.

    >>> fold("Länge_km")
    'lange km'
    """
    decomposed = unicodedata.normalize("NFKD", text)
    without_accents = "".join(character for character in decomposed if not unicodedata.combining(character))
    words = re.sub(r"[_\-.:*]", " ", without_accents.casefold()).split()
    return " ".join(words)


def fold_without_spaces(text: str) -> str:
    """Return a text as `fold` does, with its words joined."""
    return fold(text).replace(" ", "")


def table_inputs(fluid: Fluid) -> dict[str, Parameter]:
    """Return the inputs that a table may give, by name: those of any model of the fluid."""
    return _inputs_of(models_of(fluid))


@cache  # it is needed for each cell that is tried as a header
def _inputs_of(models: tuple[Model, ...]) -> dict[str, Parameter]:
    """Return the input parameters of these models, by name."""
    inputs = {}
    for model in models:
        for name, parameter in model.parameters.items():
            if parameter.is_input:
                inputs[name] = parameter
    return inputs


@cache  # it is needed for each cell that is tried as a header
def _known_names(models: tuple[Model, ...]) -> dict[str, _KnownName]:
    """Return every name that a header may have for these models, folded, both with and without its spaces."""
    inputs = _inputs_of(models)
    known = {}
    for field, parameter in inputs.items():
        for name in accepted_names(parameter):
            known[fold(name)] = _KnownName(field, 0)
    for field, synonyms in _SYNONYMS.items():
        for position, name in enumerate(synonyms.split(", ")):
            if field in TEXT_FIELDS:
                known[name] = _KnownName(field, position)
            elif field in inputs:
                known[name] = _KnownName(field, 0)  # all rank alike, so the user is asked to choose between two
    for field, synonyms in _FURTHER_SYNONYMS.items():
        if field in inputs:
            for rank, name in enumerate(synonyms.split(", "), 1):
                known[name] = _KnownName(field, rank)
    without_spaces = {name.replace(" ", ""): meaning for name, meaning in known.items()}
    return known | without_spaces


def _ways_to_split(header: str) -> list[_HeaderParts]:
    """Return the ways to split a header into a name and a unit, the longest name first. There is at least one."""
    if len(header) > LONGEST_HEADER:
        return [_HeaderParts(header[:LONGEST_HEADER], "")]
    header = unicodedata.normalize("NFKC", header)
    bracketed = _UNIT_IN_BRACKETS.fullmatch(header)
    if bracketed:
        return [_HeaderParts(bracketed[1], bracketed[2].strip())]
    splits = [_HeaderParts(header, "")]
    boundaries = list(_WORD_BOUNDARY.finditer(header))
    for boundary in reversed(boundaries):
        unit = header[boundary.end() :]
        if not is_unit(unit):
            unit = "/".join(unit.rsplit("_", 1))  # in Capacity_GWh_h, the last underscore stands for "per"
        if is_unit(unit):
            splits.append(_HeaderParts(header[: boundary.start()], unit))
    return splits


def _recognise_column(index: int, header: str, fluid: Fluid) -> Column:
    """Return a column with the field and the unit that its header states. If that is unknown, the field is None."""
    known = _known_names(models_of(fluid))
    splits = _ways_to_split(header)
    for name, unit in splits:
        # A line break may have split a word.
        meaning = known.get(fold(name)) or known.get(fold_without_spaces(name))
        if meaning is None:
            continue
        if meaning.field in NODE_FIELDS and unit and is_unit(unit):
            break  # start_year is no node
        if meaning.field in TEXT_FIELDS:
            return Column(index, header, meaning.field, rank=meaning.rank)
        parameter = table_inputs(fluid)[meaning.field]
        if not unit and _implies_unit(name, parameter):
            return Column(index, header, meaning.field, parameter.unit, implied_unit=True)
        return Column(index, header, meaning.field, unit, rank=meaning.rank)
    return Column(index, header, unit=splits[0].unit)


def _implies_unit(name: str, parameter: Parameter) -> bool:
    """Return whether a name is a full name of the parameter, such as length_km, and so stands for its own unit."""
    full_names = [accepted for accepted in accepted_names(parameter) if accepted != parameter.short]
    return fold_without_spaces(name) in map(fold_without_spaces, full_names)


def parse_field(name: str, fluid: Fluid) -> str:
    """Return the field that a user means by a key of `columns` or `units`, such as "flow_t_per_day" for "flow"."""
    if name in (*TEXT_FIELDS, CARRIER):
        return name
    inputs = table_inputs(fluid)
    try:
        return find_input(name, inputs).name
    except InputError:
        fields = [*TEXT_FIELDS, *SIZE_WORDS.values(), *inputs]
        raise InputError(f"There is no field {name!r}.", remedy=suggest_names(name, fields)) from None


def parse_headers(headers: list[str], chosen_headers: Mapping[str, str], fluid: Fluid) -> list[Column]:
    """Return a column for each header, with its field and unit.

    `chosen_headers` maps fields to the headers that the user named for them. These go before what is recognised.
    """
    columns = [_recognise_column(index, header, fluid) for index, header in enumerate(headers)]
    for field, header in chosen_headers.items():
        if field != CARRIER:
            _apply_choice(columns, field, header)
    _ignore_outranked(columns)
    # Alone, a column "source" is a citation and "start" a year.
    node_columns = [column for column in columns if column.field in NODE_FIELDS]
    has_only_one_end = len({column.field for column in node_columns}) == 1
    if has_only_one_end and not any(field in chosen_headers for field in NODE_FIELDS):
        node_columns[0].field = None
    inputs = table_inputs(fluid)
    for column in columns:
        column.parameter = inputs.get(column.field) if column.field else None
    return columns


def _apply_choice(columns: list[Column], field: str, chosen_header: str) -> None:
    """Give a field to the columns that the user means by `chosen_header`, and take it from all others."""
    # Where one header is just as it was typed, those that differ in case or in their unit are not meant.
    has_exact_match = any(column.header == chosen_header for column in columns)
    for column in columns:
        if has_exact_match:
            is_meant = column.header == chosen_header
        else:
            is_meant = fold(chosen_header) in (fold(column.header), _folded_name(column.header))
        if is_meant:
            if column.field != field:
                _take_unit_from_header(column)
            column.field = field
            column.rank = _CHOSEN_RANK
        elif column.field == field:
            column.field = None


def _folded_name(header: str) -> str:
    """Return a header, folded, without a unit in brackets."""
    return fold(_ways_to_split(header)[0].name)


def _take_unit_from_header(column: Column) -> None:
    """Give a column whose field changes the unit that its header spells out, and not one that the old field implied."""
    if column.implied_unit or not column.unit:
        units = [parts.unit for parts in _ways_to_split(column.header) if parts.unit]
        column.unit = units[0] if units else ""
    column.implied_unit = False


def _ignore_outranked(columns: list[Column]) -> None:
    """Ignore each column whose field has a column of a better rank. Columns that share the best rank all stay."""
    best_ranks: dict[str, int] = {}
    for column in columns:
        if column.field:
            best_ranks[column.field] = min(column.rank, best_ranks.get(column.field, column.rank))
    for column in columns:
        if column.field and column.rank > best_ranks[column.field]:
            column.outranked_as = column.field
            column.field = None


def misspelt_parameter(header: str, fluid: Fluid, *, is_truncated: bool = False) -> str | None:
    """Return the parameter that an ignored header misspells, or that a truncated one starts. Else return None."""
    parameters_by_name = {}
    for name, meaning in _known_names(models_of(fluid)).items():
        if meaning.field not in TEXT_FIELDS and meaning.rank == 0:
            parameters_by_name[name] = meaning.field
    similar_names = get_close_matches(_folded_name(header), parameters_by_name, n=1, cutoff=_MISSPELLING_SIMILARITY)
    if is_truncated:
        similar_names += [name for name in parameters_by_name if name.startswith(fold(header))]
    return parameters_by_name[similar_names[0]] if similar_names else None
