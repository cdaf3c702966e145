"""Tables that describe lines."""

from typing import Any

import pandas as pd

from ..linking.builtin import BUILTIN
from ..linking.catalog import Node
from ..linking.roles import ROLES
from ..models.model import DELIVERED, Model
from ..parameters.distributions import describe
from ..parameters.guards import GUARDS
from .stored.blueprint import conversion_name
from .stored.hand_edits import exchanges_repointed_by_hand, role_exchanges
from .stored.problems import require_no_missing_rows
from .stored.reader import ProjectReader
from .stored.stored_line import StoredLine
from .stored.whole_networks import background_of, revision_of

LINK_COLUMNS = ["line", "role", "provider", "location", "unit", "conversion", "why", "database", "code"]


def title_of(model: Model) -> str:
    return model.title if model.is_network else f"{model.title}, revision {model.revision}"


def summary(reader: ProjectReader, line: StoredLine) -> str:
    record, values = line.record, reader.evaluate(line)
    facts = [title_of(line.model), record.location]
    if record.segments:
        facts.append(f"{len(record.segments)} segments, revision {revision_of(reader, line)}")
    elif "length_km" in values:
        facts += [f"{values['length_km']:,.5g} km", f"{values['flow_t_per_day']:,.0f} t/day design flow"]
    if DELIVERED in values:
        facts.append(f"{values[DELIVERED]:,.0f} t/yr delivered")
    background = background_of(reader, line)
    facts.append("built-in screening background" if background == BUILTIN else f"on {background}")
    return "; ".join(facts)


def parameter_table(reader: ProjectReader, line: StoredLine, *, brief: bool = False) -> pd.DataFrame:
    return pd.DataFrame(parameter_records(reader, line, brief=brief)).set_index("parameter")


def parameter_records(reader: ProjectReader, line: StoredLine, *, brief: bool = False) -> list[dict[str, Any]]:
    """With `brief`, the inputs and the main derived values only."""
    require_no_missing_rows(line)
    values, planned, rows = reader.evaluate(line), line.planned_parameters(), []
    for name, parameter in line.parameters().items():
        model = planned.get(name)
        trivial = name.endswith("_per_unit") and values[name] == 1
        if not brief or (parameter.is_input and not trivial) or name in line.model.headlines:
            edited = model is None or parameter.value != model.value
            follows = name == DELIVERED and line.follows_nodes
            rows.append(
                {
                    "parameter": name,
                    "value": values[name],
                    "unit": parameter.unit,
                    "meaning": parameter.meaning,
                    "origin": "user" if edited and not follows else parameter.origin,
                    "formula": "" if parameter.is_input else parameter.value,
                    "distribution": "; ".join(filter(None, [describe(parameter.uncertainty), parameter.range_basis])),
                }
            )
    rows.sort(key=lambda row: (row["parameter"] in GUARDS, bool(row["formula"])))
    return rows


def _as_it_is_now(reader: ProjectReader, recorded: Node | None) -> Node | None:
    """Return a provider with the name and location that it has now, since a user can change them."""
    now = reader.catalog.get(recorded.key) if recorded else None
    # A product that is a node of its own has no location, and was recorded with that of its activity.
    return now if now and now.location else recorded


def link_table(reader: ProjectReader, lines: list[StoredLine]) -> pd.DataFrame:
    rows = []
    for line in lines:
        by_hand = exchanges_repointed_by_hand(line)
        for role, link in line.record.links.items():
            node, why = _as_it_is_now(reader, link.provider), link.why
            if role in by_hand:
                node, why = reader.catalog.get(by_hand[role][0].input) or node, "changed by hand"
                why += "" if len(by_hand[role]) == len(role_exchanges(line, role)) else ", in some exchanges"
            if node is None:
                rows.append([line.name, role, "(none)", "", "", "", why, "", ""])
                continue
            size = reader.values.of_formula(reader.scope(line), conversion_name(role), role)
            edited = line.rows.parameters[conversion_name(role)].definition != link.per_unit
            basis = "your value" if edited else link.basis
            conversion = "none" if basis == "same unit" else f"{size:.4g} {ROLES[role].unit} per {node.unit} ({basis})"
            rows.append([line.name, role, node.name, node.location, node.unit, conversion, why, *node.key])
        for flow, code in line.record.named_flows.items():
            if node := reader.catalog.get((line.record.biosphere, code)):
                place = " / ".join(node.categories)
                rows.append([line.name, flow, node.name, place, node.unit, "none", "your choice", *node.key])
            else:
                rows.append(
                    [line.name, flow, "(none)", "", "", "", "gone" if code else "left out: your choice", "", ""]
                )
    return pd.DataFrame(rows, columns=LINK_COLUMNS)
