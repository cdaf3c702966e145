"""What a user does in plain Brightway, with none of this package's arithmetic."""

from collections.abc import Mapping
from typing import Any

import bw2data as bd
from bw2data.parameters import ActivityParameter

from ..linking.catalog import Key
from ..names import TAG


def edit_and_recalculate(group: str, values: Mapping[str, float]) -> dict[str, float]:
    for name, value in values.items():
        parameter = ActivityParameter.get(group=group, name=name)
        parameter.amount = value
        parameter.save()
    ActivityParameter.recalculate(group)
    return ActivityParameter.static(group)


def tagged_exchanges(key: Key) -> dict[str, dict[str, Any]]:
    """An activity's exchanges, by the flow, role or process that each stands for."""
    return {each[TAG].split()[-1]: each.as_dict() for each in bd.get_activity(key).exchanges()}


def write_counter(method: tuple[str, ...], flow: Key) -> None:
    """A method that counts one flow."""
    counter = bd.Method(method)
    counter.register(unit="kg")
    counter.write([(flow, 1)])
