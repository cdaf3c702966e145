"""Choose among methods' names by words, or by default. A name is tested for fit only once it would be chosen."""

import re
from collections.abc import Callable, Iterable
from itertools import islice

from ...errors import LinkError, indented_list
from ...messages import notice_once, warn
from .method_names import Name, ParsedMethodName, Words, label_of, parse_method_name, words_of

_DEFAULT_CLIMATE = ("ipcc 2021 gwp100", "ipcc 2013 gwp100")
_DEFAULT_FAMILIES = ("ef 3.1", "ef 3.0", "traci", "recipe 2016 midpoint h", "recipe midpoint h")
_DEFAULT_CATEGORIES = re.compile(r"acidif|particul|respirat|photochem|smog")
_BARE_METRIC = re.compile(r"\b(g[wt]p)\b(?![ -]?\d)", re.IGNORECASE)
_FEW_METHODS = 12
_MOST_LISTED = 40

Readings = list[ParsedMethodName]


def _prefer(readings: Readings, test: Callable[[ParsedMethodName], object]) -> Readings:
    return [each for each in readings if test(each)] or readings


def _numbers(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)]


def _plainest(readings: Readings, words: Callable[[ParsedMethodName], Words]) -> Readings:
    """Drop names that only add words to another."""
    every = {words(each) for each in readings}
    return [each for each in readings if not any(other < words(each) for other in every)]


def _in_order(readings: Iterable[ParsedMethodName], asked: Words) -> Readings:
    """The standard climate total first, since results lead with the first method."""

    def rank(each: ParsedMethodName) -> tuple[object, ...]:
        gwp100 = each.metric == "gwp100"
        among_totals = (len(each.variants), not gwp100, not each.in_ecoinvents_spelling) if each.is_total else ()
        return (
            each.is_unrequested_variant(asked),
            not each.is_total,
            among_totals,
            not gwp100,
            tuple(map(str, each.name)),
        )

    return sorted(readings, key=rank)


def _closest(readings: Readings, asked: Words) -> Readings:
    """Drop the variants, parts and copies that were not asked for, if anything else is there."""
    readings = _prefer(readings, lambda each: not each.is_unrequested_variant(asked))
    if any(each.is_climate and not each.is_unusual_for(asked) for each in readings):
        readings = [each for each in readings if not each.is_unusual_for(asked)]
    totals = {(each.family, each.metric) for each in readings if each.is_total and each.in_ecoinvents_spelling}
    return [
        each
        for each in readings
        if (each.family, each.metric) not in totals or (each.is_total and each.in_ecoinvents_spelling)
    ]


def _named_categories(readings: Readings, asked: Words) -> Readings:
    """In each family, a category that the words name goes before those that only mention them."""

    def closeness(each: ParsedMethodName) -> tuple[int, int]:
        whole, head = (words_of(text) - words_of(each.family) for text in (each.category, each.category.split(":")[0]))
        return len(whole) if whole <= asked else 0, len(head) if head <= asked else 0

    # Climate totals are told apart by their parts and variants instead.
    best: dict[str, tuple[int, int]] = {}
    for each in readings:
        if not each.is_climate:
            best[each.family] = max(closeness(each), best.get(each.family, (0, 0)))
    return [each for each in readings if closeness(each) >= best.get(each.family, (0, 0))]


def _meant_families(readings: Readings, text: str) -> Readings:
    asked = words_of(text)
    readings = _prefer(readings, lambda each: each.family_label == text.strip())
    common = [each for each in readings if each.in_common_family]
    if any(each.family.split()[0].casefold() in asked for each in common):
        return common
    plainest = _plainest(readings, lambda each: words_of(each.family))
    return [each for each in readings if each.in_common_family or each in plainest]


def _newest_ipcc(readings: Readings, asked: Words) -> Readings:
    """A metric such as GWP100 is the IPCC's, unless the words name another family."""
    ipcc = [each for each in readings if each.in_common_family and each.family.startswith("IPCC")]
    if not ipcc or not ("ipcc" in asked or all(each.metric in asked for each in ipcc)):
        return readings
    newest = max(_numbers(each.family) for each in ipcc)
    return [each for each in ipcc if _numbers(each.family) == newest]


def _leads(readings: Readings) -> Readings:
    """The first of each family."""
    leads: dict[str, ParsedMethodName] = {}
    for each in readings:
        leads.setdefault(each.family_label, each)
    return list(leads.values())


def _labels(readings: Iterable[ParsedMethodName]) -> str:
    return indented_list([each.label for each in readings], _MOST_LISTED)


class MethodChooser:
    """`fits` says whether a method can be used, and `releases` which ecoinvent versions the lines rest on."""

    def __init__(
        self,
        names: Iterable[Name],
        fits: Callable[[Name], bool] = lambda _: True,
        releases: Callable[[], set[str]] = set,
    ) -> None:
        self._texts = {name: label_of(name).casefold() for name in names if name}
        self._fits, self._releases = fits, releases

    def matching(self, text: str) -> Readings:
        return self._with_words(self._with_horizon(text))

    def _with_horizon(self, text: str) -> str:
        """A bare "GWP" is that over 100 years, unless a family or a category is called so."""
        if not (bare := _BARE_METRIC.search(text)):
            return text
        metric, usual = words_of(bare[1]), _BARE_METRIC.sub(r"\g<1>100", text)
        literal = self._with_words(text)
        is_name = any(metric <= words_of(each.family) or metric == words_of(each.category) for each in literal)
        standard = [each for each in self._with_words(usual) if each.in_common_family or not literal]
        return usual if standard and not is_name else text

    def _with_words(self, text: str) -> Readings:
        asked = words_of(text)
        # Reading a thousand names would slow the first result, and most lack even the letters.
        pieces = [word[:3] for word in asked - {"total"}]
        likely = (parse_method_name(name) for name, text in self._texts.items() if all(map(text.__contains__, pieces)))
        return _in_order((each for each in likely if asked and each.has(asked)), asked)

    def families(self) -> list[str]:
        return sorted({each.family_label for each in map(parse_method_name, self._texts)})

    def by_words(self, text: str) -> list[Name]:
        """What the words mean; nothing if no method that has them fits."""
        text = self._with_horizon(text)
        return [each.name for each in self._choose(self._with_words(text), text)]

    def defaults(self) -> list[Name]:
        """Nothing if no method fits."""
        chosen = [*self._default_climate(), *self._default_categories()] or self._all_of_few()
        return [each.name for each in chosen]

    def _choose(self, candidates: Readings, text: str, *, by_default: bool = False) -> Readings:
        asked = words_of(text)
        while candidates:
            rivals = _meant_families(_named_categories(_closest(candidates, asked), asked), text)
            chosen = self._own_release(_newest_ipcc(rivals, asked))
            if by_default and all(each.in_common_family for each in chosen):
                newest = max(chosen, key=lambda each: (_numbers(each.family), _numbers(each.release)))
                chosen = [each for each in chosen if each.family_label == newest.family_label]
            families = {each.family_label for each in chosen}
            # Words that name only a family ask for all of it.
            whole = not by_default and all(asked <= words_of(family) for family in families)
            if whole:
                chosen = [each for each in candidates if each.family_label in families]
            elif len(families) == 1:
                chosen = _plainest(chosen, lambda each: each.words)
            unfit = {each.name for each in (chosen if len(families) == 1 else _leads(chosen)) if not self._fit(each)}
            if not unfit:
                _require_certainty(chosen, text, whole=whole)
                self._announce(chosen, rivals, text, by_default=by_default)
                return chosen
            candidates = [each for each in candidates if each.name not in unfit]
        return []

    def _fit(self, reading: ParsedMethodName) -> bool:
        return self._fits(reading.name)

    def _own_release(self, readings: Readings) -> Readings:
        """Of a family that several ecoinvent versions brought, the lines' own, or else the one without a version."""
        kept = []
        for family in dict.fromkeys(each.family for each in readings):
            members = [each for each in readings if each.family == family]
            if len({each.release for each in members}) > 1:
                own = [each for each in members if each.release in self._releases()]
                members = own or _prefer(members, lambda each: not each.release)
            kept += members
        return kept

    def _announce(self, chosen: Readings, rivals: Readings, text: str, *, by_default: bool) -> None:
        lead = chosen[0]
        if "ipcc" in lead.words and lead.is_unusual_for(words_of(text)):
            warn(f"Using {lead.label!r}, which may not be the standard total. Give its full name to confirm it.")
        others = (each for each in _leads(rivals) if each.family_label != lead.family_label)
        if other := next(filter(self._fit, others), None):
            reason = "By default" if by_default else f"For {text!r}"
            notice_once(f"{reason}, using {lead.family_label!r}. The project also has others, such as {other.label!r}.")

    def _first_found(self, texts: Iterable[str], test: Callable[[ParsedMethodName], object]) -> Readings:
        for text in texts:
            candidates = [
                each for each in self.matching(text) if not each.is_unrequested_variant(words_of(text)) and test(each)
            ]
            if chosen := self._choose(candidates, text, by_default=True):
                return chosen
        return []

    def _default_climate(self) -> Readings:
        if chosen := (
            self._first_found(_DEFAULT_CLIMATE, lambda each: each.is_total)
            or self._first_found(_DEFAULT_FAMILIES, lambda each: each.is_total and each.in_common_family)
            or self._first_found((*_DEFAULT_CLIMATE, *_DEFAULT_FAMILIES), lambda each: each.is_climate)
        ):
            return chosen
        climate = _in_order((each for each in map(parse_method_name, self._texts) if each.is_climate), frozenset())
        usable = list(islice(filter(self._fit, climate), _FEW_METHODS))
        departing = [each for each in usable if each.is_unrequested_variant(frozenset())]
        if any("ipcc" in each.words or not usable[0].is_total for each in departing):
            raise LinkError(
                "The project has none of the default climate totals, and a part or a variant is not taken for one. "
                f"Choose with --method (methods= in Python), such as:{_labels(usable)}"
            )
        return []

    def _default_categories(self) -> Readings:
        def wanted(each: ParsedMethodName) -> bool:
            return bool(_DEFAULT_CATEGORIES.search(each.label.casefold()))

        common = self._first_found(_DEFAULT_FAMILIES, lambda each: wanted(each) and each.in_common_family)
        return common or self._first_found(_DEFAULT_FAMILIES, wanted)

    def _all_of_few(self) -> Readings:
        usable = list(
            islice(filter(self._fit, _in_order(map(parse_method_name, self._texts), frozenset())), _FEW_METHODS + 1)
        )
        if len(usable) > _FEW_METHODS:
            raise LinkError(
                "The project has none of the default methods. "
                f"Choose with --method (methods= in Python), such as:{_labels(usable)}"
            )
        return usable


def _require_certainty(chosen: Readings, text: str, *, whole: bool) -> None:
    asked, leads = words_of(text), _leads(chosen)
    copies = all("ipcc" in each.words and each.is_unusual_for(asked) for each in chosen)
    if chosen[0].is_unrequested_variant(asked) or (copies and len(chosen) > 1 and not whole):
        raise LinkError(
            f"{text!r} matches only parts or variants of a method, which are not taken for the standard one. "
            f"Import that, or give one of these in full:{_labels(chosen)}"
        )
    if len(leads) > 1:
        options = indented_list(sorted(each.family_label for each in leads), _MOST_LISTED) if whole else _labels(chosen)
        raise LinkError(
            f"{text!r} matches methods of several families. Add words, such as the family's name or year, "
            f"or give one of these in full:{options}"
        )
