"""Brightway's own evaluation of a formula."""

from collections.abc import Mapping

from .generations import quiet


def interpret(formula: str, values: Mapping[str, float]) -> float:
    """Evaluate one formula with Brightway's own interpreter; NaN if that gives no real number."""
    from bw2parameters import ParameterSet

    try:
        with quiet():
            return float(ParameterSet({"result__": {"formula": formula}}, dict(values)).evaluate()["result__"])
    except Exception:
        return float("nan")
