"""What can go wrong with a line after it is written. `check` and every calculation ask here."""

from collections.abc import Hashable, Iterator
from contextlib import suppress

from ...brightway.projects import command, repair_advice
from ...brightway.storage.line_rows import ExchangeRow
from ...brightway.storage.nodes import inputs_of
from ...errors import InputError, LinkError, Problem, ProjectError
from ...linking.builtin import builtin_role
from ...linking.catalog import DATABASE, Key, Node
from ...linking.flows import biospheres, biospheres_behind, conflicting_biospheres
from ...linking.providers import conversion
from ...linking.roles import ROLES
from ...messages import warn
from ...names import TAG
from ...parameters.formulas import same_amount
from .blueprint import conversion_name, plan_key
from .foreign_edits import (
    amount_problems,
    flow_unit_problems,
    group_problems,
    location_problems,
    outdated_conversions,
    treatments,
    unit_problems,
)
from .hand_edits import exchanges_repointed_by_hand, has_own_formula, is_split, role_exchanges
from .linked_sources import current_sources
from .lost_formulas import fixed_amounts, lost_formula_problems
from .reader import ProjectReader
from .record import split_code
from .shared_methods import are_scored_together
from .stored_line import StoredLine

# With one of these, no score can be trusted.
_BLOCKING = (
    "deleted activity",
    "lost parameters",
    "missing provider",
    "wrong biosphere",
    "changed provider",
    "changed unit",
    "invalid amount",
)
# With one of these, plain Brightway is out of date and our own results are not.
_STALE = ("stale amounts", "unregistered formula", "lost group")


def missing_parts(line: StoredLine) -> list[Problem]:
    problems = []
    if gone := [code for code in line.codes if code not in line.rows.activities]:
        problems.append(Problem(line.name, "deleted activity", f"the activity {', '.join(gone)} was deleted."))
    if lost := [name for name in line.planned_parameters() if name not in line.rows.parameters]:
        named = ", ".join(lost[:3]) + (f" and {len(lost) - 3} more" if len(lost) > 3 else "")
        problems.append(Problem(line.name, "lost parameters", f"it has lost its parameters {named}."))
    return problems


def deleted_exchanges(line: StoredLine) -> list[ExchangeRow]:
    present = {(exchange.code, exchange.tag) for exchange in line.rows.exchanges}
    return [exchange for exchange in line.blueprint.exchanges if (exchange.code, exchange.tag) not in present]


def stale_exchanges(reader: ProjectReader, line: StoredLine) -> list[ExchangeRow]:
    group, exchanges = line.rows.group, line.rows.exchanges
    ours = [each for each in exchanges if each.data.get("formula") and (each.group == group or not each.in_users_group)]
    fresh = zip(ours, reader.amounts(ours, line), strict=True)
    return [each for each, (_, amount) in fresh if not same_amount(each.data.get("amount"), amount)]


def _has_stale_parameters(reader: ProjectReader, line: StoredLine) -> bool:
    columns, values = line.rows.columns, reader.evaluate(line)
    stored, calculated = columns.amounts, tuple(map(values.__getitem__, columns))
    return stored != calculated and not all(map(same_amount, stored, calculated))


def _missing_inputs(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    planned, deleted = {each.input for each in line.blueprint.exchanges}, deleted_exchanges(line)
    for key, code in {each.input: each.code for each in (*line.rows.exchanges, *deleted)}.items():
        if not (key[0] == DATABASE and key[1] in line.rows.activities) and not reader.has(key):
            remedy = "" if key in planned else f" Point that exchange of {code!r} elsewhere, or delete it."
            yield Problem(line.name, "missing provider", f"its input {':'.join(key)} no longer exists.{remedy}")
    for exchange in deleted:
        message = f"the exchange '{exchange.tag}' of {exchange.code!r} was deleted, and counts as zero."
        remedy = f"To restore it: {command('check', repair=True, force=True)}"
        yield Problem(line.name, "deleted exchange", f"{message} {remedy}")


def _biospheres_of(reader: ProjectReader, key: Key, own: str) -> list[str]:
    """The biospheres that an input is in, or emits to."""
    known = biospheres(reader.catalog, [own])
    if key[0] in known:
        return [key[0]] if key[0] in conflicting_biospheres(reader.catalog, own) else []
    if key[0] != DATABASE:
        used = biospheres_behind(reader.catalog, key[0], [own])
        return used if own in used else [name for name in used if not are_scored_together(reader.catalog, own, name)]
    if other := reader.find(split_code(key[1])[0]):
        return [other.record.biosphere]
    return sorted({database for database, _ in inputs_of(DATABASE, [key[1]])}.intersection(known))


def biosphere_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    own, inputs = line.record.biosphere, {exchange.input for exchange in line.rows.exchanges}
    sources = {
        key[1] if key[0] == DATABASE else key[0]: key
        for key in sorted(inputs)
        if key[0] != own and not builtin_role(key)
    }
    for source, key in sources.items():
        if source not in line.rows.activities and (used := _biospheres_of(reader, key, own)) and own not in used:
            message = f"it emits to {own!r}, but its inputs from {source!r} belong to {used[0]!r}"
            yield Problem(line.name, "wrong biosphere", f"{message}, and a method scores only one of them.")


def _converts_alike(reader: ProjectReader, line: StoredLine, role: str, node: Node) -> bool:
    """Whether the role's conversion fits a provider that the user put in, or has been seen to by the user."""
    link = line.record.links[role]
    try:
        alike = conversion(reader.catalog, ROLES[role], node, quiet=True)[0] == link.per_unit
    except LinkError:
        alike = False
    return alike or line.rows.parameters[conversion_name(role)].definition != link.per_unit


def _changed_providers(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    by_hand, messages = exchanges_repointed_by_hand(line), []
    for role, link in line.record.links.items():
        if link.provider is None:
            continue
        unit, remedy = link.provider.unit, f"--link {role}=DB:CODE settles it."
        if (now := reader.catalog.get(link.provider.key)) and now.unit != unit:
            messages.append(f"the provider of {role} is now in {now.unit}, but it is still calculated in {unit}.")
        for exchange in by_hand.get(role, []):
            node, own = reader.catalog.get(exchange.input), has_own_formula(line.rows, line.blueprint, exchange)
            if node and not own and not _converts_alike(reader, line, role, node):
                messages.append(
                    f"{role} now comes from {node}, but is still calculated in {unit} of the old provider. {remedy}"
                )
        mixed = len({exchange.input for exchange in role_exchanges(line, role)}) > 1
        if line.model.fluid.enters_by(role) and mixed and (line.record.is_segment or not is_split(line, role)):
            messages.append(f"its exchanges take {role} from different providers, so it is miscounted. {remedy}")
    return (Problem(line.name, "changed provider", message) for message in dict.fromkeys(messages))


def _structure(line: StoredLine) -> Hashable:
    """All that `_structural_problems` looks at, apart from the line's name."""
    rows = line.rows
    own = {(rows.database, code): code.removeprefix(line.name) for code in rows.activities}
    exchanges = [
        (
            own.get(data["input"], data["input"]),
            own.get(data["output"]),
            data.get(TAG),
            data.get("formula"),
            exchange.registered,
            exchange.group == rows.group or exchange.group,
        )
        for exchange in rows.exchanges
        for data in [exchange.data]
    ]
    layout = rows.columns.layout
    parameters = layout.names, tuple(layout.inputs)
    return plan_key(line.record), rows.database, tuple(own.values()), parameters, tuple(exchanges)


def _wrong_registrations(line: StoredLine) -> list[str]:
    """Another line's group is not followed: a copy, or an id that SQLite reused, leaves such rows by accident."""
    messages: dict[str, None] = {}
    for each in (each for each in line.rows.exchanges if not each.in_users_group):
        if each.is_registered and each.group != line.rows.group:
            message = (
                f"a formula of {each.code!r} is registered with {each.group!r}, so plain Brightway evaluates it in "
                "that group. Here, and after a repair, it takes the parameters of its own line."
            )
            messages[message] = None
        elif (each.registered, each.group) != (each.formula, each.formula and line.rows.group):
            messages["a formula is not registered with its group as written, so plain Brightway ignores it."] = None
    return list(messages)


def _structural_problems(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> list[Problem]:
    problems = [*_missing_inputs(reader, line), *biosphere_problems(reader, line), *_changed_providers(reader, line)]
    problems += flow_unit_problems(reader, line)
    problems += [Problem(line.name, "doubtful provider", f"{text}.") for text in treatments(reader, line)]
    for role in outdated_conversions(reader, line):
        message = f"{conversion_name(role)} is not the conversion that its provider's unit gives. {repair_advice()}"
        problems.append(Problem(line.name, "doubtful provider", message))
    problems += [Problem(line.name, "unregistered formula", message) for message in _wrong_registrations(line)]
    if thorough and reader.stray_registrations(line):
        message = "its group has formulas for exchanges not its own; recalculating would fail or overwrite them."
        problems.append(Problem(line.name, "stray formula rows", message))
    return [*problems, *(_builtin_problems(reader, line) if thorough else ())]


def _is_like_a_sound_line(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> bool:
    try:
        is_known = (_structure(line), thorough) in reader.sound_structures
    except TypeError:
        return False  # Brightway accepts anything as a formula
    return is_known and not (thorough and reader.stray_registrations(line))


def line_problems(reader: ProjectReader, line: StoredLine, *, thorough: bool = False) -> list[Problem]:
    """Return all that is wrong with a line. `thorough` adds what changes no result of ours."""
    problems: list[Problem] = []
    has_fixed_amounts = False
    if not _is_like_a_sound_line(reader, line, thorough=thorough):
        if missing := missing_parts(line):
            return missing
        problems = _structural_problems(reader, line, thorough=thorough)
        has_fixed_amounts = bool(fixed_amounts(line, line.blueprint))
        # Whether another provider fits, or a formula was lost, depends on the parameters' values too.
        if not (problems or exchanges_repointed_by_hand(line) or has_fixed_amounts):
            with suppress(TypeError):
                reader.sound_structures.add((_structure(line), thorough))
    problems += [*unit_problems(line), *location_problems(reader, line), *amount_problems(line)]
    source = line.model.fluid.source
    if source and line.record.segments and current_sources(line) != line.record.sources:
        message = f"plain Brightway does not count the {source.label} that is now linked to its segments."
        problems.append(Problem(line.name, "stale amounts", message))
    try:
        outdated = _has_stale_parameters(reader, line)
        if stale_exchanges(reader, line) or outdated:
            message = "its stored amounts are stale, so plain Brightway gives an outdated score."
            problems.append(Problem(line.name, "stale amounts", message))
        if has_fixed_amounts:
            problems += lost_formula_problems(reader, line)
        problems += group_problems(reader, line, thorough=thorough)
    except (InputError, ProjectError) as error:
        problems.append(Problem(line.name, "invalid value", error.cause_and_remedy))
    return problems


def _builtin_problems(reader: ProjectReader, line: StoredLine) -> list[Problem]:
    codes = [each.input[1] for each in line.rows.exchanges if builtin_role(each.input)]
    if all(map(reader.catalog.get, inputs_of(DATABASE, codes))):
        return []
    return [Problem(line.name, "missing provider", "its built-in providers emit flows that no longer exist.")]


def require_no_missing_rows(line: StoredLine) -> None:
    if problems := missing_parts(line):
        raise ProjectError.in_line(line.name, problems[0].message, remedy=repair_advice())


def require_calculable(reader: ProjectReader, line: StoredLine) -> None:
    """Stop a calculation that would be wrong, and warn where plain Brightway's would differ from ours."""
    problems = line_problems(reader, line)
    for problem in problems:
        if problem.kind in _BLOCKING:
            raise ProjectError.in_line(line.name, problem.message, remedy=repair_advice())
        if problem.kind == "invalid value":
            raise InputError.in_line(line.name, problem.message)
    for problem in problems:
        if problem.kind in _STALE:
            warn(f"{problem} This result is up to date. {repair_advice()}")
        else:
            warn(str(problem))
