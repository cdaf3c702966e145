"""Choose among methods' names by a user's words, or by default.

All methods that have the words are candidates. Filters then narrow them down, and none of them leaves nothing. Only a
method that would be chosen is tested for whether it fits the biosphere, since that reads its factors from disk.
method_names.py explains the terms: release, family, category, total, part and variant.
"""

import re
from collections.abc import Callable, Iterable
from itertools import islice

from ...errors import LinkError, indented_list
from ...messages import notice_once, warn
from ...suggestions import option
from .method_names import Name, ParsedMethodName, Words, label_of, parse_method_name, words_of

# The words that are tried for the defaults, best first.
_DEFAULT_CLIMATE = ("ipcc 2021 gwp100", "ipcc 2013 gwp100")
_DEFAULT_FAMILIES = ("ef 3.1", "ef 3.0", "traci", "recipe 2016 midpoint h", "recipe midpoint h")
_DEFAULT_CATEGORIES = re.compile(r"acidif|particul|respirat|photochem|smog")
_METRIC_WITHOUT_HORIZON = re.compile(r"\b(g[wt]p)\b(?![ -]?\d)", re.IGNORECASE)
_NO_WORDS: Words = frozenset()
_FEW_METHODS = 12  # a project with no more than these, and none of the defaults, has all of them used
_MOST_LISTED = 40
_LETTERS_TO_SCREEN_BY = 3  # the start of a word, which is the same in all its spellings

Candidates = list[ParsedMethodName]
Condition = Callable[[ParsedMethodName], bool]


class MethodChooser:
    """Chooses among the methods with these `names`.

    `fits` says whether a method can be used, and `releases` gives the ecoinvent versions that the lines rest on.
    """

    def __init__(
        self,
        names: Iterable[Name],
        fits: Callable[[Name], bool] = lambda _: True,
        releases: Callable[[], set[str]] = set,
    ) -> None:
        self._lower_case_labels = {name: label_of(name).casefold() for name in names if name}
        self._fits = fits
        self._releases = releases

    def families(self) -> list[str]:
        """Return the label of every family, sorted."""
        return sorted({method.family_label for method in self._all_methods()})

    def matching(self, text: str) -> Candidates:
        """Return all methods that have the words of `text`, whether or not they fit. The standard ones come first."""
        return self._methods_with_words(self._with_time_horizon(text))

    def by_words(self, text: str) -> list[Name]:
        """Return the methods that a user's words mean, or none if no method that has them fits.

        Raise LinkError if the words are ambiguous.
        """
        text = self._with_time_horizon(text)
        chosen = self._choose(self._methods_with_words(text), text)
        return [method.name for method in chosen]

    def defaults(self) -> list[Name]:
        """Return a climate total and the usual categories of air pollution, or none if no method fits.

        A project that has none of those gets all its methods if they are few, and a LinkError otherwise.
        """
        chosen = self._default_climate() + self._default_categories()
        if not chosen:
            chosen = self._all_if_few()
        return [method.name for method in chosen]

    def _all_methods(self) -> Candidates:
        """Return every method. This parses all names, which a search by words avoids."""
        return [parse_method_name(name) for name in self._lower_case_labels]

    def _with_time_horizon(self, text: str) -> str:
        """Return a user's words with "GWP100" for a bare "GWP", unless a family or a category is called so.

        The same goes for "GTP".
        """
        bare_metric = _METRIC_WITHOUT_HORIZON.search(text)
        if not bare_metric:
            return text
        metric = words_of(bare_metric[1])
        literal_matches = self._methods_with_words(text)
        for method in literal_matches:
            if metric <= words_of(method.family) or metric == words_of(method.category):
                return text
        text_with_horizon = _METRIC_WITHOUT_HORIZON.sub(r"\g<1>100", text)
        matches = self._methods_with_words(text_with_horizon)
        if literal_matches:
            # The words find something as they are, so only a standard method is a reason to change them.
            matches = [method for method in matches if method.in_common_family]
        return text_with_horizon if matches else text

    def _methods_with_words(self, text: str) -> Candidates:
        """Return the methods whose names have all the words of `text`, the standard ones first."""
        asked = words_of(text)
        if not asked:
            return []
        # Parsing a thousand names would slow the first result, and most lack even the first letters of the words.
        # A climate total need not have "total" in its name.
        labels = self._lower_case_labels
        names = list(labels)
        for word in asked - {"total"}:
            first_letters = word[:_LETTERS_TO_SCREEN_BY]
            names = [name for name in names if first_letters in labels[name]]
        methods = [parse_method_name(name) for name in names]
        return _standard_first([method for method in methods if method.has_words(asked)], asked)

    def _choose(self, candidates: Candidates, text: str, *, by_default: bool = False) -> Candidates:
        """Return the candidates that the words of `text` mean and that fit, or raise LinkError if that is not certain.

        Where a chosen method does not fit, the choice is made again without it. `by_default` says that the words are
        ours, and not the user's.
        """
        asked = words_of(text)
        while candidates:
            shortlist = _shortlist(candidates, text)
            chosen = self._prefer_lines_release(_prefer_newest_ipcc(shortlist, asked))
            if by_default:
                chosen = _prefer_newest_common_family(chosen)
            families = {method.family_label for method in chosen}
            # Words that name only a family ask for all of it.
            is_whole_family = not by_default and all(asked <= words_of(family) for family in families)
            if is_whole_family:
                chosen = [method for method in candidates if method.family_label in families]
            elif len(families) == 1:
                chosen = _drop_wordier(chosen, lambda method: method.words)
            # Several families end in an error, so one method of each is enough to test.
            to_test = chosen if len(families) == 1 else _first_of_each_family(chosen)
            unfit = {method.name for method in to_test if not self._fits(method.name)}
            if not unfit:
                _require_certainty(chosen, text, is_whole_family=is_whole_family)
                self._announce(chosen[0], shortlist, text, by_default=by_default)
                return chosen
            candidates = [method for method in candidates if method.name not in unfit]
        return []

    def _prefer_lines_release(self, candidates: Candidates) -> Candidates:
        """Keep, of a family that several ecoinvent versions brought, the lines' version, or else the one without."""
        by_family: dict[str, Candidates] = {}
        for method in candidates:
            by_family.setdefault(method.family, []).append(method)
        kept = []
        for members in by_family.values():
            if len({method.release for method in members}) > 1:
                of_lines_release = [method for method in members if method.release in self._releases()]
                kept += of_lines_release or _prefer(members, lambda method: not method.release)
            else:
                kept += members
        return kept

    def _announce(self, chosen: ParsedMethodName, shortlist: Candidates, text: str, *, by_default: bool) -> None:
        """Warn if the chosen method may be an altered copy, and give notice if another family would have served."""
        if _may_be_altered_ipcc(chosen, words_of(text)):
            warn(f"Using {chosen.label!r}, which may not be the standard total. Give its full name to confirm it.")
        for other in _first_of_each_family(shortlist):
            if other.family_label != chosen.family_label and self._fits(other.name):
                reason = "By default" if by_default else f"For {text!r}"
                notice_once(
                    f"{reason}, using {chosen.family_label!r}. The project also has others, such as {other.label!r}."
                )
                return

    def _first_default(self, texts: Iterable[str], is_wanted: Condition) -> Candidates:
        """Return the choice for the first of `texts` that finds a wanted method which fits, and is no variant."""
        for text in texts:
            asked = words_of(text)
            standard = [method for method in self.matching(text) if not method.is_unrequested_variant(asked)]
            candidates = [method for method in standard if is_wanted(method)]
            chosen = self._choose(candidates, text, by_default=True)
            if chosen:
                return chosen
        return []

    def _default_climate(self) -> Candidates:
        """Return the default climate method, or none. Raise LinkError if a part or variant could be taken for it."""
        chosen = (
            self._first_default(_DEFAULT_CLIMATE, lambda method: method.is_total)
            or self._first_default(_DEFAULT_FAMILIES, lambda method: method.is_total and method.in_common_family)
            or self._first_default(_DEFAULT_CLIMATE + _DEFAULT_FAMILIES, lambda method: method.is_climate)
        )
        if chosen:
            return chosen
        climate_methods = [method for method in self._all_methods() if method.is_climate]
        usable = self._first_fitting(climate_methods, _FEW_METHODS)
        variants = [method for method in usable if method.is_unrequested_variant(_NO_WORDS)]
        if not variants:
            return []
        has_ipcc_variant = any("ipcc" in method.words for method in variants)
        if has_ipcc_variant or not usable[0].is_total:
            raise LinkError(
                "The project has none of the default climate totals, and a part or a variant is not taken for one.",
                remedy=_advice_to_choose(usable),
            )
        return []

    def _default_categories(self) -> Candidates:
        """Return the default categories of air pollution, of a family in ecoinvent's spelling if there is one."""

        def is_default(method: ParsedMethodName) -> bool:
            """Return whether a method is one of those categories."""
            return bool(_DEFAULT_CATEGORIES.search(method.label.casefold()))

        common = self._first_default(_DEFAULT_FAMILIES, lambda method: is_default(method) and method.in_common_family)
        return common or self._first_default(_DEFAULT_FAMILIES, is_default)

    def _all_if_few(self) -> Candidates:
        """Return all methods that fit, or raise LinkError if they are too many to use unasked."""
        usable = self._first_fitting(self._all_methods(), _FEW_METHODS + 1)
        if len(usable) > _FEW_METHODS:
            raise LinkError("The project has none of the default methods.", remedy=_advice_to_choose(usable))
        return usable

    def _first_fitting(self, methods: Candidates, limit: int) -> Candidates:
        """Return up to `limit` methods that fit, the standard ones first. The rest are not read from disk."""
        fitting = (method for method in _standard_first(methods, _NO_WORDS) if self._fits(method.name))
        return list(islice(fitting, limit))


# Ordering and narrowing down. `asked` is always the words that were asked for.


def _standard_first(candidates: Candidates, asked: Words) -> Candidates:
    """Return the candidates with the standard climate total first, since results lead with the first method."""

    def rank(method: ParsedMethodName) -> tuple[object, ...]:
        """Sort by: is no unrequested variant, is a total, is the plainest total, is GWP100, and then by name."""
        is_gwp100 = method.metric == "gwp100"
        rank_among_totals: tuple[int, ...] = ()
        if method.is_total:
            rank_among_totals = (len(method.variants), not is_gwp100, not method.in_ecoinvents_spelling)
        name = tuple(map(str, method.name))
        return method.is_unrequested_variant(asked), not method.is_total, rank_among_totals, not is_gwp100, name

    return sorted(candidates, key=rank)


def _shortlist(candidates: Candidates, text: str) -> Candidates:
    """Return the candidates that the words of `text` may well mean. They can still be of several families."""
    asked = words_of(text)
    candidates = _drop_unrequested(candidates, asked)
    candidates = _prefer_named_categories(candidates, asked)
    return _prefer_named_families(candidates, text)


def _prefer(candidates: Candidates, condition: Condition) -> Candidates:
    """Return the candidates that meet a condition, or all of them if none does."""
    return [method for method in candidates if condition(method)] or candidates


def _drop_wordier(candidates: Candidates, words_to_compare: Callable[[ParsedMethodName], Words]) -> Candidates:
    """Drop each candidate that has all the words of another one, and more."""
    word_sets = {words_to_compare(method) for method in candidates}
    kept = []
    for method in candidates:
        words = words_to_compare(method)
        if not any(other_words < words for other_words in word_sets):
            kept.append(method)
    return kept


def _drop_unrequested(candidates: Candidates, asked: Words) -> Candidates:
    """Drop the variants, parts and copies that were not asked for, if anything else is there."""
    candidates = _prefer(candidates, lambda method: not method.is_unrequested_variant(asked))
    if any(method.is_climate and not method.is_unusual_for(asked) for method in candidates):
        candidates = [method for method in candidates if not method.is_unusual_for(asked)]
    # Beside ecoinvent's own total, any other method of the same family and metric is a copy or a part of it.
    covered = {(method.family, method.metric) for method in candidates if _is_ecoinvents_total(method)}
    return [
        method for method in candidates if _is_ecoinvents_total(method) or (method.family, method.metric) not in covered
    ]


def _is_ecoinvents_total(method: ParsedMethodName) -> bool:
    """Return whether a method is a climate total that is named as ecoinvent names them."""
    return method.is_total and method.in_ecoinvents_spelling


def _prefer_named_categories(candidates: Candidates, asked: Words) -> Candidates:
    """Keep, in each family, the categories that the words name, and drop those that only mention the words."""
    unnamed = (0, 0)
    best_by_family: dict[str, tuple[int, int]] = {}
    for method in candidates:
        # Climate totals are told apart by their parts and variants instead.
        if not method.is_climate:
            best_so_far = best_by_family.get(method.family, unnamed)
            best_by_family[method.family] = max(_category_closeness(method, asked), best_so_far)
    return [
        method
        for method in candidates
        if _category_closeness(method, asked) >= best_by_family.get(method.family, unnamed)
    ]


def _category_closeness(method: ParsedMethodName, asked: Words) -> tuple[int, int]:
    """Return how well the words name a method's category: first the whole of it, then its heading before a colon.

    Each figure is the number of words in that text if all of them were asked for, and else 0.
    """
    family_words = words_of(method.family)
    category_words = words_of(method.category) - family_words
    heading_words = words_of(method.category.partition(":")[0]) - family_words
    category_count = len(category_words) if category_words <= asked else 0
    heading_count = len(heading_words) if heading_words <= asked else 0
    return category_count, heading_count


def _prefer_named_families(candidates: Candidates, text: str) -> Candidates:
    """Keep the families that `text` may mean.

    A family's exact label goes first. Next, a common family's first word, such as "recipe", means the common families.
    Otherwise only the uncommon families are dropped whose names add words to that of another.
    """
    asked = words_of(text)
    candidates = _prefer(candidates, lambda method: method.family_label == text.strip())
    common = [method for method in candidates if method.in_common_family]
    first_words = {method.family.split()[0].casefold() for method in common}
    if first_words & asked:
        return common
    plainest = _drop_wordier(candidates, lambda method: words_of(method.family))
    return [method for method in candidates if method.in_common_family or method in plainest]


def _prefer_newest_ipcc(candidates: Candidates, asked: Words) -> Candidates:
    """Keep only the newest IPCC family among the candidates, if the words name the IPCC or a metric such as GWP100."""
    ipcc = [method for method in candidates if method.in_common_family and method.family.startswith("IPCC")]
    is_ipcc_meant = "ipcc" in asked or all(method.metric in asked for method in ipcc)
    if not ipcc or not is_ipcc_meant:
        return candidates
    newest = max(_numbers_in(method.family) for method in ipcc)
    return [method for method in ipcc if _numbers_in(method.family) == newest]


def _prefer_newest_common_family(candidates: Candidates) -> Candidates:
    """Keep only the newest family, in its newest release, if all candidates are of common families."""
    if not all(method.in_common_family for method in candidates):
        return candidates
    newest = max(candidates, key=lambda method: (_numbers_in(method.family), _numbers_in(method.release)))
    return [method for method in candidates if method.family_label == newest.family_label]


def _numbers_in(text: str) -> list[int]:
    """Return the whole numbers in a text, by which years and versions are compared: [3, 10] for "3.10"."""
    return [int(number) for number in re.findall(r"\d+", text)]


def _first_of_each_family(candidates: Candidates) -> Candidates:
    """Return the first candidate of each family. Each release of a family counts as a family."""
    first_by_family: dict[str, ParsedMethodName] = {}
    for method in candidates:
        first_by_family.setdefault(method.family_label, method)
    return list(first_by_family.values())


# Refusing a choice that is not certain


def _may_be_altered_ipcc(method: ParsedMethodName, asked: Words) -> bool:
    """Return whether an IPCC method has unusual words that were not asked for, as a user's altered copy would."""
    return "ipcc" in method.words and method.is_unusual_for(asked)


def _require_certainty(chosen: Candidates, text: str, *, is_whole_family: bool) -> None:
    """Raise LinkError if the chosen methods are only parts, variants or copies, or are of several families.

    `is_whole_family` says that `text` names nothing but a family.
    """
    asked = words_of(text)
    are_several_copies = len(chosen) > 1 and all(_may_be_altered_ipcc(method, asked) for method in chosen)
    if chosen[0].is_unrequested_variant(asked) or (are_several_copies and not is_whole_family):
        raise LinkError(
            f"{text!r} matches only parts or variants of a method, which are not taken for the standard one.",
            remedy=f"Import that, or give one of these in full:{_listed_labels(chosen)}",
        )
    families = sorted({method.family_label for method in chosen})
    if len(families) > 1:
        choices = indented_list(families, _MOST_LISTED) if is_whole_family else _listed_labels(chosen)
        raise LinkError(
            f"{text!r} matches methods of several families.",
            remedy=f"Add words, such as the family's name or year, or give one of these in full:{choices}",
        )


def _advice_to_choose(methods: Candidates) -> str:
    """Return the remedy for a project without the default methods, which offers these."""
    return f"Choose with {option('methods')}, such as:{_listed_labels(methods)}"


def _listed_labels(methods: Candidates) -> str:
    """Return the methods' labels as a list for a message."""
    return indented_list([method.label for method in methods], _MOST_LISTED)
