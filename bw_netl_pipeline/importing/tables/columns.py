"""Recognise the columns of a pipeline table by their headers."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from string import ascii_lowercase

from ...errors import InputError, suggest_names
from ...models.model import FLOW, LENGTH, Fluid, Model
from ...models.registry import models_of
from ...parameters.inputs import Input, accepted_names, find_input
from ...parameters.schema import Parameter
from ...parameters.units import is_unit
from ..limits import LONGEST_HEADER

TEXT_FIELDS = ("name", "from", "to", "model", "location")
CARRIER = "carrier"  # no line has it, but `--column carrier=none` turns the check of the fluid off
NO_COLUMN = "none"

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
_CAPACITY = re.compile(r"capacit|kapazit|\bcap\b|p ?nom|\bmax")
_CARRIED = re.compile(r"amount|throughput|durchsatz|transported|carried|delivered|shipped|tonnage|actual")


@dataclass
class Column:
    index: int
    header: str
    field: str | None = None  # one of TEXT_FIELDS, or a parameter's name; None if the column is ignored
    unit: str = ""
    implied_unit: bool = False  # from a parameter's own name
    rank: int = 0
    outranked_as: str | None = None  # the field that it would be, but for a better column
    parameter: Parameter | None = None
    unit_column: "Column | None" = None  # one that gives this one's unit, row by row

    @property
    def is_parameter(self) -> bool:
        return self.field is not None and self.field not in TEXT_FIELDS

    @property
    def says_capacity(self) -> bool:
        return bool(_CAPACITY.search(fold(self.header)))

    @property
    def says_carried(self) -> bool:
        header = fold(self.header)
        return bool(_CARRIED.search(header)) and "design" not in header and not self.says_capacity

    @property
    def input(self) -> Input:
        """A table always states the unit of a quantity that has a short name, such as length."""
        assert self.parameter is not None
        return Input(self.parameter.short or self.parameter.overrides or self.parameter.name, self.parameter)


def fold(text: str) -> str:
    plain = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.sub(r"[_\-.:*]", " ", plain.casefold()).split())


def table_inputs(fluid: Fluid) -> dict[str, Parameter]:
    """The inputs that a table may give: those of any model of the fluid."""
    return _inputs_of(models_of(fluid))


@cache
def _inputs_of(models: tuple[Model, ...]) -> dict[str, Parameter]:
    return {name: each for model in models for name, each in model.parameters.items() if each.is_input}


@cache
def _known_headers(models: tuple[Model, ...]) -> dict[str, tuple[str, int]]:
    inputs = _inputs_of(models)
    known = {fold(spelled): (name, 0) for name, parameter in inputs.items() for spelled in accepted_names(parameter)}
    for field, synonyms in _SYNONYMS.items():
        if field in TEXT_FIELDS or field in inputs:
            ranked = enumerate(synonyms.split(", "))
            known |= {name: (field, rank if field in TEXT_FIELDS else 0) for rank, name in ranked}
    for field in _FURTHER_SYNONYMS.keys() & inputs.keys():
        known |= {name: (field, rank) for rank, name in enumerate(_FURTHER_SYNONYMS[field].split(", "), 1)}
    return known | {name.replace(" ", ""): found for name, found in known.items()}


def _readings(header: str) -> list[tuple[str, str]]:
    """The ways to split a header into a name and a unit, the longest name first."""
    if len(header) > LONGEST_HEADER:
        return [(header[:LONGEST_HEADER], "")]
    header = unicodedata.normalize("NFKC", header)
    if bracketed := re.fullmatch(r"(.*?)[\s_]*[\[({](.*)[\])}]\W*", header):
        return [(bracketed[1], bracketed[2].strip())]
    cuts = [
        (header[: cut.start()], header[cut.end() :])
        for cut in re.finditer(r"[\s_,/:-]+(?:in[\s_]+)?|(?<=[a-z])(?=[A-Z])", header)
    ]
    # In Capacity_GWh_h, the last underscore stands for "per".
    units = ((name, unit if is_unit(unit) else "/".join(unit.rsplit("_", 1))) for name, unit in reversed(cuts))
    return [(header, ""), *((name, unit) for name, unit in units if is_unit(unit))]


def recognise(index: int, header: str, fluid: Fluid) -> Column:
    known = _known_headers(models_of(fluid))
    for name, unit in _readings(header):
        # A line break may have split a word.
        if found := known.get(fold(name)) or known.get(fold(name).replace(" ", "")):
            field, rank = found
            if field in ("from", "to") and unit and is_unit(unit):
                break  # start_year is no node
            if field in TEXT_FIELDS:
                return Column(index, header, field, rank=rank)
            parameter = table_inputs(fluid)[field]
            with_unit = [fold(each).replace(" ", "") for each in accepted_names(parameter) if each != parameter.short]
            if not unit and fold(name).replace(" ", "") in with_unit:
                return Column(index, header, field, parameter.unit, implied_unit=True)
            return Column(index, header, field, unit, rank=rank)
    return Column(index, header, unit=_readings(header)[0][1])


def read_field(name: str, fluid: Fluid) -> str:
    """The field that an option such as `--column flow=p_nom` names."""
    if name in (*TEXT_FIELDS, CARRIER):
        return name
    try:
        return find_input(name, table_inputs(fluid)).name
    except InputError:
        raise InputError(
            f"There is no field {name!r}. {suggest_names(name, [*TEXT_FIELDS, 'length', 'flow', *table_inputs(fluid)])}"
        ) from None


def read_header(headers: list[str], chosen: Mapping[str, str], fluid: Fluid) -> list[Column]:
    """`chosen` maps fields to the headers that the user named for them."""
    columns = [recognise(index, header, fluid) for index, header in enumerate(headers)]
    for field, header in chosen.items():
        for column in columns if field != CARRIER else ():
            is_alike = fold(header) in (fold(column.header), fold(_readings(column.header)[0][0]))
            # Where one header is just as it was typed, those that differ in case or in their unit are not meant.
            is_meant = column.header == header if header in headers else is_alike
            if is_meant:
                if column.field != field:
                    unit = "" if column.implied_unit else column.unit
                    column.unit = unit or next((unit for _, unit in _readings(column.header) if unit), "")
                    column.implied_unit = False
                column.field, column.rank = field, -1
            elif column.field == field:
                column.field = None
    for field in dict.fromkeys(column.field for column in columns if column.field):
        rivals = sorted((column for column in columns if column.field == field), key=lambda column: column.rank)
        for column in rivals[1:]:
            if column.rank > rivals[0].rank:
                column.field, column.outranked_as = None, field
    ends = [column for column in columns if column.field in ("from", "to")]
    # Alone, a column "source" is a citation and "start" a year.
    if len({column.field for column in ends}) == 1 and not {"from", "to"} & chosen.keys():
        ends[0].field = None
    for column in columns:
        column.parameter = table_inputs(fluid).get(str(column.field))
    return columns


def near_miss(header: str, fluid: Fluid, *, is_cut: bool = False) -> str | None:
    """The parameter that an ignored header may be a misspelling of or, if it `is_cut`, the start of."""
    parameters = {
        name: field
        for name, (field, rank) in _known_headers(models_of(fluid)).items()
        if field not in TEXT_FIELDS and not rank
    }
    close = get_close_matches(fold(_readings(header)[0][0]), parameters, n=1, cutoff=0.85)
    close += [name for name in parameters if is_cut and name.startswith(fold(header))]
    return parameters[close[0]] if close else None


_HEADER_BYTES = 10
_ENDINGS = (*ascii_lowercase, " net", " gross")


def may_be_cut(header: str) -> bool:
    return len(header) <= _HEADER_BYTES <= len(header.encode(errors="replace"))


def yields_to(column: Column, unit: str, *, is_shapefile: bool) -> bool:
    """Whether the user's unit replaces the header's. A table that was once a shapefile keeps its cut headers."""
    return may_be_cut(column.header) and (is_shapefile or unit.casefold().startswith(column.unit.casefold()))


def longer_units(column: Column) -> list[str]:
    """The units of another size that the header may have ended in before it was cut."""
    if not (may_be_cut(column.header) and column.unit and column.header[-1] == column.unit[-1]):
        return []

    def meaning(unit: str) -> tuple[float, float] | None:
        try:
            return column.input.scale(unit), column.input.shift(unit)
        except InputError:
            return None

    own = meaning(column.unit)
    return [unit for ending in _ENDINGS if own and meaning(unit := column.unit + ending) not in (None, own)]
