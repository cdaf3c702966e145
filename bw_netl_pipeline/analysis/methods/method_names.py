"""What a method's name says about it: its family, and whether it is a total, a part or a variant.

Take the name ("ecoinvent-3.12", "IPCC 2021", "climate change: fossil (incl. SLCFs)", "... (GWP100)"):

release    "3.12", the version of ecoinvent that brought the method. Most names have none.
family     "IPCC 2021"
category   "climate change: fossil (incl. SLCFs)"
indicator  the last part of the name, whose metric is "gwp100"
part       "fossil": the method counts only a part of the climate total
variant    "incl. SLCFs": it differs from the standard method of its family
label      the whole name as one text, with " | " between its parts
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

Name = tuple[str, ...]  # as Brightway has it
Words = frozenset[str]  # as `words_of` gives them

_SEPARATOR = " | "
_USUAL_NAME_LENGTH = 3  # family, category and indicator

# Patterns for a name as it is written.
_RELEASE = re.compile(r"ecoinvent-(\d+(?:\.\d+)*)")  # bw2io puts it before the method's own name
_COMMON_FAMILY = re.compile(
    r"(IPCC \d{4}|EF v3\.\d|TRACI( v2\.1)?|CML v4\.8 2016|ReCiPe (2016 v1\.03, (mid|end)|Mid|End)point \([EHIA,]+\))"
    r"( no LT| w/o LT)?"
)
_SPELLED_OUT_METRIC = re.compile(r"global [a-z ]+ potential \(G[WT]P\d+\)( no LT)?")
_FAMILY_WITH_ONE_INDICATOR_PER_CATEGORY = re.compile(r"EF v|TRACI v|CML v|ReCiPe .*[Mm]idpoint")

# Patterns for a name after `_normalized`.
_CLIMATE = re.compile(r"climate|warming|ipcc|\bg[wt]p")
_METRIC = re.compile(r"g[wt]p\d+")
_EXCLUSION = re.compile(r"\bexcl\b(?:(?!\bincl\b)[^()|])*")
_STANDARD_EXCLUSION = re.compile(r"\bexcl\W+biogenic co2")
_VARIANT = re.compile(r"\b(?:no|w/o) lt\b|\ben15804\b")  # LT stands for long-term emissions
_CLIMATE_VARIANT = re.compile(r"\bincl\b[^(),|]*|\bslcfs\b|\bepd pcr\b")
_CLIMATE_PART = re.compile(r"\b(?:fossil|biogenic|bio|land|luluc\w*|d?luc|aircraft|removals|uptake)\b")
_ORIGIN_OF_FACTORS = re.compile(r"\(ef [\d.]+ - ipcc \d+\)")


def label_of(name: Name) -> str:
    """Return a method's name as one text, such as "TRACI v2.1 | acidification | ..."."""
    return _SEPARATOR.join(map(str, name))


def name_of(label: str) -> Name:
    """Return the name, as Brightway has it, that `label_of` made this label from."""
    return tuple(label.split(_SEPARATOR))


def _release_of(name: Name) -> str:
    """Return the version of ecoinvent that a name starts with, or "" if it has none."""
    match = _RELEASE.match(str(name[0])) if len(name) > 1 else None
    return match[1] if match else ""


def without_release(name: Name) -> Name:
    """Return a method's name without the version of ecoinvent that bw2io may have put first."""
    return name[1:] if _release_of(name) else name


def _normalized(text: str) -> str:
    """Return a text in lower case, with one spelling for each thing that methods spell in several ways."""
    text = text.casefold()
    text = re.sub(r"\b(g[wt]p)[ -]?(\d+)a?\b", r"\1\2", text)  # "gwp 100a" becomes "gwp100"
    text = re.sub(r"\b(in|ex)cluding\b", r"\1cl", text)
    text = re.sub(r"\bslcf\b", "slcfs", text)
    return re.sub(r"\bv(?=\d)", "", text)  # "v3.1" becomes "3.1"


def words_of(text: str) -> Words:
    """Return the whole words of a text, so that "gwp100" does not find "GWP1000". A version number is one word.

    "excl." and the word after it also count together, as one more word.

    >>> sorted(words_of("EF v3.1, GWP 100a excl. SLCFs"))
    ['3.1', 'ef', 'excl', 'excl slcfs', 'gwp100', 'slcfs']
    """
    text = _normalized(text)
    words = re.findall(r"\d+(?:\.\d+)+|[^\W_]+", text)
    exclusions = [f"excl {word}" for word in re.findall(r"\bexcl\W+([^\W_]+)", text)]
    return frozenset(words + exclusions)


# Words that a plain climate total may have, in ecoinvent's, SimaPro's and IMPACT World+'s spelling.
_PLAIN_CLIMATE_WORDS = words_of(
    "ipcc ar5 ar6 climate change global warming temperature potential gwp total kg eq "
    "environmental impact carbon footprint midpoint short term"
)
_STOP_WORDS = words_of("incl and no co2")  # these alone do not ask for a variant


def _unusual_words(text: str) -> Words:
    """Return the words of a text that a plain climate total would not have. Metrics and numbers are usual."""
    words = words_of(text) - _PLAIN_CLIMATE_WORDS
    return frozenset(word for word in words if not _METRIC.fullmatch(word) and not word[0].isdigit())


@dataclass(frozen=True)
class ParsedMethodName:
    """A method's name, taken apart. The module's docstring explains the terms."""

    name: Name
    release: str  # ecoinvent's version, if bw2io put it in the name
    family: str
    words: Words
    counted_words: Words  # without those that name what it excludes
    is_climate: bool
    metric: str  # such as "gwp100"; empty if it has none
    variants: frozenset[Words]  # for each variant, such as "no LT" or "incl. SLCFs", the words that ask for it
    parts: frozenset[Words]  # the same for a part of the climate total, such as "fossil"
    unusual: Words  # other words that a plain climate total would not have
    in_ecoinvents_spelling: bool  # other packages add copies of climate methods, with other spellings

    @property
    def label(self) -> str:
        """The whole name as one text."""
        return label_of(self.name)

    @property
    def family_label(self) -> str:
        """The start of the label, up to and with the family. It tells the releases of one family apart."""
        return label_of(self.name[:2] if self.release else self.name[:1])

    @property
    def category(self) -> str:
        """The part of the name after the family."""
        return label_of(self.name[2:3] if self.release else self.name[1:2])

    @property
    def in_common_family(self) -> bool:
        """Whether the family is IPCC, EF, TRACI, ReCiPe or CML, named exactly as in ecoinvent."""
        return bool(_COMMON_FAMILY.fullmatch(self.family))

    @property
    def is_total(self) -> bool:
        """Whether it is a climate method that is no part, and has no unusual word. It may be a variant."""
        return self.is_climate and not self.parts and not self.unusual

    def has_words(self, asked: Words) -> bool:
        """Return whether the name has all of these words.

        What it excludes counts only if "excl" is asked for, so "biogenic" does not find "total (excl. biogenic CO2)".
        """
        return asked <= (self.words if "excl" in asked else self.counted_words)

    def is_unrequested_variant(self, asked: Words) -> bool:
        """Return whether the method is a variant or a part that none of these words asks for."""
        return any(not words & asked for words in self.variants | self.parts)

    def is_unusual_for(self, asked: Words) -> bool:
        """Return whether the name has words that a plain climate total would not have, and none was asked for."""
        return bool(self.unusual) and not self.unusual & asked


@cache  # a project has about a thousand methods, and each choice looks at many of them several times
def parse_method_name(name: Name) -> ParsedMethodName:
    """Return what a method's name says about it."""
    bare_name = tuple(map(str, without_release(name)))
    text = _normalized(label_of(bare_name))
    counted_text = _EXCLUSION.sub("", text)
    is_climate = bool(_CLIMATE.search(text))

    variants = _VARIANT.findall(counted_text)
    part_words = []
    if is_climate:
        variants += _CLIMATE_VARIANT.findall(counted_text)
        part_words = _CLIMATE_PART.findall(_CLIMATE_VARIANT.sub("", counted_text))

    unusual: Words = frozenset()
    implied_words = set()
    if is_climate and not part_words:
        unusual = _unusual_words_of_climate_method(bare_name)
        implied_words.add("total")

    label = label_of(name)
    metric = _METRIC.search(text.replace("100 year timescale", "gwp100"))
    return ParsedMethodName(
        name=name,
        release=_release_of(name),
        family=bare_name[0],
        words=words_of(label) | implied_words,
        counted_words=words_of(_EXCLUSION.sub("", _normalized(label))) | implied_words,
        is_climate=is_climate,
        metric=metric[0] if metric else "",
        variants=frozenset(map(_words_that_ask_for, variants)),
        parts=frozenset([frozenset(part_words)] if part_words else []),
        unusual=unusual,
        in_ecoinvents_spelling=_is_in_ecoinvents_spelling(bare_name),
    )


def _words_that_ask_for(variant: str) -> Words:
    """Return the words of which any one asks for a variant: "slcfs" for "incl. SLCFs"."""
    words = words_of(variant)
    return (words - _STOP_WORDS) or words


def _unusual_words_of_climate_method(bare_name: Name) -> Words:
    """Return the words of a name without its release that neither a plain total nor a known variant would have."""
    # IPCC's family is nothing but climate, so odd words in the family's own name count too.
    is_ipcc = "ipcc" in bare_name[0].casefold()
    text = _normalized(label_of(bare_name if is_ipcc else bare_name[1:]))
    for known_phrase in (_STANDARD_EXCLUSION, _VARIANT, _CLIMATE_VARIANT, _ORIGIN_OF_FACTORS):
        text = known_phrase.sub("", text)
    return _unusual_words(text)


def _is_in_ecoinvents_spelling(bare_name: Name) -> bool:
    """Return whether a name without its release is written as ecoinvent writes those of its climate methods."""
    if len(bare_name) != _USUAL_NAME_LENGTH:
        return False
    family, _, indicator = bare_name
    # ecoinvent 3.8 has "GWP 100a", and no IPCC 2021.
    is_as_in_3_8 = family.startswith("IPCC 2013") and indicator.endswith("0a")
    return is_as_in_3_8 or bool(_SPELLED_OUT_METRIC.fullmatch(indicator))


@cache  # `short_label` needs those of all methods in a table, for each of its rows
def _label_forms(label: str) -> list[str]:
    """Return three ways to write a label, from the shortest that still says what the method is to the whole."""
    method = parse_method_name(name_of(label))
    bare_name = without_release(method.name)
    shortest = bare_name
    if len(bare_name) == _USUAL_NAME_LENGTH and _FAMILY_WITH_ONE_INDICATOR_PER_CATEGORY.match(method.family):
        family, category, indicator = bare_name
        has_unusual_indicator = method.is_climate and _unusual_words(_VARIANT.sub("", _normalized(indicator)))
        if not has_unusual_indicator:
            shortest = (family, category)
    return [", ".join(shortest), ", ".join(bare_name), ", ".join(method.name)]


def short_label(label: str, among: Iterable[str] = ()) -> str:
    """Return a label without ecoinvent's version and the indicator, unless they tell it from the labels `among`."""
    taken = set()
    for other_label in set(among) - {label}:
        taken.update(_label_forms(other_label))
    for form in _label_forms(label):
        if form not in taken:
            return form
    return label
