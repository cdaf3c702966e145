"""What a table says beside its inputs: which fluid it holds, what lies offshore, and what is not built."""

import re
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...models.model import FLOW, LENGTH, Fluid
from ...models.registry import fluids
from ...parameters.units import factor, is_unit
from ..limits import LONGEST_HEADER
from ..table_rows import Numbered, Table, TableRow, cell_at, row_numbers
from .cells import text_of
from .columns import Column, fold, table_inputs
from .row_values import read_number
from .selection import is_chosen, values_in, where_option

_CARRIER = r"(carrier|commodity|fluid|product|medium|substance|(pipeline |pipe )?type)( type| name)?"
_FUEL = r"fuel( type)?"  # what a fuel's pipeline carries. In a table of CO2 lines, it is what the emitter burns
_HYDROGEN = r"[gl]?h2|hydrogen|hydrogene|wasserstoff|waterstof"
WITHOUT_MODEL = (
    rf"\b({_HYDROGEN}|oil|crude|petroleum|gasoline|diesel|condensate|ngl|lpg|ethane|ethylene|propane|propylene|ammonia"
    r"|nh3|methanol|nitrogen|oxygen|water|steam|brine|sewage|heat|ac|dc|electric\w*)\b"
)
# These have the word "gas" in them, and are not natural gas.
_OTHER_GASES = rf"{WITHOUT_MODEL} gas\b|\b(natural )?gas (liquids?|condensate)\b"
_HYDROGEN_PIPE = rf"({_HYDROGEN}) ?(pipe|line|flow|capacity|network).*"
_OFFSHORE = r"off ?shore|under ?water|sub ?sea|submarine"
_ON_LAND = r"on( ?shore)?|land|underground"
_SOME_OFFSHORE = (
    rf"(({_ON_LAND}|partly|partially|mostly)( and |\W+))?({_OFFSHORE})(( and |\W+)({_ON_LAND}|pipe(line)?))?"
)
_NOT_ALL_OFFSHORE = r"\bon|land|ground|part|most|both|mixed"
_STATUS = r"((project|pipeline|pipe) )?status"
_GIVEN_UP = r"cancell?ed|shelved|abandoned|retired|decommissioned|not built|unbuilt|rejected"
_IS_BUILT, _NO = r"(is )?(active|built|selected)", r"false|f|no|n|0(\.0)?"
_PIPE_COUNT = (
    r"(number of|no of|num|n) ?(parallel )?(pipes|pipelines|lines|strings)|num parallel|parallel (pipes|lines)"
)
UNCHECKED = "If the table is right as it is, use --column carrier=none"


def words_in(text: str) -> str:
    """Return a short text as lower-case words. "CO2Ship" has two."""
    return fold(re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[OH]2)(?=[a-z])", " ", text[:LONGEST_HEADER]))


def fluid_in(text: str, own: Fluid) -> Fluid | None:
    """Return the fluid that a text names. The default fluid goes before the others, since CO2 is called a gas too."""
    words = re.sub(_OTHER_GASES, lambda found: re.sub(r"\bgas\b", "", found[0]), fold(text))
    for fluid in (fluids()[0], own, *fluids()):
        if re.search(fluid.words or rf"\b{re.escape(fold(fluid.name))}\b", words):
            return fluid
    return None


def _converts(unit: str, fluid: Fluid) -> bool:
    flow = table_inputs(fluid)[FLOW]
    try:
        return factor(unit, flow.unit, flow.substance) > 0
    except InputError:
        return False


def _refusal(sign: str, other: Fluid, own: Fluid) -> InputError:
    return InputError(
        f"The table seems to hold {other.name}, not {own.name}: {sign}. Use --kind {other.key} "
        f"(in Python, kind={other.key!r}), without a --model. {UNCHECKED}."
    )


def require_fluid(
    table: Table, records: list[Numbered], fluid: Fluid, header: str | None, where: Mapping[str, Any]
) -> None:
    """Refuse a table that says it holds another fluid. `header` is the user's choice of the column that says so."""
    is_fuel = bool(fluid.measures and fluid.measures.net_mj_per_kg)
    usual_headers = f"{_CARRIER}|{_FUEL}" if is_fuel else _CARRIER
    columns = table.ignored_like(re.escape(fold(header)) if header else usual_headers)
    if header and not columns:
        raise InputError(f"There is no column {header!r} for the carrier. Correct --column carrier=HEADER.")
    is_confirmed = False
    for column in columns:
        is_confirmed |= _check_carriers(table, column, values_in(column, records), fluid, where)
    flow = table.column_of(FLOW)
    if is_confirmed or (flow and fluid_in(flow.header, fluid) is fluid):
        return
    if flow and (other := fluid_in(flow.header, fluid)):
        raise _refusal(f"its flow is headed {flow.header!r}", other, fluid)
    _refuse_headers_without_model(table, fluid)
    for other in (each for each in fluids() if each is not fluid):
        if other.own_headers and (own := table.ignored_like(other.own_headers)):
            raise _refusal(f"it has a column {own[0].header!r}", other, fluid)
        cell = text_of(cell_at(records[0][1], flow)) if flow and records else ""
        unit = (flow.unit or re.sub(r"^[-+\d.,\s]*", "", cell)) if flow else ""
        if unit and is_unit(unit) and _converts(unit, other) and not _converts(unit, fluid):
            raise InputError(
                f"The flow is in {unit}, which is a unit for {other.name}, and not for {fluid.name}. Use --kind "
                f"{other.key} (in Python, kind={other.key!r}), without a --model; or give the flow as a mass."
            )


def _refuse_headers_without_model(table: Table, fluid: Fluid) -> None:
    """Refuse a table whose headers say that its pipes carry a fluid such as hydrogen."""
    telling = [column for column in table.columns if column.field in ("name", LENGTH, FLOW)]
    for column in [*telling, *table.ignored_like(_HYDROGEN_PIPE)]:
        words = words_in(f"{column.header} {column.unit}")
        found = re.search(WITHOUT_MODEL, words)
        if found and fluid_in(words, fluid) is not fluid:
            other = "hydrogen" if re.fullmatch(_HYDROGEN, found[0]) else found[0]
            raise InputError(
                f"The table seems to hold {other}, for which there is no model, and not {fluid.name}: it has a "
                f"column {column.header!r}. {UNCHECKED}."
            )


def _check_carriers(table: Table, column: Column, values: list[str], fluid: Fluid, where: Mapping[str, Any]) -> bool:
    """Whether the column names the fluid."""
    named = {value: fluid_in(value, fluid) for value in values}
    ours = [value for value in values if named[value] is fluid]
    foreign = [
        each
        for each in values
        if named[each] is not fluid and (named[each] or re.search(f"{WITHOUT_MODEL}|{_OTHER_GASES}", fold(each)))
    ]
    if foreign and ours:
        raise InputError(
            f"The column {column.header!r} names more than {fluid.name}, such as {foreign[0]!r}. Pick the rows with "
            f"{where_option(column, ours[0])}. {UNCHECKED}."
        )
    if other := next((value for value in foreign if named[value]), None):
        raise _refusal(f"{column.header!r} says {other!r}", named[other] or fluid, fluid)
    if foreign:
        raise InputError(f"The column {column.header!r} says {foreign[0]!r}, for which there is no model. {UNCHECKED}.")
    if ours and len(values) > 1 and not is_chosen(column, where):
        table.warnings.append(
            f"The rows differ in {column.header!r}, and are all taken as {fluid.name} pipelines. "
            f"For some of them, use {where_option(column, ours[0])}."
        )
    return bool(ours)


def _offshore_share(row: TableRow, column: Column) -> float:
    text, header = row.text_in(column).casefold(), fold(column.header)
    if re.fullmatch(_SOME_OFFSHORE, fold(text)):
        return 1.0
    if re.fullmatch(r"(is )?on ?shore", header):
        return float(text in ("false", "f", "no", "n", "0"))
    if not re.search(_OFFSHORE, header):
        return 0.0
    if text in ("true", "t", "yes", "y", "x", "partly", "both", "mixed"):
        return 1.0
    try:
        number, unit = read_number(text, "," if "," in text else ".")
    except InputError:
        return 0.0
    if length := re.search(r"\b(km|mi|miles|m)\b", f"{header} {unit}"):
        return min(number * factor(length[1], "km") / row.values.get(LENGTH, number or 1), 1)
    return min(number / 100 if re.search("%|percent|pct", header + unit) else number, 1)


def note_offshore(table: Table) -> None:
    for column in (each for each in table.columns if each.field is None):
        if wet := [(row, share) for row in table.rows if (share := _offshore_share(row, column)) > 0]:
            offshore_km = sum(share * row.values.get(LENGTH, 0) for row, share in wet)
            is_partly = any(re.search(_NOT_ALL_OFFSHORE, row.text_in(column).casefold()) for row, _ in wet)
            table.warnings.append(
                f"By {column.header!r}, {'up to ' if is_partly else ''}{offshore_km:,.0f} km are offshore "
                f"({row_numbers(row for row, _ in wet)}). "
                "They are modelled as on land, without thicker walls, concrete coating or lay vessels, so their "
                "construction is understated. A column 'wall [mm]' gives the walls, in a model that has them."
            )
            return


def note_unread_claims(table: Table) -> None:
    """Columns that are no input, but say that a row is no pipe, or several."""
    for headers, words in ((_STATUS, _GIVEN_UP), (_IS_BUILT, _NO)):
        for column in table.ignored_like(headers):
            idle = [row for row in table.rows if re.fullmatch(words, row.text_in(column).casefold())]
            values = dict.fromkeys(row.text_in(column) for row in table.rows)
            others = [value for value in values if not re.fullmatch(words, value.casefold())]
            if idle and others:
                table.warnings.append(
                    f"{column.header!r} says {idle[0].text_in(column)!r}, but these count as built: "
                    f"{row_numbers(idle)}. To leave them out, use {where_option(column, *others)}."
                )
    for column in table.ignored_like(_PIPE_COUNT):
        if several := [row for row in table.rows if not re.fullmatch(r"|1([.,]0+)?", row.text_in(column))]:
            table.warnings.append(
                f"{column.header!r} is ignored, so these count as one pipe each: {row_numbers(several)}. "
                "Give each parallel pipe a row, with its own flow."
            )


def note_name_of_source(table: Table, name: str, fluid: Fluid) -> None:
    """Warn if the name of the file says hydrogen, and nothing in it says that it holds `fluid`."""
    if re.search(rf"\b({_HYDROGEN})\b", fold(name)) and fluid_in(name, fluid) is not fluid:
        table.warnings.append(
            f"The name {name!r} speaks of hydrogen, but the rows are taken as {fluid.name} pipelines. {UNCHECKED}."
        )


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
