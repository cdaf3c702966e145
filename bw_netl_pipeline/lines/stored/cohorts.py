"""Find the groups whose stored amounts are what their formulas give, by evaluating those that are alike together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import compress

import numpy as np

from ...brightway.storage.parameter_rows import Layout, ParameterColumns
from ...parameters.formula_sets import Shape, shape_of
from ...parameters.scopes import Scope

FEWEST_TOGETHER = 4  # fewer lines are as quickly evaluated one by one


@dataclass
class Cohort:
    """Groups of one shape that are up to date, with their values."""

    shape: Shape
    values: dict[Scope, dict[str, float]]
    _verdicts: dict[str, dict[Scope, bool | None]] = field(default_factory=dict)

    def holds(self, scope: Scope, condition: str) -> bool | None:
        """None if the condition has to be tested on that group alone."""
        if condition not in self._verdicts:
            verdicts = self.shape.test(condition, list(self.values.values()))
            self._verdicts[condition] = dict(zip(self.values, verdicts, strict=True))
        return self._verdicts[condition][scope]


def cohorts_of(groups: Mapping[Scope, ParameterColumns]) -> Iterator[Cohort]:
    """A group that is in none is evaluated alone once it is needed, which also finds what is wrong with it."""

    @cache
    def shape_for(layout: Layout) -> Shape | None:
        has_plain_amounts = layout.names and not layout.hides_amounts
        return shape_of(tuple(layout.formulas_in_force.items())) if has_plain_amounts else None

    by_shape: dict[Shape, list[Scope]] = defaultdict(list)
    for scope, columns in groups.items():
        are_numbers = set(map(type, columns.amounts)) == {float}
        if are_numbers and (shape := shape_for(columns.layout)) and not _hides_built_ins(shape, scope):
            by_shape[shape].append(scope)
    for shape, scopes in by_shape.items():
        if len(scopes) >= FEWEST_TOGETHER:
            names = groups[scopes[0]].layout.names
            stored = np.array([groups[scope].amounts for scope in scopes], float).T.copy()
            confirmed = compress(scopes, shape.confirms(dict(zip(names, stored, strict=True))))
            yield Cohort(shape, {scope: dict(zip(names, groups[scope].amounts, strict=True)) for scope in confirmed})


def _hides_built_ins(shape: Shape, scope: Scope) -> bool:
    """Whether an outer group has a parameter such as `pi`, which the formulas may then mean."""
    return any(name in parent.definitions for parent in scope.parents for name in shape.built_ins)
