"""The elementary flows that lines emit, and the biosphere databases that hold them."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import SequenceMatcher

from ..errors import LinkError, indented_list
from ..suggestions import option
from .catalog import DATABASE, Catalog, Key, Node, databases_behind, link_option

_PARTICLES = ("partic", "pm", "dust")
# Each flow's usual words, and those that make a candidate likelier.
_WORDS = {
    "co2_fossil": (("carbon dioxide", "co2"), r"(?<!non.)fossil|^(carbon dioxide|co2)$"),
    "co2_non_fossil": (("carbon dioxide", "co2"), r"bio|non.fossil"),
    "ch4_fossil": (("methane", "ch4"), r"^(methane|ch4)(\W+fossil\W*)?$"),
    "n2o": (("dinitrogen", "nitrous oxide", "n2o"), r"monoxide|nitrous|n2o"),
    "nox": (("nitrogen oxide", "nitrogen dioxide", "nox"), r"oxides|\bnox\b"),
    "so2": (("sulfur dioxide", "sulphur dioxide", "sulfur oxide", "so2", "sox"), r"dioxide|so2"),
    "co": (("carbon monoxide", "co"), r"carbon monoxide(?!.*(bio|non.fossil))|^co$"),
    "nmvoc": (("voc", "volatile organic"), r"nmvoc|non.methane"),
    "pm_fine": (_PARTICLES, r"^[^>]*2[.,]5(?!.*10)"),
    "pm_medium": (_PARTICLES, r"2[.,]5.*10|pm ?10"),
    "pm_coarse": (_PARTICLES, r"> ?(pm)? ?10|dust|unspecified"),
}
_MOST_CANDIDATES = 3


def _candidates(catalog: Catalog, flow: str, name: str, biosphere: str) -> list[Node]:
    words, telling = _WORDS[flow]
    # A formula such as CO must not find cobalt.
    wanted = re.compile("|".join(rf"\b(nm)?{word}(?![a-z])" if len(word) <= 3 else word for word in words), re.I)
    nodes = {node for word in words for node in catalog.containing(word, biosphere)}

    def rank(node: Node) -> tuple[object, ...]:
        place, label = " ".join(map(str, node.categories)).casefold(), node.name.casefold()
        is_rural = bool(re.search(r"rural|non-urban|low.? pop", place)) and "long" not in place
        likeness = SequenceMatcher(None, name.casefold(), label).ratio()
        return "air" not in place, not re.search(telling, label), not is_rural, -likeness, len(place), node.code

    return sorted((node for node in nodes if node.is_flow and wanted.search(node.name)), key=rank)[:_MOST_CANDIDATES]


def ask_for_flows(catalog: Catalog, missing: Mapping[str, str], biosphere: str) -> str:
    """`missing` gives each flow's name in ecoinvent."""
    paragraphs = [
        f"The biosphere {biosphere!r} has no flow under a known name for the emissions below. Name each with --link "
        "(links= in Python), in rural air if it has that, or choose another --biosphere. To leave one out, give "
        f"--link FLOW=none and {option('biosphere', biosphere, in_quotes=True)}."
    ]
    for flow, name in missing.items():
        flags = [link_option(flow, node) for node in _candidates(catalog, flow, name, biosphere)]
        paragraphs.append(f"{name}:{indented_list(flags or [f'--link {flow}=DB:CODE   (no flow has a similar name)'])}")
    return "\n".join(paragraphs)


# Pipelines are rural. The choice matters: EF 3.1 rates particulates 79 times higher in unspecified air.
COMPARTMENT = ("air", "non-urban air or from high stacks")

# The UUID, which ecoinvent has kept from 3.7 to 3.12, then the names from 3.9 on and before.
FLOWS = {
    "co2_fossil": ("aa7cac3a-3625-41d4-bc54-33e2cf11ec46", "Carbon dioxide, fossil"),
    "co2_non_fossil": ("d6235194-e4e6-4548-bfa3-ac095131aef4", "Carbon dioxide, non-fossil"),
    "ch4_fossil": ("70ef743b-3ed5-4a6d-b192-fb6d62378555", "Methane, fossil"),
    "n2o": ("afd6d670-bbb0-4625-9730-04088a5b035e", "Dinitrogen monoxide"),
    "nox": ("77357947-ccc5-438e-9996-95e65e1e1bce", "Nitrogen oxides"),
    "so2": ("78c3efe4-421c-4d30-82e4-b97ac5124993", "Sulfur dioxide"),
    "co": ("099b36ab-4c03-4587-87f4-2f81e337afb8", "Carbon monoxide, fossil"),
    "nmvoc": (
        "33b38ccb-593b-4b11-b965-10d747ba3556",
        "NMVOC, non-methane volatile organic compounds",
        "NMVOC, non-methane volatile organic compounds, unspecified origin",
    ),
    "pm_fine": ("66f50b33-fd62-4fdd-a373-c5b0de7de00d", "Particulate Matter, < 2.5 um", "Particulates, < 2.5 um"),
    "pm_medium": (
        "295c9740-6fdb-4676-9eb8-15e3786f713d",
        "Particulate Matter, > 2.5 um and < 10um",
        "Particulates, > 2.5 um, and < 10um",
    ),
    "pm_coarse": ("7678cec7-b8e1-439d-8242-99cd452834b1", "Particulate Matter, > 10 um", "Particulates, > 10 um"),
}


# The same flows of the Environmental Footprint 3.1, by the mapping in randonneur_data.
EF_FLOWS = {
    "co2_fossil": ("08a91e70-3ddc-11dd-9c13-0050c2490048", "carbon dioxide (fossil)"),
    "co2_non_fossil": ("08a91e70-3ddc-11dd-9241-0050c2490048", "carbon dioxide (biogenic)"),
    "ch4_fossil": ("fe0acd60-3ddc-11dd-a8e6-0050c2490048", "methane (fossil)"),
    "n2o": ("08a91e70-3ddc-11dd-94c6-0050c2490048", "nitrous oxide"),
    "nox": ("191b44d4-90c9-465a-8802-93a651b4fd52", "nitrogen oxides"),
    "so2": ("fe0acd60-3ddc-11dd-ac4b-0050c2490048", "sulfur dioxide"),
    "co": ("153f58ea-cb43-4b9d-b3fd-5280d020c114", "carbon monoxide (fossil)"),
    "nmvoc": ("08a91e70-3ddc-11dd-a305-0050c2490048", "non-methane volatile organic compounds"),
    "pm_fine": ("08a91e70-3ddc-11dd-9296-0050c2490048", "particles (PM2.5)"),
    "pm_medium": ("08a91e70-3ddc-11dd-9504-0050c2490048", "particles (PM2.5 - PM10)"),
    "pm_coarse": ("08a91e70-3ddc-11dd-94ff-0050c2490048", "particles (> PM10)"),
}
# How the compartment ends in ecoinvent 3 and EF, in ecoinvent 2 and BAFU, and in SimaPro.
_RURAL_AIR = (COMPARTMENT[1], "low population density", "low. pop.")
LEFT_OUT = ""  # in place of the code of a flow that the user has left out
Named = Mapping[str, str]  # the codes that the user has given for flows, in one biosphere


def is_in_kg(node: Node) -> bool:
    return node.unit.casefold() in ("kilogram", "kg")


def _is_rural_air(node: Node) -> bool:
    place = " ".join(map(str, node.categories)).casefold()
    return "air" in place and place.endswith(_RURAL_AIR)


def _lookup(catalog: Catalog, flow: str, database: str) -> Node | None:
    (uuid, *names), (ef_uuid, ef_name) = FLOWS[flow], EF_FLOWS[flow]
    if node := catalog.get((database, uuid)) or catalog.get((database, ef_uuid)):
        return node
    names += [ef_name, ef_name[0].upper() + ef_name[1:]]
    # Searching by name reads a whole database, and one with inputs of its own is no biosphere.
    named = [] if catalog.depends(database) else catalog.named(names, database)
    fitting = [node for node in named if _is_rural_air(node) and is_in_kg(node)]
    return min(fitting, key=lambda node: node.categories != COMPARTMENT, default=None)


def _find(catalog: Catalog, flow: str, biosphere: str, named: Named) -> Node | None:
    return catalog.get((biosphere, named[flow])) if flow in named else _lookup(catalog, flow, biosphere)


def find_flows(catalog: Catalog, flows: Iterable[str], biosphere: str, named: Named) -> dict[str, str]:
    """The code of each flow in a biosphere."""

    def code_of(flow: str) -> str | None:
        if named.get(flow) == LEFT_OUT:
            return LEFT_OUT
        node = _find(catalog, flow, biosphere, named)
        return node.code if node else None

    codes = {flow: code_of(flow) for flow in flows}
    if None in codes.values():
        missing = {flow: FLOWS[flow][1] for flow in FLOWS if code_of(flow) is None}
        raise LinkError(ask_for_flows(catalog, missing, biosphere))
    return {flow: str(code) for flow, code in codes.items()}


def same_flow(catalog: Catalog, key: Key, was_named: Named, biosphere: str, named: Named) -> Node | None:
    """For one of the flows that lines emit, its counterpart in a biosphere that has other names."""
    flows = [flow for flow in FLOWS if (node := _find(catalog, flow, key[0], was_named)) and node.key == key]
    return _find(catalog, flows[0], biosphere, named) if len(flows) == 1 else None


def biospheres(catalog: Catalog, also: Collection[str | None] = ()) -> list[str]:
    """The databases with ecoinvent's or EF's flows, and those of `also`, which a line is known to emit to."""
    others = [name for name in catalog.databases() if name != DATABASE]
    return [name for name in others if name in also or _lookup(catalog, "co2_fossil", name)]


def _flow_databases(catalog: Catalog) -> list[str]:
    """Those that may serve as a biosphere once the user has named their flows."""
    return [name for name in catalog.databases() if name != DATABASE and catalog.has_flows(name)]


def biospheres_behind(catalog: Catalog, database: str, also: Collection[str | None] = ()) -> list[str]:
    """The biospheres that a database uses itself or through its suppliers, as far as the nearest of ecoinvent's."""
    known, seen, level = biospheres(catalog, also), {database, DATABASE}, [database]
    found: list[str] = []
    while level and not any(is_ecoinvents(catalog, name) for name in found):
        level = sorted({name for each in level for name in catalog.depends(each)} - seen)
        found += [name for name in level if name in known]
        seen.update(level)
    return found


def unknown_biosphere_of(catalog: Catalog, background: str) -> str | None:
    """The one database of flows that a background uses, if it uses none that is recognised."""
    if biospheres_behind(catalog, background):
        return None
    used = [name for name in databases_behind(catalog, [background]) if catalog.has_flows(name)]
    return used[0] if len(used) == 1 else None


def conflicting_biospheres(catalog: Catalog, own: str, also: Collection[str | None] = ()) -> set[str]:
    """Those whose flows a line must not emit. Beside ecoinvent's, a list of another kind holds further flows."""
    others = set(biospheres(catalog, also)) - {own}
    if not is_ecoinvents(catalog, own):
        return others
    return {name for name in others if name in also or is_ecoinvents(catalog, name)}


def known_flows(catalog: Catalog, biosphere: str) -> list[Key]:
    """Those of the flows that lines emit which are found there by UUID or name."""
    return [node.key for flow in FLOWS if (node := _lookup(catalog, flow, biosphere))]


def choose_biosphere(
    catalog: Catalog,
    given: str | None,
    suppliers: list[str],
    current: str | None = None,
    *,
    may_differ: Callable[[str, str, str], bool] = lambda supplier, biosphere, used: False,
) -> str:
    """The biosphere that the supplying databases use, since a flow from any other scores zero."""
    named = [name for name in (given, current) if name and name != DATABASE and catalog.has_flows(name)]
    known = biospheres(catalog, named) or _flow_databases(catalog)
    if not known:
        raise LinkError(
            "The current project has no biosphere with ecoinvent's or any other elementary flows. Switch to the "
            "right one, import ecoinvent, or run "
            "bw2io.create_default_biosphere3(). To try the package without either, run: netl-pipeline demo"
        )
    if given is not None and given not in known:
        options = sorted({*known, *_flow_databases(catalog)})
        raise LinkError(f"{given!r} is not a biosphere of this project. Choose from:{indented_list(options)}")
    candidates = [given] if given else known
    for supplier in suppliers:
        used = biospheres_behind(catalog, supplier, known)
        fitting = [
            name for name in candidates if name in used or all(may_differ(supplier, name, other) for other in used)
        ]
        if not fitting:
            raise LinkError(
                f"{supplier!r} uses the biosphere {used[0]!r}, but the line would use {candidates[0]!r}, and a "
                "method scores only one of them. Choose a background, providers and --biosphere that agree."
            )
        candidates = fitting
    if current in candidates:
        return str(current)
    candidates = [name for name in candidates if is_ecoinvents(catalog, name)] or candidates
    if len(candidates) > 1:
        raise LinkError(f"The project has several biospheres. Choose one with --biosphere:{indented_list(candidates)}")
    return candidates[0]


def is_ecoinvents(catalog: Catalog, biosphere: str) -> bool:
    node = _lookup(catalog, "co2_fossil", biosphere)
    uuid, name = FLOWS["co2_fossil"]
    return node is not None and (node.code == uuid or (node.name, node.categories) == (name, COMPARTMENT))
