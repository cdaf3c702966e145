"""Distributions, in the uncertainty fields that Brightway stores."""

from collections.abc import Mapping
from math import isfinite, log
from typing import Any

import numpy as np

from ..errors import InputError

UNCERTAINTY_FIELDS = ("uncertainty type", "loc", "scale", "shape", "minimum", "maximum", "negative")
LOGNORMAL, NORMAL, UNIFORM, TRIANGULAR, DISCRETE = 2, 3, 4, 5, 7
_NAMES = {LOGNORMAL: "lognormal", NORMAL: "normal", UNIFORM: "uniform", TRIANGULAR: "triangular"}
# Draws behind the quantiles of the few distributions for which stats_arrays has no inverse.
_EMPIRICAL_DRAWS = 500_000
_FEWEST_DRAWS = 1000
_SHIPPED_FOR, _SHIPPED_RANGE = "netl range for", "netl range"


def lognormal(median: float, sigma: float, **bounds: float) -> dict[str, float]:
    return {"uncertainty type": LOGNORMAL, "loc": log(median), "scale": sigma, **bounds}


def normal(mean: float, deviation: float, **bounds: float) -> dict[str, float]:
    return {"uncertainty type": NORMAL, "loc": mean, "scale": deviation, **bounds}


def uniform(minimum: float, maximum: float) -> dict[str, float]:
    return {"uncertainty type": UNIFORM, "minimum": minimum, "maximum": maximum}


def whole_numbers(lowest: float, highest: float) -> dict[str, float]:
    """stats_arrays leaves the maximum out."""
    return {"uncertainty type": DISCRETE, "minimum": lowest, "maximum": highest + 1}


def triangular(minimum: float, mode: float, maximum: float) -> dict[str, float]:
    return {"uncertainty type": TRIANGULAR, "loc": mode, "minimum": minimum, "maximum": maximum}


def _field(value: Any) -> Any:
    """A field as tables leave it: a number, perhaps as text, or None if it is blank. Other text stays."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value.strip() or None if isinstance(value, str) else None
    return None if number != number else value if isinstance(value, int | float) else number


def uncertainty_of(data: Any) -> dict[str, float]:
    """The uncertainty fields of a parameter or an exchange; empty if it is certain or names no distribution."""
    # Asking for a dict first is much faster.
    if not isinstance(data, (dict, Mapping)) or not ("uncertainty type" in data or "uncertainty_type" in data):
        return {}
    kind = _field(data.get("uncertainty type", data.get("uncertainty_type")))
    if isinstance(kind, str):
        kind = next((number for number, name in _NAMES.items() if name == kind.lower()), None)
    if kind in (None, 0, 1) or not isfinite(kind):
        return {}
    given = {name: _field(data[name]) for name in UNCERTAINTY_FIELDS if name in data}
    return {name: value for name, value in given.items() if value is not None} | {"uncertainty type": int(kind)}


def quantiles(uncertainty: Mapping[str, float], shares: Any, label: str) -> Any:
    """The values below which the given shares of a distribution lie, its bounds respected.

    >>> quantiles(uniform(2, 4), [0, 0.5], "x").tolist()
    [2.0, 3.0]
    """
    import stats_arrays

    shares = np.asarray(shares, dtype=float)
    try:
        kind = stats_arrays.uncertainty_choices[int(uncertainty["uncertainty type"])]
        fields = kind.from_dicts(dict(uncertainty))
        kind.validate(fields)
    except Exception as error:
        raise InputError(f"The distribution of {label} is not valid: {error} Set it again.") from error
    if kind.id in (UNIFORM, TRIANGULAR):
        return kind.ppf(fields, shares.reshape(1, -1).copy())[0]
    if kind.id in (NORMAL, LOGNORMAL) and not uncertainty.get("negative"):
        bounds = np.array([[uncertainty.get("minimum", -np.inf), uncertainty.get("maximum", np.inf)]], float)
        with np.errstate(over="ignore"):  # a very narrow distribution
            low, high = kind.cdf(fields, bounds)[0]
        if not high > low:
            raise InputError(f"The bounds of the distribution of {label} leave nothing of it. Set it again.")
        return kind.ppf(fields, (low + shares * (high - low)).reshape(1, -1))[0]
    try:
        draws = np.sort(_bounded_draws(kind, fields))
    except (ValueError, TypeError, ArithmeticError, stats_arrays.errors.StatsArraysError) as error:
        raise InputError(f"The distribution of {label} cannot be sampled ({error!r}). Set it again.") from error
    if len(draws) < _FEWEST_DRAWS:
        raise InputError(f"The bounds of the distribution of {label} leave almost nothing of it. Set it again.")
    return draws[np.minimum(shares * len(draws), len(draws) - 1).astype(int)]


def _bounded_draws(kind: Any, fields: Any) -> Any:
    """Return many draws within a distribution's bounds. stats_arrays gives up where most lie outside them."""
    from stats_arrays.errors import MaximumIterationsError

    try:
        return kind.bounded_random_variables(fields, _EMPIRICAL_DRAWS, np.random.RandomState(0)).ravel()
    except MaximumIterationsError:
        draws = kind.random_variables(fields, _EMPIRICAL_DRAWS, np.random.RandomState(0)).ravel()
        is_outside = (draws < fields["minimum"][0]) | (draws > fields["maximum"][0])  # a missing bound is NaN
        return draws[~is_outside]


def describe(uncertainty: Mapping[str, float]) -> str:
    """
    >>> describe(uniform(0.005, 0.01))
    'uniform (minimum 0.005, maximum 0.01)'
    """
    if not uncertainty:
        return ""
    kind = int(uncertainty["uncertainty type"])
    numbers = [name for name in UNCERTAINTY_FIELDS[1:-1] if isinstance(uncertainty.get(name), int | float)]
    fields = ", ".join(f"{name} {uncertainty[name]:.4g}" for name in numbers)
    return f"{_NAMES.get(kind, f'type {kind}')} ({fields})"


def with_uncertainty(data: Mapping[str, Any], uncertainty: Mapping[str, float]) -> dict[str, Any]:
    """A parameter's or an exchange's fields, with another distribution or none."""
    stale = (*UNCERTAINTY_FIELDS, "uncertainty_type", _SHIPPED_FOR, _SHIPPED_RANGE)
    return {field: value for field, value in data.items() if field not in stale} | dict(uncertainty)


def default_distribution_mark(default: float, uncertainty: Mapping[str, float]) -> dict[str, Any]:
    """The fields that mark a distribution as ours, and as standing for the default alone."""
    return {_SHIPPED_FOR: default, _SHIPPED_RANGE: describe(uncertainty)}


def is_default_distribution(data: Mapping[str, Any]) -> bool:
    """Whether a parameter's distribution is still the one that it came with."""
    return _SHIPPED_RANGE in data and data[_SHIPPED_RANGE] == describe(uncertainty_of(data))


def uncertainty_in_force(data: Mapping[str, Any], definition: float | str | None) -> dict[str, float]:
    """A parameter's distribution. A shipped one lapses once the value is the user's."""
    has_lapsed = definition != data.get(_SHIPPED_FOR) and is_default_distribution(data)
    return {} if has_lapsed else uncertainty_of(data)
