"""What a method's name says about it: its family, and whether it is a total, a part or a variant."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

Name = tuple[str, ...]
Words = frozenset[str]

_SEPARATOR = " | "
_RELEASE = re.compile(r"ecoinvent-(\d+(?:\.\d+)*)")  # bw2io puts it before the method's own name
_CLIMATE = re.compile(r"climate|warming|ipcc|\bg[wt]p")
_METRIC = re.compile(r"g[wt]p\d+")
_EXCLUSION = re.compile(r"\bexcl\b(?:(?!\bincl\b)[^()|])*")
_STANDARD_EXCLUSION = re.compile(r"\bexcl\W+biogenic co2")
_VARIANT = re.compile(r"\b(?:no|w/o) lt\b|\ben15804\b")
_CLIMATE_VARIANT = re.compile(r"\bincl\b[^(),|]*|\bslcfs\b|\bepd pcr\b")
_CLIMATE_PART = re.compile(r"\b(?:fossil|biogenic|bio|land|luluc\w*|d?luc|aircraft|removals|uptake)\b")
_COMMON_FAMILY = re.compile(
    r"(IPCC \d{4}|EF v3\.\d|TRACI( v2\.1)?|CML v4\.8 2016|ReCiPe (2016 v1\.03, (mid|end)|Mid|End)point \([EHIA,]+\))"
    r"( no LT| w/o LT)?"
)
_SPELLED_OUT = re.compile(r"global [a-z ]+ potential \(G[WT]P\d+\)( no LT)?")
# Families whose categories have one indicator each.
_CATEGORY_SUFFICES = re.compile(r"EF v|TRACI v|CML v|ReCiPe .*[Mm]idpoint")


def label_of(name: Name) -> str:
    return _SEPARATOR.join(map(str, name))


def name_of(label: str) -> Name:
    return tuple(label.split(_SEPARATOR))


def without_release(name: Name) -> Name:
    return name[1:] if len(name) > 1 and _RELEASE.match(str(name[0])) else name


def _normal(text: str) -> str:
    text = re.sub(r"\b(g[wt]p)[ -]?(\d+)a?\b", r"\1\2", text.casefold())
    text = re.sub(r"\b(in|ex)cluding\b", r"\1cl", text)
    return re.sub(r"\bv(?=\d)", "", re.sub(r"\bslcf\b", "slcfs", text))


def words_of(text: str) -> Words:
    """Whole words, so that "gwp100" does not find "GWP1000". "excl." also binds to the word after it."""
    text = _normal(text)
    bound = [f"excl {word}" for word in re.findall(r"\bexcl\W+([^\W_]+)", text)]
    return frozenset([*re.findall(r"\d+(?:\.\d+)+|[^\W_]+", text), *bound])


# Words that a plain climate total may have, in ecoinvent's, SimaPro's and IMPACT World+'s spelling.
_PLAIN_CLIMATE = words_of(
    "ipcc ar5 ar6 climate change global warming temperature potential gwp total kg eq "
    "environmental impact carbon footprint midpoint short term"
)
_STOP_WORDS = words_of("incl and no co2")


def _unusual(text: str) -> Words:
    return frozenset(
        word for word in words_of(text) - _PLAIN_CLIMATE if not (_METRIC.fullmatch(word) or word[0].isdigit())
    )


@dataclass(frozen=True)
class ParsedMethodName:
    """A method's name, taken apart."""

    name: Name
    release: str  # ecoinvent's version, if bw2io put it in the name
    family: str
    words: Words
    counted_words: Words  # without those that name what it excludes
    is_climate: bool
    metric: str  # such as "gwp100"
    variants: frozenset[Words]  # such as "no LT" and "incl. SLCFs"
    parts: frozenset[Words]  # of the climate total, such as "fossil"
    unusual: Words  # other words that a plain climate total would not have
    in_ecoinvents_spelling: bool

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def family_label(self) -> str:
        return label_of(self.name[: 2 if self.release else 1])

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
        return self.is_climate and not self.parts and not self.unusual

    def has(self, asked: Words) -> bool:
        """So "biogenic" does not find "total (excl. biogenic CO2)"."""
        return asked <= (self.words if "excl" in asked else self.counted_words)

    def is_unrequested_variant(self, asked: Words) -> bool:
        """Whether it is a variant or a part that these words do not ask for."""
        return any(not marks & asked for marks in self.variants | self.parts)

    def is_unusual_for(self, asked: Words) -> bool:
        return bool(self.unusual) and not self.unusual & asked


@cache
def parse_method_name(name: Name) -> ParsedMethodName:
    release = _RELEASE.match(str(name[0])) if len(name) > 1 else None
    own = tuple(map(str, without_release(name)))
    text = _normal(label_of(own))
    counted = _EXCLUSION.sub("", text)
    is_climate = bool(_CLIMATE.search(text))
    variants, parts, unusual = _VARIANT.findall(counted), [], frozenset[str]()
    if is_climate:
        variants += _CLIMATE_VARIANT.findall(counted)
        parts = _CLIMATE_PART.findall(_CLIMATE_VARIANT.sub("", counted))
        # IPCC's family is nothing but climate, so odd words in the family's own name count too.
        described = text if "ipcc" in own[0].casefold() else _normal(label_of(own[1:]))
        for known in (_STANDARD_EXCLUSION, _VARIANT, _CLIMATE_VARIANT, re.compile(r"\(ef [\d.]+ - ipcc \d+\)")):
            described = known.sub("", described)
        unusual = frozenset() if parts else _unusual(described)
    implied = {"total"} if is_climate and not parts else set()
    metric = _METRIC.search(text.replace("100 year timescale", "gwp100"))
    # ecoinvent 3.8 has "GWP 100a", and no IPCC 2021.
    spelled = bool(_SPELLED_OUT.fullmatch(own[-1])) or (own[0].startswith("IPCC 2013") and own[-1].endswith("0a"))
    return ParsedMethodName(
        name=name,
        release=release[1] if release else "",
        family=own[0],
        words=words_of(label_of(name)) | implied,
        counted_words=words_of(_EXCLUSION.sub("", _normal(label_of(name)))) | implied,
        is_climate=is_climate,
        metric=metric[0] if metric else "",
        variants=frozenset(words_of(each) - _STOP_WORDS or words_of(each) for each in variants),
        parts=frozenset([frozenset(parts)] if parts else []),
        unusual=unusual,
        in_ecoinvents_spelling=spelled and len(own) == 3,
    )


@cache
def _forms(label: str) -> list[str]:
    """Ways to write a label, from the shortest that still says what it is to the whole."""
    reading = parse_method_name(name_of(label))
    own = without_release(reading.name)
    odd_indicator = reading.is_climate and _unusual(_VARIANT.sub("", _normal(own[-1])))
    brief = len(own) == 3 and _CATEGORY_SUFFICES.match(reading.family) and not odd_indicator
    return [", ".join(own[:2] if brief else own), ", ".join(own), ", ".join(reading.name)]


def short_label(label: str, among: Iterable[str] = ()) -> str:
    """The label without ecoinvent's version and the indicator, unless they tell methods apart."""
    taken = {form for other in set(among) - {label} for form in _forms(other)}
    return next((form for form in _forms(label) if form not in taken), label)
