"""Find the project's impact assessment methods by words, among those that fit a biosphere."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...brightway.arrays.ids import lost_ids, matrix_ids
from ...brightway.arrays.matrices import method_factors
from ...brightway.arrays.method_list import method_names, method_unit
from ...brightway.projects import repair_advice
from ...errors import LinkError, indented_list
from ...lines.stored.record import read_records
from ...messages import warn
from .method_choice import MethodChooser
from .method_names import Name, label_of, name_of, without_release

Methods = str | Name | Sequence[str | Name] | None
_DEAD_FLOWS = (
    "has factors for flows that were deleted or written again, as when a biosphere is imported again, and those "
    "count as zero. Import the methods again, and then repair the project."
)


class Misfit(LinkError):
    """A method characterizes none of a biosphere's flows."""


class DeadMethod(LinkError):
    """A method knows its flows by ids that no node has any more."""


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
        return method_unit(self.name)


def as_list(wanted: Any) -> list[Any]:
    wanted = getattr(wanted, "name", wanted)  # Brightway's Method
    single = isinstance(wanted, str) or (isinstance(wanted, tuple) and all(isinstance(w, str) for w in wanted))
    return [wanted] if single else list(wanted)


def _versions_in(text: str) -> set[str]:
    return set(re.findall(r"(?<![\d.])3\.\d+(?:\.\d+)?", text))


class MethodFinder:
    def __init__(self, biosphere: str) -> None:
        self.biosphere = biosphere
        self._names = method_names()
        self._flows = np.fromiter(matrix_ids(biosphere).values(), np.int64)
        self._loaded: dict[Name, Method] = {}

    def _load(self, name: Name) -> Method:
        if name not in self._loaded:
            self._loaded[name] = Method(name, *method_factors(name))
        return self._loaded[name]

    def _has_dead_flows(self, method: Method) -> bool:
        return bool(lost_ids(np.setdiff1d(method.flows, self._flows)))

    @cached_property
    def _chooser(self) -> MethodChooser:
        return MethodChooser(self._names, self.fits, cache(self._releases))

    def _releases(self) -> set[str]:
        """The ecoinvent versions in the names of the lines' backgrounds, or else of their biosphere."""
        backgrounds = [each.background for each in read_records().values() if each.biosphere == self.biosphere]
        return _versions_in(" ".join(backgrounds)) or _versions_in(self.biosphere)

    def fits(self, name: Name) -> bool:
        return bool(np.isin(self._load(name).flows, self._flows).any())

    def find(self, wanted: Methods) -> list[Method]:
        if not self._names:
            raise LinkError(
                "The project has no impact assessment methods. Import those of your ecoinvent version, "
                "or try the package with: netl-pipeline demo"
            )
        if wanted is None:
            names = self._chooser.defaults()
            if not names:
                raise self._misfit(label_of(self._names[0]))
        else:
            names = [name for each in as_list(wanted) for name in self.resolve(each)]
        if not names:
            raise LinkError("The list of methods is empty. Name at least one, or leave it out for the defaults.")
        methods = [self._load(name) for name in dict.fromkeys(names)]
        if damaged := next(filter(self._has_dead_flows, methods), None):
            warn(f"The method {damaged.label!r} {_DEAD_FLOWS} {repair_advice()}")
        return methods

    def counterpart(self, wanted: Any) -> Any:
        """For a method that is named in full but does not fit: the same one from another version of ecoinvent."""
        given = getattr(wanted, "name", wanted)
        name = (
            name_of(given.strip())
            if isinstance(given, str)
            else tuple(given)
            if isinstance(given, tuple | list)
            else ()
        )
        if name not in self._names or self.fits(name):
            return wanted
        own = without_release(name)
        twins = [each for each in self._names if without_release(each) == own and self.fits(each)]
        return twins[0] if len(twins) == 1 else wanted

    def resolve(self, wanted: Any) -> list[Name]:
        wanted = getattr(wanted, "name", wanted)
        if not isinstance(wanted, str):
            if not isinstance(wanted, tuple | list) or tuple(wanted) not in self._names:
                raise LinkError(f"There is no method {wanted!r}. To search by words, give text or a list of texts.")
            return self._fitting([tuple(wanted)], wanted)
        if exact := [name for name in self._names if label_of(name).strip() == wanted.strip()]:
            return self._fitting(exact, wanted)
        if names := self._chooser.by_words(wanted):
            return names
        if self._chooser.matching(wanted):
            raise self._misfit(wanted)
        families = indented_list(self._chooser.families(), 60)
        raise LinkError(f"No method has the whole words {wanted!r}, such as 'gwp100'. There are:{families}")

    def _fitting(self, names: list[Name], wanted: Any) -> list[Name]:
        if fitting := list(filter(self.fits, names)):
            return fitting
        raise self._misfit(wanted)

    def _misfit(self, wanted: Any) -> LinkError:
        tried = (method for method in self._loaded.values() if not self.fits(method.name))
        if dead := next(filter(self._has_dead_flows, tried), None):
            return DeadMethod(f"The method {dead.label!r} {_DEAD_FLOWS} {repair_advice()}")
        return Misfit(
            f"The method {wanted!r} characterizes none of the flows in {self.biosphere!r}, the line's biosphere, "
            "so it would score zero. Choose a method made for that biosphere, or move the line with `link`."
        )
