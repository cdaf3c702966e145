"""What a table says beside its inputs: which fluid it holds, and which rows are no pipes, offshore or not built."""

import re
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...models.model import FLOW, LENGTH, Fluid
from ...models.registry import fluids
from ...parameters.units import factor, is_unit
from ...suggestions import option
from ..limits import LONGEST_HEADER
from ..table_rows import Numbered, Table, TableRow, cell_at, row_numbers
from .cells import text_of
from .columns import CARRIER, NO_COLUMN, Column, fold, table_inputs
from .row_values import Decimals, parse_number
from .selection import is_in_where, values_in, where_option

# Fluids.
_CARRIER_HEADER = r"(carrier|commodity|fluid|product|medium|substance|(pipeline |pipe )?type)( type| name)?"
_FUEL_HEADER = r"fuel( type)?"  # what a fuel's pipeline carries. In a table of CO2 lines, it is what the emitter burns
_HYDROGEN = r"[gl]?h2|hydrogen|hydrogene|wasserstoff|waterstof"
_HYDROGEN_PIPE_HEADER = rf"({_HYDROGEN}) ?(pipe|line|flow|capacity|network).*"
_FLUID_WITHOUT_MODEL = (
    rf"\b({_HYDROGEN}|oil|crude|petroleum|gasoline|diesel|condensate|ngl|lpg|ethane|ethylene|propane|propylene|ammonia"
    r"|nh3|methanol|nitrogen|oxygen|water|steam|brine|sewage|heat|ac|dc|electric\w*)\b"
)
# These have the word "gas" in them, and are not natural gas.
_OTHER_GASES = rf"{_FLUID_WITHOUT_MODEL} gas\b|\b(natural )?gas (liquids?|condensate)\b"
# Under these headers, a fluid is not what the pipe carries.
_ABOUT_SOMETHING_ELSE = r"\b(driver?|driven|powered|compressors?|former|formerly|previous|original|cross\w*|parallel)\b"

# Ways of transport. Under the first headers, whatever stands beside "pipeline" is something else.
# "man made" is OpenStreetMap's.
_MODE_HEADER = r"(transport(ation)? ?)?(mode|modality)( of transport)?|transport(ation)?|man made"
_KIND_HEADER = (
    r"((transport(ation)?|link|edge|arc|asset|segment|route) ?)?"
    r"(mode|type|tech(nology)?|means|method|kind|carrier|option)"
)
_PIPE = r"pipe|leitung|o(n|ff) ?shore|sub ?sea"
_VEHICLE = (
    r"\b(ships?|shipping|vessels?|barges?|tankers?|boats?|maritime|lco2 carrier|schiff|trucks?|trucking|lorry|lorries"
    r"|road|lkw|rail|railway|railroad|trains?|bahn)\b"
)
_BESIDE_A_PIPE = r"\b(crossings?|under|along|hdd|bore|boring|corridor)\b"  # as in "road crossing"
_FILLER_IN_A_LABEL = r"\b(l?co2|natural|gas|pipe(line)?s?|o(n|ff)shore|transport)\b|\W"

# Terrain.
_OFFSHORE = r"off ?shore|under ?water|sub ?sea|submarine"
_ON_LAND = r"on( ?shore)?|land|underground"
_SOME_OFFSHORE = (
    rf"(({_ON_LAND}|partly|partially|mostly)( and |\W+))?({_OFFSHORE})(( and |\W+)({_ON_LAND}|pipe(line)?))?"
)
_NOT_ALL_OFFSHORE = r"\bon|land|ground|part|most|both|mixed"

# Pipes that are not built, and rows that stand for several pipes.
_STATUS_HEADER = r"((project|pipeline|pipe) )?status"
_GIVEN_UP = r"cancell?ed|shelved|abandoned|retired|decommissioned|not built|unbuilt|rejected"
_IS_BUILT_HEADER = r"(is )?(active|built|selected)"
_NO = r"false|f|no|n|0(\.0)?"
_PIPE_COUNT_HEADER = (
    r"(number of|no of|num|n) ?(parallel )?(pipes|pipelines|lines|strings)|num parallel|parallel (pipes|lines)"
)
_ONE_OR_EMPTY = r"|1([.,]0+)?"


def require_fluid(
    table: Table, rows: list[Numbered], fluid: Fluid, carrier_header: str | None, where: Mapping[str, Any]
) -> None:
    """Raise InputError if a table's cells, headers or unit of flow say that it holds another fluid than `fluid`.

    `carrier_header` is the user's choice of the column that names the fluid, or None to look for the usual headers.
    """
    is_confirmed = False
    for column in _carrier_columns(table, fluid, carrier_header):
        if _check_carrier_column(table, column, rows, fluid, where):
            is_confirmed = True
    if is_confirmed:
        return
    flow_column = table.column_of(FLOW)
    if flow_column:
        named_fluid = _fluid_in(flow_column.header, fluid)
        if named_fluid is fluid:
            return
        if named_fluid:
            raise _other_fluid_error(f"its flow is headed {flow_column.header!r}", named_fluid, fluid)
    _refuse_headers_without_model(table, fluid)
    flow_unit = _flow_unit(flow_column, rows) if flow_column else ""
    for other_fluid in fluids():
        if other_fluid is not fluid:
            _refuse_signs_of(other_fluid, table, flow_unit, fluid)


def _carrier_columns(table: Table, fluid: Fluid, carrier_header: str | None) -> list[Column]:
    """Return the ignored columns that name the fluid: those with the user's `carrier_header`, or else a usual one."""
    if carrier_header:
        columns = table.ignored_columns_matching(re.escape(fold(carrier_header)))
        if not columns:
            remedy = f"Correct {option('columns', {CARRIER: 'HEADER'})}."
            raise InputError(f"There is no column {carrier_header!r} for the carrier.", remedy=remedy)
        return columns
    is_fuel = fluid.measures and fluid.measures.net_mj_per_kg
    return table.ignored_columns_matching(f"{_CARRIER_HEADER}|{_FUEL_HEADER}" if is_fuel else _CARRIER_HEADER)


def _check_carrier_column(
    table: Table, column: Column, rows: list[Numbered], fluid: Fluid, where: Mapping[str, Any]
) -> bool:
    """Return whether a column names `fluid`. Raise InputError if it names another, and warn if its values differ."""
    values = values_in(column, rows)
    matching = []  # the values that name `fluid`
    foreign: dict[str, Fluid | None] = {}  # the values that name another fluid, with None for one without a model
    for value in values:
        named_fluid = _fluid_in(value, fluid)
        if named_fluid is fluid:
            matching.append(value)
        elif named_fluid or re.search(f"{_FLUID_WITHOUT_MODEL}|{_OTHER_GASES}", fold(value)):
            foreign[value] = named_fluid
    if foreign:
        raise _carrier_error(column, matching, foreign, fluid)
    if matching and len(values) > 1 and not is_in_where(column, where):
        table.warnings.append(
            f"The rows differ in {column.header!r}, and are all taken as {fluid.name} pipelines. "
            f"For some of them, use {where_option(column, matching[0])}."
        )
    return bool(matching)


def _carrier_error(column: Column, matching: list[str], foreign: dict[str, Fluid | None], fluid: Fluid) -> InputError:
    """Return the error for a column that names other fluids than `fluid`.

    `matching` has the values that name `fluid`. `foreign` has the others, each with its fluid if that has a model.
    """
    first_foreign = next(iter(foreign))
    if matching:
        return InputError(
            f"The column {column.header!r} names more than {fluid.name}, such as {first_foreign!r}.",
            remedy=f"Pick the rows with {where_option(column, matching[0])}. {_how_to_skip_check()}",
        )
    for value, other_fluid in foreign.items():
        if other_fluid:
            return _other_fluid_error(f"{column.header!r} says {value!r}", other_fluid, fluid)
    cause = f"The column {column.header!r} says {first_foreign!r}, for which there is no model."
    return InputError(cause, remedy=_how_to_skip_check())


def _fluid_in(text: str, expected: Fluid) -> Fluid | None:
    """Return the fluid with a model that a text names, or None.

    The default fluid is tried first, since CO2 is called a gas too. The `expected` one goes before the rest.
    """
    # In "hydrogen gas", the word "gas" does not mean natural gas.
    words = re.sub(_OTHER_GASES, lambda match: re.sub(r"\bgas\b", "", match[0]), fold(text))
    for fluid in (fluids()[0], expected, *fluids()):
        pattern = fluid.words or rf"\b{re.escape(fold(fluid.name))}\b"
        if re.search(pattern, words):
            return fluid
    return None


def _words_in(text: str) -> str:
    """Return a short text as lower-case words. "CO2Ship" has two."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[OH]2)(?=[a-z])", " ", text[:LONGEST_HEADER])
    return fold(spaced)


def _how_to_skip_check() -> str:
    """Return the sentence that says how to turn off the check for other fluids and for vehicles."""
    return f"If the table is right as it is, use {option('columns', {CARRIER: NO_COLUMN})}."


def _how_to_choose(fluid: Fluid) -> str:
    """Return the advice to import a table as this fluid, without a full stop."""
    return f"Use {option('kind', fluid.key)}, without a {option('model')}"


def _other_fluid_error(evidence: str, other_fluid: Fluid, fluid: Fluid) -> InputError:
    """Return the error for a table that was to hold `fluid`. `evidence` says what points to `other_fluid`."""
    return InputError(
        f"The table seems to hold {other_fluid.name}, not {fluid.name}: {evidence}.",
        remedy=f"{_how_to_choose(other_fluid)}. {_how_to_skip_check()}",
    )


def _refuse_headers_without_model(table: Table, fluid: Fluid) -> None:
    """Raise InputError if a table's headers say that its pipes carry a fluid without a model, such as hydrogen."""
    columns = [column for column in table.columns if column.field in ("name", LENGTH, FLOW)]
    columns += table.ignored_columns_matching(_HYDROGEN_PIPE_HEADER)
    for column in columns:
        words = _words_in(f"{column.header} {column.unit}")
        match = re.search(_FLUID_WITHOUT_MODEL, words)
        if match and _fluid_in(words, fluid) is not fluid:
            other_name = "hydrogen" if re.fullmatch(_HYDROGEN, match[0]) else match[0]
            raise InputError(
                f"The table seems to hold {other_name}, for which there is no model, and not {fluid.name}: it has a "
                f"column {column.header!r}.",
                remedy=_how_to_skip_check(),
            )


def _flow_unit(flow_column: Column, rows: list[Numbered]) -> str:
    """Return the unit in the header of the flow, or else what follows the number in its first cell."""
    if flow_column.unit or not rows:
        return flow_column.unit
    _, cells = rows[0]
    return re.sub(r"^[-+\d.,\s]*", "", text_of(cell_at(cells, flow_column)))


def _refuse_signs_of(other_fluid: Fluid, table: Table, flow_unit: str, fluid: Fluid) -> None:
    """Raise InputError if a table of `fluid` has a column, or a unit of flow, that only `other_fluid` has."""
    typical_columns = table.ignored_columns_matching(other_fluid.own_headers) if other_fluid.own_headers else []
    if typical_columns:
        raise _other_fluid_error(f"it has a column {typical_columns[0].header!r}", other_fluid, fluid)
    if not flow_unit or not is_unit(flow_unit):
        return
    if _measures_flow_of(other_fluid, flow_unit) and not _measures_flow_of(fluid, flow_unit):
        raise InputError(
            f"The flow is in {flow_unit}, which is a unit for {other_fluid.name}, and not for {fluid.name}.",
            remedy=f"{_how_to_choose(other_fluid)}; or give the flow as a mass.",
        )


def _measures_flow_of(fluid: Fluid, unit: str) -> bool:
    """Return whether a flow of this fluid can be given in a unit."""
    flow = table_inputs(fluid)[FLOW]
    try:
        return factor(unit, flow.unit, flow.substance) > 0
    except InputError:
        return False


def note_name_of_source(table: Table, name: str, fluid: Fluid) -> None:
    """Warn if the `name` of the file or sheet says hydrogen, and does not say that it holds `fluid`."""
    if re.search(rf"\b({_HYDROGEN})\b", fold(name)) and _fluid_in(name, fluid) is not fluid:
        table.warnings.append(
            f"The name {name!r} speaks of hydrogen, but the rows are taken as {fluid.name} pipelines. "
            f"{_how_to_skip_check()}"
        )


def require_pipes(table: Table, fluid: Fluid) -> None:
    """Raise InputError if an ignored column says that a built row is a ship, truck or train, or another fluid's."""
    for column in table.columns:
        if column.field is not None:
            continue
        values = _distinct_texts(table, column)
        header = fold(column.header)
        words_by_value = {value: _words_in(value) for value in values}
        foreign = _other_modes(header, words_by_value) or _other_fluids(header, words_by_value, fluid)
        if not foreign:
            continue
        pipes = [value for value in values if value and value not in foreign]
        if pipes:
            how_to_pick = f"Pick those with {where_option(column, *pipes)}"
        elif "" in values and "" not in foreign:
            how_to_pick = f"Write 'pipeline' in the pipes' empty cells, and use {where_option(column, 'pipeline')}"
        else:
            how_to_pick = "No row is one"
        raise InputError(
            f"The column {column.header!r} says {min(foreign)!r}, and only {fluid.name} pipelines are modelled here.",
            remedy=f"{how_to_pick}. Model the other legs as activities of your own. {_how_to_skip_check()}",
        )


def _distinct_texts(table: Table, column: Column) -> list[str]:
    """Return the distinct texts that the built rows have in a column, in their order, the empty one included."""
    return list(dict.fromkeys(row.text_in(column) for row in table.rows))


def _other_modes(header: str, words_by_value: dict[str, str]) -> set[str]:
    """Return the values of a column that name another way of transport than a pipe. `header` is folded."""
    vehicles = set()
    pipes = set()
    for value, words in words_by_value.items():
        if re.search(_VEHICLE, words) and not re.search(_BESIDE_A_PIPE, words):
            vehicles.add(value)
        elif re.search(_PIPE, words):
            pipes.add(value)
    if re.fullmatch(_MODE_HEADER, header) and any(re.search("pipe|leitung", words_by_value[value]) for value in pipes):
        others = set(words_by_value) - pipes
        if header != "man made":  # in OpenStreetMap, what lacks this tag is no pipeline
            others.discard("")
        return others
    if re.fullmatch(f"{_MODE_HEADER}|{_KIND_HEADER}", header):
        return vehicles
    # Under any other header, only if it sets a label such as "CO2 pipeline" beside such labels of vehicles.
    labels = {value for value, words in words_by_value.items() if _is_label(words, rf"pipe(line)?s?|{_VEHICLE}")}
    if pipes & labels:
        return vehicles & labels
    return set()


def _other_fluids(header: str, words_by_value: dict[str, str], fluid: Fluid) -> set[str]:
    """Return the values that only name a fluid without a model, if the column says what is carried.

    It does so if it also names `fluid`, or if it speaks of pipes. `header` is folded.
    """
    foreign = set()
    for value, words in words_by_value.items():
        if _is_label(words, _FLUID_WITHOUT_MODEL) and not _fluid_in(value, fluid):
            foreign.add(value)
    if not foreign or re.search(_ABOUT_SOMETHING_ELSE, header):
        return set()
    names_fluid = any(
        _fluid_in(words, fluid) is fluid and _is_label(words, fluid.words) for words in words_by_value.values()
    )
    foreign_words = [words_by_value[value] for value in foreign]
    names_pipes = any("pipe" in words for words in foreign_words)
    # An emitter does not burn these, so under "fuel" they are what is piped.
    names_piped_fuel = header == "fuel" and any(re.search(r"\b(ngl|crude)\b", words) for words in foreign_words)
    return foreign if names_fluid or names_pipes or names_piped_fuel else set()


def _is_label(words: str, pattern: str) -> bool:
    """Return whether a text is `pattern` and no more, apart from words such as "CO2" and "pipeline"."""
    if not pattern:
        return False
    rest, match_count = re.subn(pattern, " ", words)
    return match_count > 0 and not re.sub(_FILLER_IN_A_LABEL, "", rest)


def note_offshore(table: Table) -> None:
    """Warn that offshore pipes are modelled as on land, by the first ignored column that shows any."""
    for column in table.columns:
        if column.field is not None:
            continue
        header = fold(column.header)
        offshore_rows = []
        lengths_km = []
        for row in table.rows:
            share = _offshore_share(row, header, row.text_in(column).casefold())
            if share > 0:
                offshore_rows.append(row)
                lengths_km.append(share * row.values.get(LENGTH, 0))
        if not offshore_rows:
            continue
        is_partly = any(re.search(_NOT_ALL_OFFSHORE, row.text_in(column).casefold()) for row in offshore_rows)
        table.warnings.append(
            f"By {column.header!r}, {'up to ' if is_partly else ''}{sum(lengths_km):,.0f} km are offshore "
            f"({row_numbers(offshore_rows)}). "
            "They are modelled as on land, without thicker walls, concrete coating or lay vessels, so their "
            "construction is understated. A column 'wall [mm]' gives the walls, in a model that has them."
        )
        return


def _offshore_share(row: TableRow, header: str, cell_text: str) -> float:
    """Return the share of a row's length, up to 1, that one cell puts offshore. "Partly" counts as all of it.

    `header` is folded, and `cell_text` is in lower case. It may be a word, a length, a percentage or a fraction.
    """
    if re.fullmatch(_SOME_OFFSHORE, fold(cell_text)):
        return 1.0
    if re.fullmatch(r"(is )?on ?shore", header):
        return 1.0 if cell_text in ("false", "f", "no", "n", "0") else 0.0
    if not re.search(_OFFSHORE, header):
        return 0.0
    if cell_text in ("true", "t", "yes", "y", "x", "partly", "both", "mixed"):
        return 1.0
    decimal_mark = "," if "," in cell_text else "."
    try:
        number, unit = parse_number(cell_text, Decimals(decimal_mark, is_stated=False))
    except InputError:
        return 0.0
    length_unit = re.search(r"\b(km|mi|miles|m)\b", f"{header} {unit}")
    if length_unit:
        offshore_km = number * factor(length_unit[1], "km")
        share = offshore_km / row.values.get(LENGTH, number or 1)
    elif re.search("%|percent|pct", header + unit):
        share = number / 100
    else:
        share = number
    return min(share, 1)


def note_unread_claims(table: Table) -> None:
    """Warn of ignored columns which say that a row is not built, or that it stands for several pipes."""
    for column in table.ignored_columns_matching(_STATUS_HEADER):
        _warn_of_unbuilt(table, column, _GIVEN_UP)
    for column in table.ignored_columns_matching(_IS_BUILT_HEADER):
        _warn_of_unbuilt(table, column, _NO)
    for column in table.ignored_columns_matching(_PIPE_COUNT_HEADER):
        rows_of_several = [row for row in table.rows if not re.fullmatch(_ONE_OR_EMPTY, row.text_in(column))]
        if rows_of_several:
            table.warnings.append(
                f"{column.header!r} is ignored, so these count as one pipe each: {row_numbers(rows_of_several)}. "
                "Give each parallel pipe a row, with its own flow."
            )


def _warn_of_unbuilt(table: Table, column: Column, unbuilt_pattern: str) -> None:
    """Warn if some rows, but not all, have a text in a column that matches `unbuilt_pattern`."""
    unbuilt_rows = [row for row in table.rows if re.fullmatch(unbuilt_pattern, row.text_in(column).casefold())]
    values = _distinct_texts(table, column)
    built_values = [value for value in values if not re.fullmatch(unbuilt_pattern, value.casefold())]
    if unbuilt_rows and built_values:
        table.warnings.append(
            f"{column.header!r} says {unbuilt_rows[0].text_in(column)!r}, but these count as built: "
            f"{row_numbers(unbuilt_rows)}. To leave them out, use {where_option(column, *built_values)}."
        )
