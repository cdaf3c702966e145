"""Distributions, in the uncertainty fields that Brightway stores."""

from collections.abc import Mapping
from math import isfinite, isnan, log
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

_NUMERIC_FIELDS = ("loc", "scale", "shape", "minimum", "maximum")
UNCERTAINTY_FIELDS = ("uncertainty type", *_NUMERIC_FIELDS, "negative")

# The values of "uncertainty type", as stats_arrays numbers them.
UNDEFINED = 0
NO_UNCERTAINTY = 1
LOGNORMAL = 2
NORMAL = 3
UNIFORM = 4
TRIANGULAR = 5
DISCRETE = 7
_NAMES = {LOGNORMAL: "lognormal", NORMAL: "normal", UNIFORM: "uniform", TRIANGULAR: "triangular"}
_TYPES_BY_NAME = {name: number for number, name in _NAMES.items()}

# Draws behind the quantiles of the few distributions for which stats_arrays has no inverse.
_EMPIRICAL_DRAWS = 500_000
_FEWEST_DRAWS = 1000  # of those, within the bounds

# Two fields mark a distribution that came with a model: the default value that it is for, and its description.
_DEFAULT_VALUE_FIELD = "netl range for"
_DEFAULT_DESCRIPTION_FIELD = "netl range"
_SET_IT_AGAIN = "Set it again."


def lognormal(median: float, sigma: float, **bounds: float) -> dict[str, float]:
    """Return the fields of a lognormal distribution.

    `sigma` is the standard deviation of the natural logarithm. `bounds` may be `minimum` and `maximum`.
    """
    return {"uncertainty type": LOGNORMAL, "loc": log(median), "scale": sigma, **bounds}


def normal(mean: float, deviation: float, **bounds: float) -> dict[str, float]:
    """Return the fields of a normal distribution with this standard deviation, cut off at `minimum` and `maximum`."""
    return {"uncertainty type": NORMAL, "loc": mean, "scale": deviation, **bounds}


def uniform(minimum: float, maximum: float) -> dict[str, float]:
    """Return the fields of a continuous uniform distribution."""
    return {"uncertainty type": UNIFORM, "minimum": minimum, "maximum": maximum}


def whole_numbers(lowest: float, highest: float) -> dict[str, float]:
    """Return the fields of a uniform distribution of whole numbers, with both ends included."""
    # stats_arrays never draws the maximum itself.
    return {"uncertainty type": DISCRETE, "minimum": lowest, "maximum": highest + 1}


def triangular(minimum: float, mode: float, maximum: float) -> dict[str, float]:
    """Return the fields of a triangular distribution, whose most likely value is `mode`."""
    return {"uncertainty type": TRIANGULAR, "loc": mode, "minimum": minimum, "maximum": maximum}


def _parse_field(value: Any) -> int | float | str | None:
    """Return an uncertainty field as a number, or None if it is blank. Text that is not a number stays text.

    A field that was imported from a table may be a number as text, an empty text or NaN.
    """
    try:
        number = float(value)
    except (TypeError, ValueError):
        if isinstance(value, str) and value.strip():
            return value.strip()
        return None
    if isnan(number):
        return None
    return value if isinstance(value, int | float) else number


def _parse_uncertainty_type(value: Any) -> int | None:
    """Return the number of a distribution that is given by its number or its name, or None if there is none."""
    number = _parse_field(value)
    if isinstance(number, str):
        return _TYPES_BY_NAME.get(number.lower())
    if number is None or number in (UNDEFINED, NO_UNCERTAINTY) or not isfinite(number):
        return None
    return int(number)


def uncertainty_of(data: Any) -> dict[str, float]:
    """Return the uncertainty fields of a parameter or an exchange: none if it is certain or names no distribution."""
    # This runs for every stored row, and to ask for a dict first is much faster.
    if not isinstance(data, (dict, Mapping)):
        return {}
    if "uncertainty type" not in data and "uncertainty_type" not in data:
        return {}
    uncertainty_type = _parse_uncertainty_type(data.get("uncertainty type", data.get("uncertainty_type")))
    if uncertainty_type is None:
        return {}
    parsed = {name: _parse_field(data[name]) for name in UNCERTAINTY_FIELDS if name in data}
    fields: dict[str, Any] = {name: value for name, value in parsed.items() if value is not None}
    fields["uncertainty type"] = uncertainty_type
    return fields


def quantiles(uncertainty: Mapping[str, float], shares: ArrayLike, label: str) -> np.ndarray:
    """Return the values below which the given `shares` of a distribution lie, within its bounds.

    A share is from 0 to 1. Raise an InputError, which names the parameter `label`, if the distribution is not valid.

    >>> quantiles(uniform(2, 4), [0, 0.5], "x").tolist()
    [2.0, 3.0]
    """
    import stats_arrays

    shares = np.asarray(shares, dtype=float)
    try:
        distribution = stats_arrays.uncertainty_choices[int(uncertainty["uncertainty type"])]
        fields = distribution.from_dicts(dict(uncertainty))
        distribution.validate(fields)
    except Exception as error:
        raise InputError(f"The distribution of {label} is not valid: {error}", remedy=_SET_IT_AGAIN) from error
    if distribution.id in (UNIFORM, TRIANGULAR):
        return distribution.ppf(fields, shares.reshape(1, -1).copy())[0]
    if distribution.id in (NORMAL, LOGNORMAL) and not uncertainty.get("negative"):
        bounds = np.array([[uncertainty.get("minimum", -np.inf), uncertainty.get("maximum", np.inf)]], float)
        with np.errstate(over="ignore"):  # a very narrow distribution overflows
            lowest_share, highest_share = distribution.cdf(fields, bounds)[0]
        if not highest_share > lowest_share:  # true for NaN too
            raise InputError(f"The bounds of the distribution of {label} leave nothing of it.", remedy=_SET_IT_AGAIN)
        shares_within_bounds = lowest_share + shares * (highest_share - lowest_share)
        return distribution.ppf(fields, shares_within_bounds.reshape(1, -1))[0]
    return _sampled_quantiles(distribution, fields, shares, label)


def _sampled_quantiles(distribution: Any, fields: np.ndarray, shares: np.ndarray, label: str) -> np.ndarray:
    """Estimate quantiles from many draws. `distribution` is a class of stats_arrays, and `fields` its array."""
    from stats_arrays.errors import StatsArraysError

    try:
        draws = np.sort(_bounded_draws(distribution, fields))
    except (ValueError, TypeError, ArithmeticError, StatsArraysError) as error:
        cause = f"The distribution of {label} cannot be sampled ({error!r})."
        raise InputError(cause, remedy=_SET_IT_AGAIN) from error
    if len(draws) < _FEWEST_DRAWS:
        raise InputError(f"The bounds of the distribution of {label} leave almost nothing of it.", remedy=_SET_IT_AGAIN)
    positions = np.minimum(shares * len(draws), len(draws) - 1).astype(int)
    return draws[positions]


def _bounded_draws(distribution: Any, fields: np.ndarray) -> np.ndarray:
    """Return many draws within a distribution's bounds. They are the same at every call."""
    from stats_arrays.errors import MaximumIterationsError

    try:
        return distribution.bounded_random_variables(fields, _EMPIRICAL_DRAWS, np.random.RandomState(0)).ravel()
    except MaximumIterationsError:  # stats_arrays gives up where most draws lie outside the bounds
        draws = distribution.random_variables(fields, _EMPIRICAL_DRAWS, np.random.RandomState(0)).ravel()
        is_outside = (draws < fields["minimum"][0]) | (draws > fields["maximum"][0])  # a missing bound is NaN
        return draws[~is_outside]


def describe(uncertainty: Mapping[str, float]) -> str:
    """Return a distribution in words, or an empty text if there is none.

    Projects store this text to recognize a model's own distributions, so its wording must not change.

    >>> describe(uniform(0.005, 0.01))
    'uniform (minimum 0.005, maximum 0.01)'
    """
    if not uncertainty:
        return ""
    uncertainty_type = int(uncertainty["uncertainty type"])
    name = _NAMES.get(uncertainty_type, f"type {uncertainty_type}")
    fields = [field for field in _NUMERIC_FIELDS if isinstance(uncertainty.get(field), int | float)]
    numbers = ", ".join(f"{field} {uncertainty[field]:.4g}" for field in fields)
    return f"{name} ({numbers})"


def with_uncertainty(data: Mapping[str, Any], uncertainty: Mapping[str, float]) -> dict[str, Any]:
    """Return a copy of a parameter's or an exchange's fields with another distribution, or with none if it is empty."""
    replaced = (*UNCERTAINTY_FIELDS, "uncertainty_type", _DEFAULT_VALUE_FIELD, _DEFAULT_DESCRIPTION_FIELD)
    other_fields = {field: value for field, value in data.items() if field not in replaced}
    return other_fields | dict(uncertainty)


def default_distribution_mark(default: float, uncertainty: Mapping[str, float]) -> dict[str, Any]:
    """Return the fields that mark a distribution as the model's own, and as valid only for the value `default`."""
    return {_DEFAULT_VALUE_FIELD: default, _DEFAULT_DESCRIPTION_FIELD: describe(uncertainty)}


def is_default_distribution(data: Mapping[str, Any]) -> bool:
    """Return whether a parameter, given by its stored fields, still has the distribution that it came with."""
    if _DEFAULT_DESCRIPTION_FIELD not in data:
        return False
    return data[_DEFAULT_DESCRIPTION_FIELD] == describe(uncertainty_of(data))


def uncertainty_in_force(data: Mapping[str, Any], definition: float | str | None) -> dict[str, float]:
    """Return the distribution to sample for a parameter with the stored fields `data`, or no fields if it has none.

    `definition` is the parameter's present number or formula. A distribution that came with the model describes the
    default alone, so it does not apply once the user has set another value.
    """
    has_other_value = definition != data.get(_DEFAULT_VALUE_FIELD)
    if has_other_value and is_default_distribution(data):
        return {}
    return uncertainty_of(data)
