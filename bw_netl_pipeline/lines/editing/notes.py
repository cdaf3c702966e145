"""What users write on a parameter or an exchange beside its value: a comment, a source, a pedigree and so on."""

from collections.abc import Mapping
from typing import Any

from ...brightway.storage.line_rows import Rows
from ...models.model import CAPACITY_FACTOR, FLOW
from ...parameters.distributions import with_uncertainty

# The fields that make a number, or that Brightway fills in by itself.
_NO_NOTES = ("amount", "formula", "original_amount", "input", "output", "type", "name", "code", "database", "unit")
_IN_A_NETWORK = (
    " This line is a segment of a network: after you change this value outside netl-pipeline, the network's score is "
    "wrong until you run its command `check --repair`."
)


def notes_on(stored: Mapping[str, Any], planned: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a row that the user wrote. `planned` are the fields that the model gave it."""
    fields = without_network_mark(with_uncertainty(stored, {}))
    return {name: value for name, value in fields.items() if name not in _NO_NOTES and value != planned.get(name)}


def without_network_mark(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return a parameter's fields, without the sentence that `mark_tonnage_inputs` adds to its comment."""
    comment = fields.get("comment")
    return {**fields, "comment": comment.replace(_IN_A_NETWORK, "")} if isinstance(comment, str) else dict(fields)


def mark_tonnage_inputs(rows: Rows, *, is_segment: bool) -> None:
    """Say in the comments of a segment's tonnage inputs what a plain edit of them cannot do.

    Whoever edits them in Activity Browser sees the comment, and no message of ours.
    """
    for name in (FLOW, CAPACITY_FACTOR):
        row = rows.parameters.get(name)
        if row is not None and isinstance(row.data.get("comment"), str):
            comment = row.data["comment"].replace(_IN_A_NETWORK, "")
            row.data["comment"] = comment + _IN_A_NETWORK if is_segment else comment
