"""Find what has gone wrong with a line since it was written. `check` and every calculation ask here.

This runs for every segment of a network in every calculation. So the slow checks, which look only at a line's
structure, are skipped for a line with the same structure as one that has passed them: see `_structure_key`.
"""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...brightway.arrays.ids import matrix_ids
from ...brightway.arrays.matrices import method_factors, method_names
from ...brightway.projects import command, repair_advice
from ...brightway.storage.line_rows import ExchangeRow
from ...brightway.storage.nodes import inputs_of
from ...errors import InputError, LinkError, PipelineError, Problem, ProjectError
from ...linking.builtin import builtin_role
from ...linking.catalog import Catalog, Node
from ...linking.flows import biospheres, biospheres_behind, conflicting_biospheres, is_ecoinvent_biosphere
from ...linking.providers import conversion
from ...linking.roles import ROLES
from ...messages import warn
from ...names import DATABASE, TAG, Key
from ...parameters.formulas import same_amount
from ...suggestions import option
from .blueprint import blueprint_key, conversion_name
from .foreign_edits import (
    amount_problems,
    flow_unit_problems,
    group_problems,
    location_problems,
    outdated_conversions,
    treatments,
    unit_problems,
)
from .hand_edits import exchanges_repointed_by_hand, has_users_conversion, has_users_formula, is_split, role_exchanges
from .lost_formulas import first_names, fixed_amounts, lost_formula_problems
from .reader import ProjectReader
from .record import split_code
from .stored_line import StoredLine
from .whole_networks import current_sources

# With a problem of these kinds, no score can be trusted.
_BLOCKING_KINDS = (
    "deleted activity",
    "lost parameters",
    "missing provider",
    "wrong biosphere",
    "changed provider",
    "changed unit",
    "invalid amount",
)
# With a problem of these kinds, plain Brightway is out of date and our own results are not.
_STALE_KINDS = ("stale amounts", "unregistered formula", "lost group")


class _Diagnosis(NamedTuple):
    """All problems of a line and, if it cannot be evaluated, the error behind its problem "invalid value"."""

    problems: list[Problem]
    evaluation_error: PipelineError | None = None


def require_no_missing_rows(line: StoredLine) -> None:
    """Raise ProjectError if an activity or a parameter of the line has been deleted."""
    problems = missing_row_problems(line)
    if problems:
        raise ProjectError.in_line(line.name, problems[0].message, remedy=repair_advice())


def require_calculable(reader: ProjectReader, line: StoredLine) -> None:
    """Raise an error if a line's score would be wrong, and warn of each of its lesser problems."""
    problems, error = _diagnose(reader, line, thorough=False)
    for problem in problems:
        if problem.kind in _BLOCKING_KINDS:
            raise ProjectError.in_line(line.name, problem.message, remedy=repair_advice())
    if error is not None:
        raise InputError.in_line(line.name, error.cause, parameter=error.parameter, remedy=error.remedy)
    for problem in problems:
        if problem.kind in _STALE_KINDS:
            warn(f"{problem} This result is up to date. {repair_advice()}")
        else:
            warn(str(problem))


def line_problems(reader: ProjectReader, line: StoredLine, *, thorough: bool = False) -> list[Problem]:
    """Return all that is wrong with a line. `thorough` adds the problems that change no result of ours."""
    return _diagnose(reader, line, thorough=thorough).problems


def _diagnose(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> _Diagnosis:
    """Run every check on a line: first those of its structure, and then those of its values."""
    problems: list[Problem] = []
    has_fixed_amounts = False
    if not _has_sound_structure(reader, line, thorough=thorough):
        missing = missing_row_problems(line)
        if missing:
            return _Diagnosis(missing)  # the other checks need those rows
        problems = _structural_problems(reader, line, thorough=thorough)
        has_fixed_amounts = bool(fixed_amounts(line, line.blueprint))
        # Whether another provider fits, or a formula was lost, depends on the parameters' values too.
        if not (problems or exchanges_repointed_by_hand(line) or has_fixed_amounts):
            _remember_sound_structure(reader, line, thorough=thorough)

    problems += unit_problems(line)
    problems += location_problems(reader, line)
    problems += amount_problems(line)
    problems += _uncounted_source_problems(reader, line)
    try:
        problems += _stale_amount_problems(reader, line)
        if has_fixed_amounts:
            problems += lost_formula_problems(reader, line)
        problems += group_problems(reader, line, thorough=thorough)
    except (InputError, ProjectError) as error:
        problems.append(Problem(line.name, "invalid value", error.cause_and_remedy))
        return _Diagnosis(problems, error)
    return _Diagnosis(problems)


def _has_sound_structure(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> bool:
    """Return whether a line has the same structure as one in which `_structural_problems` has found nothing."""
    try:
        is_known = (_structure_key(line), thorough) in reader.sound_structures
    except TypeError:
        return False  # Brightway accepts anything as a formula, even what cannot be hashed
    if is_known and thorough:
        return not reader.stray_registrations(line)  # the key does not cover these
    return is_known


def _remember_sound_structure(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> None:
    """Note that a line's structure has no problem, so that other lines with the same one skip those checks."""
    with suppress(TypeError):  # Brightway accepts anything as a formula, even what cannot be hashed
        reader.sound_structures.add((_structure_key(line), thorough))


def _structure_key(line: StoredLine) -> Hashable:
    """Return all that `_structural_problems` looks at, less the line's name, so that segments can have equal keys."""
    rows = line.rows
    nameless_codes = {(rows.database, code): code.removeprefix(line.name) for code in rows.activities}
    exchanges = []
    for exchange in rows.exchanges:
        data = exchange.data  # faster than the exchange's properties
        input_key = data["input"]
        # True stands for the line's own group, whose name holds that of the line.
        group = True if exchange.group == rows.group else exchange.group
        exchange_key = (
            nameless_codes.get(input_key, input_key),
            nameless_codes.get(data["output"]),
            data.get(TAG),
            data.get("formula"),
            exchange.registered_formula,
            group,
        )
        exchanges.append(exchange_key)
    layout = rows.columns.layout
    parameters = (layout.names, tuple(layout.inputs))
    return blueprint_key(line.record), rows.database, tuple(nameless_codes.values()), parameters, tuple(exchanges)


def missing_row_problems(line: StoredLine) -> list[Problem]:
    """Return a problem if activities of the line have been deleted, and one if parameters have."""
    problems = []
    deleted_codes = [code for code in line.codes if code not in line.rows.activities]
    if deleted_codes:
        problems.append(Problem(line.name, "deleted activity", f"the activity {', '.join(deleted_codes)} was deleted."))
    lost_names = [name for name in line.planned_parameters() if name not in line.rows.parameters]
    if lost_names:
        problems.append(Problem(line.name, "lost parameters", f"it has lost its parameters {first_names(lost_names)}."))
    return problems


def _structural_problems(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> list[Problem]:
    """Return the problems with what a line's exchanges point at, and with how their formulas are registered."""
    problems = list(_missing_input_problems(reader, line))
    problems += biosphere_problems(reader, line)
    problems += _changed_provider_problems(reader, line)
    problems += flow_unit_problems(reader, line)
    for sentence in treatments(reader, line):
        problems.append(Problem(line.name, "doubtful provider", f"{sentence}."))
    for role in outdated_conversions(reader, line):
        message = f"{conversion_name(role)} is not the conversion that its provider's unit gives. {repair_advice()}"
        problems.append(Problem(line.name, "doubtful provider", message))
    problems += _registration_problems(line)
    if thorough:
        if reader.stray_registrations(line):
            message = "its group has formulas for exchanges not its own; recalculating would fail or overwrite them."
            problems.append(Problem(line.name, "stray formula rows", message))
        problems += _builtin_provider_problems(reader, line)
    return problems


def deleted_exchanges(line: StoredLine) -> list[ExchangeRow]:
    """Return the exchanges of the line's blueprint that the project no longer has."""
    stored_slots = {exchange.slot for exchange in line.rows.exchanges}
    return [exchange for exchange in line.blueprint.exchanges if exchange.slot not in stored_slots]


def _missing_input_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each input of a line that no longer exists, and for each exchange that was deleted."""
    planned_inputs = {exchange.input for exchange in line.blueprint.exchanges}
    deleted = deleted_exchanges(line)
    consumer_by_input = {exchange.input: exchange.code for exchange in [*line.rows.exchanges, *deleted]}
    for key, consumer in consumer_by_input.items():
        is_in_this_line = key[0] == DATABASE and key[1] in line.rows.activities
        if is_in_this_line or reader.has(key):
            continue
        message = f"its input {':'.join(key)} no longer exists."
        if key not in planned_inputs:  # the user chose it, so a repair cannot replace it
            message += f" Point that exchange of {consumer!r} elsewhere, or delete it."
        yield Problem(line.name, "missing provider", message)
    for exchange in deleted:
        message = (
            f"the exchange '{exchange.tag}' of {exchange.code!r} was deleted, and counts as zero. "
            f"To restore it: {command('check', repair=True, force=True)}"
        )
        yield Problem(line.name, "deleted exchange", message)


def biosphere_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each supplier of a line that emits to another biosphere, so that one of them scores zero."""
    biosphere = line.record.biosphere
    # One input stands for each supplier. That is a whole database or, in our own, a single activity.
    input_by_supplier = {}
    for key in sorted({exchange.input for exchange in line.rows.exchanges}):
        database, code = key
        if database != biosphere and not builtin_role(key):
            supplier = code if database == DATABASE else database
            input_by_supplier[supplier] = key
    for supplier, key in input_by_supplier.items():
        if supplier in line.rows.activities:
            continue
        suppliers_biospheres = _biospheres_of_input(reader, key, biosphere)
        if suppliers_biospheres and biosphere not in suppliers_biospheres:
            message = (
                f"it emits to {biosphere!r}, but its inputs from {supplier!r} belong to {suppliers_biospheres[0]!r}, "
                "and a method scores only one of them."
            )
            yield Problem(line.name, "wrong biosphere", message)


def _biospheres_of_input(reader: ProjectReader, key: Key, lines_biosphere: str) -> list[str]:
    """Return the biospheres that the input `key` is in, or emits to. Leave out any that can go with the line's own."""
    catalog = reader.catalog
    database, code = key
    all_biospheres = biospheres(catalog, [lines_biosphere])
    if database in all_biospheres:  # an elementary flow
        return [database] if database in conflicting_biospheres(catalog, lines_biosphere) else []
    if database != DATABASE:  # an activity of a background, or of the user's database
        emitted_to = biospheres_behind(catalog, database, [lines_biosphere])
        if lines_biosphere in emitted_to:
            return emitted_to
        return [name for name in emitted_to if not are_scored_together(catalog, lines_biosphere, name)]
    line_name, _ = split_code(code)
    other_line = reader.find(line_name)
    if other_line:
        return [other_line.record.biosphere]
    # What is left is an activity that the user has added to our database.
    input_databases = {input_database for input_database, _ in inputs_of(DATABASE, [code])}
    return sorted(input_databases.intersection(all_biospheres))


def _changed_provider_problems(reader: ProjectReader, line: StoredLine) -> list[Problem]:
    """Return a problem for each way in which a role is miscounted because its provider was changed or replaced."""
    repointed = exchanges_repointed_by_hand(line)
    messages: list[str] = []
    for role in line.record.links:
        messages += _changed_provider_messages(reader, line, role, repointed.get(role, []))
    return [Problem(line.name, "changed provider", message) for message in dict.fromkeys(messages)]


def _changed_provider_messages(
    reader: ProjectReader, line: StoredLine, role: str, repointed: list[ExchangeRow]
) -> Iterator[str]:
    """Yield a sentence for each way in which a role is miscounted. The user has pointed `repointed` elsewhere."""
    recorded = line.record.links[role].provider
    if recorded is None:
        return
    current = reader.catalog.get(recorded.key)
    if current and current.unit != recorded.unit:
        yield f"the provider of {role} is now in {current.unit}, but it is still calculated in {recorded.unit}."
    for exchange in repointed:
        provider = reader.catalog.get(exchange.input)
        if provider is None or has_users_formula(line.rows, line.blueprint, exchange):
            continue
        if not _conversion_fits(reader, line, role, provider):
            yield (
                f"{role} now comes from {provider}, but is still calculated in {recorded.unit} of the old provider. "
                f"{_link_advice(role)}"
            )
    if line.model.fluid.enters_by(role):
        provider_keys = {exchange.input for exchange in role_exchanges(line, role)}
        # A user may split the source of a single line between providers, but a network cannot follow that.
        if len(provider_keys) > 1 and (line.record.is_segment or not is_split(line, role)):
            yield f"its exchanges take {role} from different providers, so it is miscounted. {_link_advice(role)}"


def _link_advice(role: str) -> str:
    """Return the sentence that tells the user to name a role's provider."""
    return f"{option('links', {role: 'DB:CODE'})} settles it."


def _conversion_fits(reader: ProjectReader, line: StoredLine, role: str, provider: Node) -> bool:
    """Return whether a role's recorded conversion fits another provider too, or the user has set the conversion."""
    try:
        per_unit, _ = conversion(reader.catalog, ROLES[role], provider, quiet=True)
    except LinkError:
        return has_users_conversion(line, role)
    return per_unit == line.record.links[role].per_unit or has_users_conversion(line, role)


def _registration_problems(line: StoredLine) -> list[Problem]:
    """Return a problem for each way in which exchanges' formulas are not registered with the line's own group.

    A group of the user's is accepted. Another line's group is not: a copy, or an id that SQLite reused, leaves such
    rows by accident.
    """
    messages = []
    for exchange in line.rows.exchanges:
        if exchange.in_users_group:
            continue
        expected_group = line.rows.group if exchange.formula else None
        if exchange.is_registered and exchange.group != line.rows.group:
            messages.append(
                f"a formula of {exchange.code!r} is registered with {exchange.group!r}, so plain Brightway evaluates "
                "it in that group. Here, and after a repair, it takes the parameters of its own line."
            )
        elif exchange.registered_formula != exchange.formula or exchange.group != expected_group:
            messages.append("a formula is not registered with its group as written, so plain Brightway ignores it.")
    return [Problem(line.name, "unregistered formula", message) for message in dict.fromkeys(messages)]


def _builtin_provider_problems(reader: ProjectReader, line: StoredLine) -> list[Problem]:
    """Return a problem if a built-in provider of the line emits to a flow that has been deleted."""
    codes = [exchange.input[1] for exchange in line.rows.exchanges if builtin_role(exchange.input)]
    if all(reader.catalog.get(flow_key) for flow_key in inputs_of(DATABASE, codes)):
        return []
    return [Problem(line.name, "missing provider", "its built-in providers emit flows that no longer exist.")]


def _uncounted_source_problems(reader: ProjectReader, line: StoredLine) -> list[Problem]:
    """Return a problem if a network's segments are linked to other sources than its stored exchanges count."""
    source = line.model.fluid.source
    if source and line.record.segments and current_sources(reader, line) != line.record.sources:
        message = f"plain Brightway does not count the {source.label} that is now linked to its segments."
        return [Problem(line.name, "stale amounts", message)]
    return []


def _stale_amount_problems(reader: ProjectReader, line: StoredLine) -> list[Problem]:
    """Return a problem if a stored amount is not what its formula gives. Raise if a formula cannot be evaluated."""
    # Both are always evaluated, since either can raise.
    has_stale_parameters = _has_stale_parameters(reader, line)
    has_stale_exchanges = bool(stale_exchanges(reader, line))
    if has_stale_parameters or has_stale_exchanges:
        message = "its stored amounts are stale, so plain Brightway gives an outdated score."
        return [Problem(line.name, "stale amounts", message)]
    return []


def _has_stale_parameters(reader: ProjectReader, line: StoredLine) -> bool:
    """Return whether any parameter's stored amount differs from what its formula gives, by more than rounding."""
    columns = line.rows.columns
    values = reader.evaluate(line)
    calculated_amounts = tuple([values[name] for name in columns])
    if columns.amounts == calculated_amounts:  # the usual case, and much faster than comparing them one by one
        return False
    return not all(map(same_amount, columns.amounts, calculated_amounts))


def stale_exchanges(reader: ProjectReader, line: StoredLine) -> list[ExchangeRow]:
    """Return the exchanges whose stored amount is not what their formula gives, apart from those in a user's group."""
    group = line.rows.group
    exchanges = []
    for exchange in line.rows.exchanges:
        # The group is compared first, since that is fast and nearly always decides.
        if exchange.data.get("formula") and (exchange.group == group or not exchange.in_users_group):
            exchanges.append(exchange)
    stale = []
    for exchange, (_, amount) in zip(exchanges, reader.amounts(exchanges, line), strict=True):
        if not same_amount(exchange.data.get("amount"), amount):
            stale.append(exchange)
    return stale


@lru_cache(maxsize=16)  # a catalog lasts for one call, in which every line asks
def are_scored_together(catalog: Catalog, biosphere: str, other: str) -> bool:
    """Return whether `biosphere` is ecoinvent's, `other` is not, and a method of the project has flows of both."""
    if not is_ecoinvent_biosphere(catalog, biosphere) or is_ecoinvent_biosphere(catalog, other):
        return False
    other_ids = np.fromiter(matrix_ids(other).values(), np.int64)
    biosphere_ids = np.fromiter(matrix_ids(biosphere).values(), np.int64)
    for method in method_names():
        try:
            characterized_ids = method_factors(method)[0]
        except PipelineError:
            continue  # a damaged method is reported when it is used
        if np.isin(characterized_ids, other_ids).any() and np.isin(characterized_ids, biosphere_ids).any():
            return True
    return False
