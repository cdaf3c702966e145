"""Find the project's impact assessment methods by words, among those that fit a biosphere."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import bw2data as bd
import numpy as np

from ..errors import LinkError, listing
from ..project.generations import matrix_ids
from ..project.matrices import method_factors

Name = tuple[str, ...]
Methods = str | Name | Sequence[str | Name] | None

_DEFAULT_CLIMATE = ("ipcc 2021 gwp100", "ipcc 2013 gwp100")
_DEFAULT_FAMILIES = ("ef 3.1", "ef 3.0", "traci", "recipe 2016 midpoint h", "recipe midpoint h")
_DEFAULT_CATEGORIES = re.compile(r"acidif|particul|respirat|photochem")
_FEW_METHODS = 12


@dataclass(frozen=True, eq=False)
class Method:
    name: Name
    flows: Any
    factors: Any

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def unit(self) -> str:
        return str(bd.methods[self.name].get("unit") or "unit not stated")


def label_of(name: Name) -> str:
    return " | ".join(map(str, name))


def short_label(label: str, among: Iterable[str] = ()) -> str:
    """The family and the category, and the indicator only where it tells methods apart."""

    def parts(name: str) -> list[str]:
        return [part for part in name.split(" | ") if not part.startswith("ecoinvent-")] or [name]

    own = parts(label)
    clash = any(other != label and parts(other)[:2] == own[:2] for other in among)
    return ", ".join(own if clash or own[0].startswith("IPCC") else own[:2])


def _words(*texts: str) -> frozenset[str]:
    """Whole words, so that "gwp100" does not find "GWP1000"."""
    text = re.sub(r"\b(g[wt]p) ?(\d+)a?\b", r"\1\2", " ".join(map(str, texts)).casefold())
    return frozenset(re.findall(r"\d+(?:\.\d+)+|[^\W_]+", re.sub(r"\bv(?=\d)", "", text)))


def _family(name: Name) -> Name:
    # bw2io puts the ecoinvent version before the method's own name.
    return name[:2] if re.match(r"ecoinvent-\d", str(name[0])) else name[:1]


def _plainest(names: list[Name]) -> list[Name]:
    """Drop variants, such as "no LT" or "climate change: fossil", of names that are there themselves."""
    words = {name: _words(*name) for name in names}
    return [name for name in names if not any(other < words[name] for other in words.values())]


class MethodFinder:
    def __init__(self, biosphere: str) -> None:
        self.biosphere = biosphere
        self._flows = np.fromiter(matrix_ids(biosphere).values(), np.int64)
        self._load = cache(lambda name: Method(name, *method_factors(name)))

    def fits(self, name: Name) -> bool:
        return bool(np.isin(self._load(name).flows, self._flows).any())

    def find(self, wanted: Methods) -> list[Method]:
        if not len(bd.methods):
            raise LinkError(
                "The project has no impact assessment methods. Import those of your ecoinvent version, "
                "or try the package with: netl-pipeline demo"
            )
        wanted = getattr(wanted, "name", wanted)  # Brightway's Method
        if wanted is None:
            names = self._defaults()
        else:
            single = isinstance(wanted, str) or (isinstance(wanted, tuple) and all(isinstance(w, str) for w in wanted))
            names = [name for each in ([wanted] if single else wanted) for name in self._resolve(each)]
        if not names:
            raise LinkError("The list of methods is empty. Name at least one, or leave it out for the defaults.")
        return [self._load(name) for name in dict.fromkeys(names)]

    def _resolve(self, wanted: Any) -> list[Name]:
        wanted = getattr(wanted, "name", wanted)
        if not isinstance(wanted, str):
            if not isinstance(wanted, tuple | list) or tuple(wanted) not in bd.methods:
                raise LinkError(f"There is no method {wanted!r}. To search by words, give text or a list of texts.")
            return self._fitting([tuple(wanted)], wanted)
        if exact := [name for name in bd.methods if label_of(name) == wanted]:
            return self._fitting(exact, wanted)
        matches = self._matches(wanted)
        if not matches:
            families = sorted({label_of(_family(name)) for name in bd.methods})
            raise LinkError(
                f"No method has the whole words {wanted!r}, such as 'gwp100'. There are:{listing(families, 50)}"
            )
        narrowed = self._narrow(self._fitting(matches, wanted), wanted)
        if len({_family(name) for name in narrowed}) > 1:
            raise LinkError(
                f"{wanted!r} matches methods of several families. Add words, such as the family's name or year, "
                f"to choose from:{listing(map(label_of, narrowed), 30)}"
            )
        return narrowed

    def _matches(self, text: str) -> list[Name]:
        words = _words(text)
        return sorted(name for name in bd.methods if words and words <= _words(*name))

    def _fitting(self, names: list[Name], wanted: Any) -> list[Name]:
        if fitting := list(filter(self.fits, names)):
            return fitting
        raise LinkError(
            f"The method {wanted!r} characterizes none of the flows in {self.biosphere!r}, the line's biosphere, "
            "so it would score zero. Choose a method made for that biosphere, or move the line with `link`."
        )

    def _narrow(self, names: list[Name], text: str) -> list[Name]:
        families = _plainest(sorted({_family(name) for name in names}))
        names = [name for name in names if _family(name) in families]
        # Words that name only a family ask for all of it.
        whole_family = all(_words(text) <= _words(*family) for family in families)
        return names if whole_family else _plainest(names)

    def _first_found(self, texts: tuple[str, ...], pattern: re.Pattern[str]) -> list[Name]:
        for text in texts:
            matches = [name for name in self._matches(text) if pattern.search(label_of(name).casefold())]
            if names := self._narrow(list(filter(self.fits, matches)), text):
                return [name for name in names if _family(name) == _family(names[-1])]
        return []

    def _defaults(self) -> list[Name]:
        climate = self._first_found(_DEFAULT_CLIMATE, re.compile("")) or _plainest(
            self._first_found(_DEFAULT_FAMILIES, re.compile("climate change|global warming"))
        )
        if names := [*climate, *self._first_found(_DEFAULT_FAMILIES, _DEFAULT_CATEGORIES)]:
            return names
        names = self._fitting(sorted(bd.methods), label_of(next(iter(bd.methods))))
        if len(names) > _FEW_METHODS:
            raise LinkError(
                f"The project has none of the default methods. Choose with --method:{listing(map(label_of, names))}"
            )
        return names
