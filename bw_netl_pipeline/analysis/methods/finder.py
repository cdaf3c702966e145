"""Find the project's impact assessment methods by words, among those that fit a biosphere.

A method fits a biosphere if it has a factor for at least one of its flows.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...brightway.arrays.ids import lost_ids, matrix_ids
from ...brightway.arrays.matrices import method_factors, method_names, method_unit
from ...brightway.projects import repair_advice
from ...errors import LinkError, indented_list
from ...lines.stored.record import read_records
from ...messages import warn
from .method_choice import MethodChooser
from .method_names import Name, label_of, name_of, without_release

Methods = str | Name | Sequence[str | Name] | None  # as a user gives them; None asks for the defaults
_MOST_FAMILIES_LISTED = 60


class Misfit(LinkError):
    """A method characterizes none of a biosphere's flows."""


class DeadMethod(LinkError):
    """A method knows its flows by ids that no node has any more."""


@dataclass(frozen=True, eq=False)
class Method:
    """An impact assessment method, with its characterization factors."""

    name: Name
    flows: NDArray[np.int64]  # the id of each elementary flow, as in Brightway's matrices
    factors: NDArray[np.float64]  # in the same order

    @property
    def label(self) -> str:
        """The name as one text, as tables of results show it."""
        return label_of(self.name)

    @property
    def unit(self) -> str:
        """The unit of the method's scores."""
        return method_unit(self.name)


def as_list(wanted: Any) -> list[Any]:
    """Return the one or several methods that a user asks for as a list. A tuple of texts is one method's name."""
    wanted = _without_method_object(wanted)
    is_name = isinstance(wanted, tuple) and all(isinstance(part, str) for part in wanted)
    if is_name or isinstance(wanted, str):
        return [wanted]
    return list(wanted)


def _without_method_object(wanted: object) -> object:
    """Return the name of one of Brightway's Method objects, and anything else as it is."""
    return getattr(wanted, "name", wanted)


def _ecoinvent_versions_in(text: str) -> set[str]:
    """Return the numbers in a text that look like a version of ecoinvent 3, such as "3.9.1"."""
    return set(re.findall(r"(?<![\d.])3\.\d+(?:\.\d+)?", text))


def _dead_method_error(method: Method) -> DeadMethod:
    """Return the error for a method with factors for flows that are gone."""
    return DeadMethod(
        f"The method {method.label!r} has factors for flows that were deleted or written again, as when a biosphere "
        "is imported again, and those count as zero.",
        remedy=f"Import the methods again, and then repair the project. {repair_advice()}",
    )


class MethodFinder:
    """Finds the methods of the current project that can score lines on one biosphere."""

    def __init__(self, biosphere: str) -> None:
        self.biosphere = biosphere
        self._names = method_names()
        self._flow_ids = np.fromiter(matrix_ids(biosphere).values(), np.int64)
        self._loaded: dict[Name, Method] = {}

    def find(self, wanted: Methods) -> list[Method]:
        """Return the methods that a user asks for by name or by words, each once. None asks for the defaults.

        Raise LinkError if one is not there, is ambiguous or does not fit. Warn of one that has lost some of its flows.
        """
        if not self._names:
            raise LinkError(
                "The project has no impact assessment methods.",
                remedy="Import those of your ecoinvent version, or try the package with: netl-pipeline demo",
            )
        names: list[Name] = []
        if wanted is None:
            names = self._chooser.defaults()
            if not names:
                raise self._misfit_error(label_of(self._names[0]))
        else:
            for request in as_list(wanted):
                names += self.resolve(request)
        if not names:
            raise LinkError(
                "The list of methods is empty.", remedy="Name at least one, or leave it out for the defaults."
            )
        methods = [self._load(name) for name in dict.fromkeys(names)]
        damaged = self._first_with_dead_flows(methods)
        if damaged:
            warn(str(_dead_method_error(damaged)))
        return methods

    def resolve(self, wanted: object) -> list[Name]:
        """Return the fitting methods that one request means, or raise LinkError.

        The request is a name as a tuple, Brightway's Method, a whole label, or some words of a name.
        """
        wanted = _without_method_object(wanted)
        if isinstance(wanted, str):
            return self._resolve_text(wanted)
        if not isinstance(wanted, tuple | list) or tuple(wanted) not in self._names:
            raise LinkError(
                f"There is no method {wanted!r}.", remedy="To search by words, give text or a list of texts."
            )
        return self._require_fitting([tuple(wanted)], wanted)

    def _resolve_text(self, text: str) -> list[Name]:
        """Return the fitting methods that have this whole label or else these words, or raise LinkError."""
        with_label = [name for name in self._names if label_of(name).strip() == text.strip()]
        if with_label:
            return self._require_fitting(with_label, text)
        with_words = self._chooser.by_words(text)
        if with_words:
            return with_words
        if self._chooser.matching(text):
            raise self._misfit_error(text)
        families = indented_list(self._chooser.families(), _MOST_FAMILIES_LISTED)
        raise LinkError(f"No method has the whole words {text!r}, such as 'gwp100'.", remedy=f"There are:{families}")

    def counterpart(self, wanted: object) -> object:
        """Return the same method from another version of ecoinvent, if `wanted` is named in full but does not fit.

        In any other case, and unless exactly one such method fits, return `wanted` as it is.
        """
        request = _without_method_object(wanted)
        name: Name = ()
        if isinstance(request, str):
            name = name_of(request.strip())
        elif isinstance(request, tuple | list):
            name = tuple(request)
        if name not in self._names or self.fits(name):
            return wanted
        bare_name = without_release(name)
        counterparts = [other for other in self._names if without_release(other) == bare_name and self.fits(other)]
        return counterparts[0] if len(counterparts) == 1 else wanted

    def fits(self, name: Name) -> bool:
        """Return whether a method has a factor for any flow of the biosphere."""
        return bool(np.isin(self._load(name).flows, self._flow_ids).any())

    def _load(self, name: Name) -> Method:
        """Return a method with its factors, which are read from disk only once."""
        if name not in self._loaded:
            flows, factors = method_factors(name)
            self._loaded[name] = Method(name, flows, factors)
        return self._loaded[name]

    @cached_property
    def _chooser(self) -> MethodChooser:
        """What chooses by words. The lines' versions are read only if it asks for them, and then once."""
        return MethodChooser(self._names, self.fits, cache(self._read_releases))

    def _read_releases(self) -> set[str]:
        """Return the ecoinvent versions in the names of the lines' backgrounds, or else in that of the biosphere."""
        backgrounds = [record.background for record in read_records().values() if record.biosphere == self.biosphere]
        return _ecoinvent_versions_in(" ".join(backgrounds)) or _ecoinvent_versions_in(self.biosphere)

    def _first_with_dead_flows(self, methods: Iterable[Method]) -> Method | None:
        """Return the first method that has a factor for an id which no node has any more, or None."""
        for method in methods:
            ids_outside_biosphere = np.setdiff1d(method.flows, self._flow_ids)
            if lost_ids(ids_outside_biosphere):
                return method
        return None

    def _require_fitting(self, names: list[Name], wanted: object) -> list[Name]:
        """Return those of the methods that fit. If none does, raise LinkError about the user's request `wanted`."""
        fitting = [name for name in names if self.fits(name)]
        if not fitting:
            raise self._misfit_error(wanted)
        return fitting

    def _misfit_error(self, wanted: object) -> LinkError:
        """Return the error for a request that no method fits. If one that was tried has lost its flows, it says so."""
        unfit = (method for method in self._loaded.values() if not self.fits(method.name))
        damaged = self._first_with_dead_flows(unfit)
        if damaged:
            return _dead_method_error(damaged)
        return Misfit(
            f"The method {wanted!r} characterizes none of the flows in {self.biosphere!r}, the line's biosphere, "
            "so it would score zero.",
            remedy="Choose a method made for that biosphere, or move the line with `link`.",
        )
