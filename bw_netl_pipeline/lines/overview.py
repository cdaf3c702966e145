"""Describe lines: a summary in one sentence, the table of parameters, and the link table."""

from typing import Any, NamedTuple

import pandas as pd

from ..brightway.storage.line_rows import ExchangeRow
from ..linking.builtin import BUILTIN
from ..linking.catalog import Node
from ..linking.roles import ROLES
from ..models.model import DELIVERED, FLOW, LENGTH, Model
from ..parameters.distributions import describe
from ..parameters.guards import GUARDS
from ..parameters.schema import Parameter
from .stored.blueprint import conversion_name
from .stored.hand_edits import exchanges_repointed_by_hand, has_users_conversion, role_exchanges
from .stored.problems import require_no_missing_rows
from .stored.reader import ProjectReader
from .stored.stored_line import StoredLine
from .stored.whole_networks import background_of, revision_of


class _LinkRow(NamedTuple):
    """One row of the link table. `Line.links` explains the columns."""

    line: str
    role: str
    provider: str = "(none)"
    location: str = ""
    unit: str = ""
    conversion: str = ""
    why: str = ""
    database: str = ""
    code: str = ""


LINK_COLUMNS = list(_LinkRow._fields)


def title_of(model: Model) -> str:
    """Return a model's title with its revision. A network has none of its own to show."""
    return model.title if model.is_network else f"{model.title}, revision {model.revision}"


def summary(reader: ProjectReader, line: StoredLine) -> str:
    """Return a line's model, location, size and background, as one line of text."""
    values = reader.evaluate(line)
    facts = [title_of(line.model), line.record.location]
    if line.record.segments:
        facts.append(f"{len(line.record.segments)} segments, revision {revision_of(reader, line)}")
    elif LENGTH in values:
        facts += [f"{values[LENGTH]:,.5g} km", f"{values[FLOW]:,.0f} t/day design flow"]
    if DELIVERED in values:
        facts.append(f"{values[DELIVERED]:,.0f} t/yr delivered")
    background = background_of(reader, line)
    facts.append("built-in screening background" if background == BUILTIN else f"on {background}")
    return "; ".join(facts)


def parameter_table(reader: ProjectReader, line: StoredLine, *, brief: bool = False) -> pd.DataFrame:
    """Return the table of `Line.parameters`. With `brief`, it has only the inputs and the main calculated values."""
    return pd.DataFrame(parameter_records(reader, line, brief=brief)).set_index("parameter")


def parameter_records(reader: ProjectReader, line: StoredLine, *, brief: bool = False) -> list[dict[str, Any]]:
    """Return the rows of `Line.parameters` as dictionaries: first the inputs, then the formulas, then the guards.

    With `brief`, return only the inputs and the main calculated values.
    """
    require_no_missing_rows(line)
    values = reader.evaluate(line)
    planned_parameters = line.planned_parameters()
    rows = []
    for name, parameter in line.parameters().items():
        if brief and not _is_main_parameter(line, parameter, values[name]):
            continue
        distribution_parts = [describe(parameter.uncertainty), parameter.range_basis]
        row = {
            "parameter": name,
            "value": values[name],
            "unit": parameter.unit,
            "meaning": parameter.meaning,
            "origin": _origin(line, parameter, planned_parameters.get(name)),
            "formula": "" if parameter.is_input else parameter.value,
            "distribution": "; ".join(filter(None, distribution_parts)),
        }
        rows.append(row)
    rows.sort(key=lambda row: (row["parameter"] in GUARDS, bool(row["formula"])))
    return rows


def _is_main_parameter(line: StoredLine, parameter: Parameter, value: float) -> bool:
    """Return whether a brief table shows a parameter: a model's main result, or any input but a conversion of 1."""
    converts_nothing = parameter.name.endswith("_per_unit") and value == 1
    return (parameter.is_input and not converts_nothing) or parameter.name in line.model.headlines


def _origin(line: StoredLine, stored: Parameter, planned: Parameter | None) -> str:
    """Return where a stored parameter comes from: "user" if it is not as its model has `planned` it, or is unknown."""
    if stored.name == DELIVERED and line.follows_nodes:
        return stored.origin  # the package has calculated it, though it is stored as a number
    if planned is None or stored.value != planned.value:
        return "user"
    return stored.origin


def link_table(reader: ProjectReader, lines: list[StoredLine]) -> pd.DataFrame:
    """Return the table of `Line.links` for several lines."""
    rows = []
    for line in lines:
        repointed = exchanges_repointed_by_hand(line)
        for role in line.record.links:
            rows.append(_role_row(reader, line, role, repointed.get(role, [])))
        for flow, code in line.record.named_flows.items():
            rows.append(_flow_row(reader, line, flow, code))
    return pd.DataFrame(rows, columns=LINK_COLUMNS)


def _role_row(reader: ProjectReader, line: StoredLine, role: str, repointed: list[ExchangeRow]) -> _LinkRow:
    """Return a role's row of the link table. `repointed` holds its exchanges that the user has pointed elsewhere."""
    link = line.record.links[role]
    provider = _current_provider(reader, link.provider)
    why = link.why
    if repointed:
        provider = reader.catalog.get(repointed[0].input) or provider
        why = "changed by hand"
        if len(repointed) != len(role_exchanges(line, role)):
            why += ", in some exchanges"
    if provider is None:
        return _LinkRow(line.name, role, why=why)
    conversion = _describe_conversion(reader, line, role, provider)
    return _LinkRow(line.name, role, provider.name, provider.location, provider.unit, conversion, why, *provider.key)


def _current_provider(reader: ProjectReader, recorded: Node | None) -> Node | None:
    """Return a recorded provider with its present name and location, since a user can change them."""
    if recorded is None:
        return None
    current = reader.catalog.get(recorded.key)
    # A product that is a node of its own has no location, and was recorded with that of its activity.
    return current if current and current.location else recorded


def _describe_conversion(reader: ProjectReader, line: StoredLine, role: str, provider: Node) -> str:
    """Return how much of a role is in one unit of its provider, and on what basis; "none" for the same unit."""
    per_unit = reader.values.of_formula(reader.scope(line), conversion_name(role), role)
    basis = "your value" if has_users_conversion(line, role) else line.record.links[role].basis
    if basis == "same unit":
        return "none"
    return f"{per_unit:.4g} {ROLES[role].unit} per {provider.unit} ({basis})"


def _flow_row(reader: ProjectReader, line: StoredLine, flow: str, code: str) -> _LinkRow:
    """Return the link table's row for an emission whose flow the user chose. An empty `code` leaves it out."""
    node = reader.catalog.get((line.record.biosphere, code))
    if node is None:
        return _LinkRow(line.name, flow, why="gone" if code else "left out: your choice")
    categories = " / ".join(node.categories)
    return _LinkRow(line.name, flow, node.name, categories, node.unit, "none", "your choice", *node.key)
