"""The elementary flows that lines emit, and the biosphere databases that hold them.

A model names a flow by a short name of ours, such as "co2_fossil". data/elementary-flows.csv gives its UUID and
name in ecoinvent and in the Environmental Footprint (EF) 3.1. In any other biosphere, the user names the flow.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import SequenceMatcher
from typing import NamedTuple

from ..errors import LinkError, indented_list
from ..names import DATABASE, Key
from ..suggestions import option
from .catalog import Catalog, Node, databases_behind, link_option
from .data_files import read_data_file


class EcoinventFlow(NamedTuple):
    """How ecoinvent knows an elementary flow."""

    uuid: str  # the same from 3.7 to 3.12
    name: str  # from 3.9 on
    name_before_3_9: str  # empty if it was the same


class EfFlow(NamedTuple):
    """How the Environmental Footprint 3.1 knows an elementary flow."""

    uuid: str
    name: str


_FLOW_ROWS = read_data_file("elementary-flows.csv")
FLOWS = {
    row["flow"]: EcoinventFlow(row["ecoinvent_uuid"], row["ecoinvent_name"], row["ecoinvent_name_before_3_9"])
    for row in _FLOW_ROWS
}
EF_FLOWS = {row["flow"]: EfFlow(row["ef_uuid"], row["ef_name"]) for row in _FLOW_ROWS}
_TEST_FLOW = "co2_fossil"  # a database that has this flow is taken for a biosphere

# Pipelines are rural. The choice matters: EF 3.1 rates particulates 79 times higher in unspecified air.
COMPARTMENT = ("air", "non-urban air or from high stacks")
# How the compartment ends in ecoinvent 3 and EF, in ecoinvent 2 and BAFU, and in SimaPro.
_RURAL_AIR = (COMPARTMENT[1], "low population density", "low. pop.")

LEFT_OUT = ""  # in place of the code of a flow that the user has left out
NamedFlows = Mapping[str, str]  # the codes that the user has given for flows, in one biosphere


# Finding a flow in a biosphere


def is_in_kg(node: Node) -> bool:
    """Return whether a node's unit is the kilogram, in either spelling."""
    return node.unit.casefold() in ("kilogram", "kg")


def _compartment_text(node: Node) -> str:
    """Return an elementary flow's compartment as one text, in lower case."""
    return " ".join(map(str, node.categories)).casefold()


def _is_rural_air(node: Node) -> bool:
    """Return whether an elementary flow goes to rural air, in any of the known spellings."""
    compartment = _compartment_text(node)
    return "air" in compartment and compartment.endswith(_RURAL_AIR)


def _known_names(flow: str) -> list[str]:
    """Return the names that a flow has in ecoinvent and in EF, whose names some importers start with a capital."""
    ecoinvent = FLOWS[flow]
    ef_name = EF_FLOWS[flow].name
    names = [ecoinvent.name, ecoinvent.name_before_3_9, ef_name, ef_name[0].upper() + ef_name[1:]]
    return [name for name in names if name]


def _recognise_flow(catalog: Catalog, flow: str, database: str) -> Node | None:
    """Return a flow's node in a database, by its known UUIDs or else by its known names, or None."""
    by_uuid = catalog.get((database, FLOWS[flow].uuid)) or catalog.get((database, EF_FLOWS[flow].uuid))
    if by_uuid:
        return by_uuid
    # Searching by name reads a whole database, and one with inputs of its own is no biosphere.
    if catalog.depends(database):
        return None
    by_name = [node for node in catalog.named(_known_names(flow), database) if _is_rural_air(node) and is_in_kg(node)]
    # ecoinvent's spelling of the compartment goes first.
    return min(by_name, key=lambda node: node.categories != COMPARTMENT, default=None)


def _find_flow(catalog: Catalog, flow: str, biosphere: str, named: NamedFlows) -> Node | None:
    """Return a flow's node in a biosphere: the one that the user has `named`, or else a recognised one, or None."""
    if flow in named:
        return catalog.get((biosphere, named[flow]))
    return _recognise_flow(catalog, flow, biosphere)


def _flow_code(catalog: Catalog, flow: str, biosphere: str, named: NamedFlows) -> str | None:
    """Return a flow's code in a biosphere, LEFT_OUT if the user has left it out, or None if it is not found."""
    if named.get(flow) == LEFT_OUT:
        return LEFT_OUT
    node = _find_flow(catalog, flow, biosphere, named)
    return node.code if node else None


def find_flows(catalog: Catalog, flows: Iterable[str], biosphere: str, named: NamedFlows) -> dict[str, str]:
    """Return the code of each flow in a biosphere, or raise LinkError if one is not found.

    `named` has the codes that the user has given. A flow that they have left out gets LEFT_OUT.
    """
    codes = {}
    for flow in flows:
        code = _flow_code(catalog, flow, biosphere, named)
        if code is None:
            raise _missing_flows_error(catalog, biosphere, named)
        codes[flow] = code
    return codes


def same_flow(catalog: Catalog, key: Key, was_named: NamedFlows, biosphere: str, named: NamedFlows) -> Node | None:
    """Return the counterpart in `biosphere` of the flow with `key`, which another biosphere may name differently.

    `was_named` and `named` are the user's codes in the old and in the new biosphere. Return None unless `key` stands
    for exactly one of the flows that lines emit.
    """
    old_biosphere = key[0]
    flows = []
    for flow in FLOWS:
        node = _find_flow(catalog, flow, old_biosphere, was_named)
        if node and node.key == key:
            flows.append(flow)
    return _find_flow(catalog, flows[0], biosphere, named) if len(flows) == 1 else None


def known_flows(catalog: Catalog, biosphere: str) -> list[Key]:
    """Return the keys of the flows that lines emit, as far as a biosphere has them under a known UUID or name."""
    nodes = [_recognise_flow(catalog, flow, biosphere) for flow in FLOWS]
    return [node.key for node in nodes if node]


# Suggesting flows to the user


class _SearchTerms(NamedTuple):
    """How to look for a flow in a biosphere whose names are not known."""

    words: tuple[str, ...]  # a candidate's name has one of these
    likely_name: str  # a pattern; a candidate whose name matches it is listed first


_PARTICLES = ("partic", "pm", "dust")
_SEARCH_TERMS = {
    "co2_fossil": _SearchTerms(("carbon dioxide", "co2"), r"(?<!non.)fossil|^(carbon dioxide|co2)$"),
    "co2_non_fossil": _SearchTerms(("carbon dioxide", "co2"), r"bio|non.fossil"),
    "ch4_fossil": _SearchTerms(("methane", "ch4"), r"^(methane|ch4)(\W+fossil\W*)?$"),
    "n2o": _SearchTerms(("dinitrogen", "nitrous oxide", "n2o"), r"monoxide|nitrous|n2o"),
    "nox": _SearchTerms(("nitrogen oxide", "nitrogen dioxide", "nox"), r"oxides|\bnox\b"),
    "so2": _SearchTerms(("sulfur dioxide", "sulphur dioxide", "sulfur oxide", "so2", "sox"), r"dioxide|so2"),
    "co": _SearchTerms(("carbon monoxide", "co"), r"carbon monoxide(?!.*(bio|non.fossil))|^co$"),
    "nmvoc": _SearchTerms(("voc", "volatile organic"), r"nmvoc|non.methane"),
    "pm_fine": _SearchTerms(_PARTICLES, r"^[^>]*2[.,]5(?!.*10)"),
    "pm_medium": _SearchTerms(_PARTICLES, r"2[.,]5.*10|pm ?10"),
    "pm_coarse": _SearchTerms(_PARTICLES, r"> ?(pm)? ?10|dust|unspecified"),
}
_LONGEST_ABBREVIATION = 3  # letters, as in CO2
_MOST_CANDIDATES = 3


def _word_pattern(word: str) -> str:
    """Return the pattern that finds a word in a flow's name. An abbreviation stands alone: CO must not find cobalt."""
    if len(word) <= _LONGEST_ABBREVIATION:
        return rf"\b(nm)?{word}(?![a-z])"  # VOC also finds NMVOC
    return word


def _candidate_flows(catalog: Catalog, flow: str, biosphere: str) -> list[Node]:
    """Return the few nodes of a biosphere that are the likeliest to be this flow, the best first."""
    terms = _SEARCH_TERMS[flow]
    ecoinvent_name = FLOWS[flow].name.casefold()

    def rank(node: Node) -> tuple[bool, bool, bool, float, int, str]:
        """Sort by: goes to air, has a likely name, is rural, is named like ecoinvent's, has a short compartment."""
        compartment = _compartment_text(node)
        name = node.name.casefold()
        is_air = "air" in compartment
        has_likely_name = bool(re.search(terms.likely_name, name))
        is_long_term = "long" in compartment
        is_rural = bool(re.search(r"rural|non-urban|low.? pop", compartment)) and not is_long_term
        likeness = SequenceMatcher(None, ecoinvent_name, name).ratio()
        return not is_air, not has_likely_name, not is_rural, -likeness, len(compartment), node.code

    nodes: set[Node] = set()
    for word in terms.words:
        nodes.update(catalog.containing(word, biosphere))
    any_word = re.compile("|".join(map(_word_pattern, terms.words)), re.IGNORECASE)
    candidates = [node for node in nodes if node.is_flow and any_word.search(node.name)]
    return sorted(candidates, key=rank)[:_MOST_CANDIDATES]


def _missing_flows_error(catalog: Catalog, biosphere: str, named: NamedFlows) -> LinkError:
    """Return the error that asks the user to name flows, with candidates for each.

    It lists every flow that is not found, whether or not this line emits it, so that one answer serves all lines.
    """
    paragraphs = [
        f"Name each with {option('links')}, in rural air if it has that, or choose another {option('biosphere')}. "
        f"To leave one out, give {option('links', {'FLOW': 'none'})} and "
        f"{option('biosphere', biosphere, in_quotes=True)}."
    ]
    missing = [flow for flow in FLOWS if _flow_code(catalog, flow, biosphere, named) is None]
    for flow in missing:
        choices = [link_option(flow, node) for node in _candidate_flows(catalog, flow, biosphere)]
        if not choices:
            choices = [f"{option('links', {flow: 'DB:CODE'})}   (no flow has a similar name)"]
        paragraphs.append(f"{FLOWS[flow].name}:{indented_list(choices)}")
    return LinkError(
        f"The biosphere {biosphere!r} has no flow under a known name for the emissions below.",
        remedy="\n".join(paragraphs),
    )


# Biospheres


def is_ecoinvent_biosphere(catalog: Catalog, biosphere: str) -> bool:
    """Return whether a biosphere is ecoinvent's: its fossil CO2 has ecoinvent's UUID, or its name and compartment."""
    node = _recognise_flow(catalog, _TEST_FLOW, biosphere)
    if node is None:
        return False
    expected = FLOWS[_TEST_FLOW]
    return node.code == expected.uuid or (node.name == expected.name and node.categories == COMPARTMENT)


def biospheres(catalog: Catalog, also: Collection[str | None] = ()) -> list[str]:
    """Return the databases that have ecoinvent's or EF's flows.

    The databases in `also` count whatever their flows are called, since a line is known to emit to them.
    """
    databases = [name for name in catalog.databases() if name != DATABASE]
    return [name for name in databases if name in also or _recognise_flow(catalog, _TEST_FLOW, name)]


def _flow_databases(catalog: Catalog) -> list[str]:
    """Return the databases with any elementary flows. Each can be a biosphere once the user has named its flows."""
    return [name for name in catalog.databases() if name != DATABASE and catalog.has_flows(name)]


def biospheres_behind(catalog: Catalog, database: str, also: Collection[str | None] = ()) -> list[str]:
    """Return the biospheres that a database uses, itself or through its suppliers, the nearest first.

    The search goes one tier of suppliers at a time, and ends with the first tier that has a biosphere of ecoinvent's.
    The databases in `also` count as biospheres, whatever their flows are called.
    """
    all_biospheres = biospheres(catalog, also)
    used: list[str] = []
    seen = {database, DATABASE}
    tier = [database]
    while tier and not any(is_ecoinvent_biosphere(catalog, name) for name in used):
        suppliers: set[str] = set()
        for name in tier:
            suppliers.update(catalog.depends(name))
        tier = sorted(suppliers - seen)
        seen.update(tier)
        used += [name for name in tier if name in all_biospheres]
    return used


def unknown_biosphere_of(catalog: Catalog, background: str) -> str | None:
    """Return the database of elementary flows that a background uses, if its flows are not recognised.

    Return None if the background uses a recognised biosphere, or does not use exactly one database of flows.
    """
    if biospheres_behind(catalog, background):
        return None
    used = [name for name in databases_behind(catalog, [background]) if catalog.has_flows(name)]
    return used[0] if len(used) == 1 else None


def conflicting_biospheres(catalog: Catalog, own: str, also: Collection[str | None] = ()) -> set[str]:
    """Return the other biospheres, whose flows the methods of a line on the biosphere `own` would score as zero.

    If `own` is ecoinvent's, a list of another kind is taken to hold further flows, and does not conflict.
    The databases in `also` conflict in any case.
    """
    others = set(biospheres(catalog, also)) - {own}
    if not is_ecoinvent_biosphere(catalog, own):
        return others
    return {name for name in others if name in also or is_ecoinvent_biosphere(catalog, name)}


def choose_biosphere(
    catalog: Catalog,
    given: str | None,
    suppliers: list[str],
    current: str | None = None,
    *,
    may_differ: Callable[[str, str, str], bool] = lambda supplier, biosphere, used: False,
) -> str:
    """Return the biosphere for a line: the one that its suppliers use, since a flow from any other scores zero.

    `given` is the user's choice, `suppliers` are the databases of the line's providers, and `current` is the line's
    biosphere so far, which it keeps if it can. `may_differ(supplier, biosphere, used)` says whether a line on
    `biosphere` may take from a supplier that uses another one. Raise LinkError if none fits, or if several do.
    """
    usable = _usable_biospheres(catalog, given, current)
    candidates = [given] if given else usable
    for supplier in suppliers:
        used = biospheres_behind(catalog, supplier, usable)
        fitting = []
        for candidate in candidates:
            if candidate in used or all(may_differ(supplier, candidate, other) for other in used):
                fitting.append(candidate)
        if not fitting:
            raise LinkError(
                f"{supplier!r} uses the biosphere {used[0]!r}, but the line would use {candidates[0]!r}, and a "
                "method scores only one of them.",
                remedy=f"Choose a background, providers and {option('biosphere')} that agree.",
            )
        candidates = fitting
    if current in candidates:
        return str(current)
    preferred = [name for name in candidates if is_ecoinvent_biosphere(catalog, name)] or candidates
    if len(preferred) > 1:
        raise LinkError(
            "The project has several biospheres.",
            remedy=f"Choose one with {option('biosphere')}:{indented_list(preferred)}",
        )
    return preferred[0]


def _usable_biospheres(catalog: Catalog, given: str | None, current: str | None) -> list[str]:
    """Return the biospheres that a line could use. Raise LinkError if there is none, or if `given` is not one.

    They are the recognised ones, the user's choice (`given`) and the line's `current` one. Without any of those,
    they are all databases with elementary flows.
    """
    named = [name for name in (given, current) if name and name != DATABASE and catalog.has_flows(name)]
    usable = biospheres(catalog, named) or _flow_databases(catalog)
    if not usable:
        raise LinkError(
            "The current project has no biosphere with ecoinvent's or any other elementary flows.",
            remedy=(
                "Switch to the right one, import ecoinvent, or run bw2io.create_default_biosphere3(). "
                "To try the package without either, run: netl-pipeline demo"
            ),
        )
    if given is not None and given not in usable:
        choices = sorted({*usable, *_flow_databases(catalog)})
        raise LinkError(
            f"{given!r} is not a biosphere of this project.", remedy=f"Choose from:{indented_list(choices)}"
        )
    return usable
