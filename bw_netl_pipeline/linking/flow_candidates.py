"""Ask the user to name the flows that a biosphere does not have under a known name."""

import re
from collections.abc import Mapping
from difflib import SequenceMatcher

from ..errors import listing
from ..suggestions import option
from .catalog import Catalog, Node, link_option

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
        paragraphs.append(f"{name}:{listing(flags or [f'--link {flow}=DB:CODE   (no flow has a similar name)'])}")
    return "\n".join(paragraphs)
