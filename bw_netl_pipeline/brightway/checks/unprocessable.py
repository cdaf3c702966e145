"""Find the exchanges at which Brightway would fail if it processed a database."""

import math
from collections.abc import Iterator
from typing import Any

import bw2data as bd

from ...names import DATABASE
from ..arrays.edge_types import flow_types, input_types, output_types
from ..arrays.processing import uses_sqlite_backend
from ..generations import IS_LEGACY_BRIGHTWAY, Activities, Exchanges

CORRECT_THE_EXCHANGE = "Correct or delete that exchange."
# `check` and the report look at all exchanges of a database that has up to this many.
MOST_CHECKED_EXCHANGES = 50_000


def is_finite(amount: Any) -> bool:
    """Return whether a stored amount, which can be of any type, is a finite number."""
    try:
        return math.isfinite(amount)
    except (TypeError, OverflowError):
        return False


def describe_unprocessable_databases(*, with_links_to_ours: bool = True) -> Iterator[str]:
    """Yield a sentence for each dirty database, apart from ours, that Brightway cannot process.

    Brightway processes every dirty database before any LCA, so one of these stops them all. The remedy is
    CORRECT_THE_EXCHANGE. Without `with_links_to_ours`, exchanges with missing nodes of our database are ignored.
    """
    dirty_databases = [name for name in bd.databases if name != DATABASE and bd.databases[name].get("dirty")]
    for database in dirty_databases:
        if not uses_sqlite_backend(database):
            continue
        reason = why_unprocessable(database, with_links_to_ours=with_links_to_ours)
        if reason:
            yield f"The database {database!r} cannot be processed, so every plain LCA in the project fails: {reason}."


def why_unprocessable(database: str, *, with_links_to_ours: bool = True) -> str | None:
    """Return which exchange keeps Brightway from processing a database, as part of a sentence, or None if none does.

    Such an exchange names a node that does not exist, or has no finite amount. Without `with_links_to_ours`, missing
    nodes of our database are ignored.
    """
    exchanges = Exchanges.select().where(Exchanges.output_database == database).tuples()
    if not IS_LEGACY_BRIGHTWAY:
        # Brightway 2.5 skips the exchanges that enter no matrix.
        exchanges = exchanges.where(Exchanges.type << [*flow_types(), *input_types(), *output_types()])
    for code, input_database, input_code in _links_to_missing_nodes(exchanges):
        # Legacy Brightway keeps the id of a deleted node, and can still process an exchange with it.
        if IS_LEGACY_BRIGHTWAY and (input_database, input_code) in bd.mapping:
            continue
        if with_links_to_ours or input_database != DATABASE:
            return f"its activity {code!r} has an exchange with {input_database}:{input_code}, which does not exist"
    # The query is read to its end, since one that is left open would block later writes.
    rows = list(exchanges.select(Exchanges.output_code, Exchanges.data).limit(MOST_CHECKED_EXCHANGES))
    for code, data in rows:
        if not is_finite(data.get("amount")):
            return f"its activity {code!r} has an exchange with the amount {data.get('amount')!r}"
    return None


def _links_to_missing_nodes(exchanges: Any) -> list[tuple[str, str, str]]:
    """Return the output code, input database and input code of each exchange in a query whose input does not exist."""
    is_input = (Activities.database == Exchanges.input_database) & (Activities.code == Exchanges.input_code)
    links = exchanges.select(Exchanges.output_code, Exchanges.input_database, Exchanges.input_code)
    return list(links.left_outer_join(Activities, on=is_input).where(Activities.id.is_null()))
