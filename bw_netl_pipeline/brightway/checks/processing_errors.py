"""What would make Brightway fail to process a database, found without processing it."""

from collections.abc import Iterator

import bw2data as bd

from ...linking.catalog import DATABASE
from ..arrays.edge_types import flow_types, input_types, output_types
from ..generations import LEGACY, Activities, Exchanges
from .array_checks import MOST_CHECKED_EXCHANGES, is_finite, is_plain


def processing_obstacle(database: str, *, with_links_to_ours: bool = True) -> str | None:
    own = Exchanges.select().where(Exchanges.output_database == database).tuples()
    if not LEGACY:
        own = own.where(Exchanges.type << [*flow_types(), *input_types(), *output_types()])
    is_input = (Activities.database == Exchanges.input_database) & (Activities.code == Exchanges.input_code)
    ends = own.select(Exchanges.output_code, Exchanges.input_database, Exchanges.input_code)
    for code, source, gone in list(ends.left_outer_join(Activities, on=is_input).where(Activities.id.is_null())):
        # Legacy Brightway keeps the id of a deleted node.
        if not (LEGACY and (source, gone) in bd.mapping) and (with_links_to_ours or source != DATABASE):
            return f"its activity {code!r} has an exchange with {source}:{gone}, which does not exist"
    for code, data in list(own.select(Exchanges.output_code, Exchanges.data).limit(MOST_CHECKED_EXCHANGES)):
        if not is_finite(data.get("amount")):
            return f"its activity {code!r} has an exchange with the amount {data.get('amount')!r}"
    return None


def blocking_databases(*, with_links_to_ours: bool = True) -> Iterator[str]:
    """Brightway processes every changed database before any LCA. A sentence for each at which it would fail."""
    for name in [name for name in bd.databases if name != DATABASE and bd.databases[name].get("dirty")]:
        if is_plain(name) and (obstacle := processing_obstacle(name, with_links_to_ours=with_links_to_ours)):
            yield (
                f"The database {name!r} cannot be processed, so every plain LCA in the project fails: {obstacle}. "
                "Correct or delete that exchange."
            )
