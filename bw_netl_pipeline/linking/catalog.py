"""What linking needs to know about a project."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Protocol

from ..suggestions import option

DATABASE = "netl-pipeline"
Key = tuple[str, str]


@dataclass(frozen=True)
class Node:
    """An activity or an elementary flow."""

    database: str
    code: str
    name: str
    unit: str
    product: str = ""
    location: str = ""
    categories: tuple[str, ...] = ()
    is_flow: bool = False

    @property
    def key(self) -> Key:
        return self.database, self.code

    def __str__(self) -> str:
        return f"{self.name} ({self.location or ', '.join(self.categories)}; {self.unit})"


def link_option(role: str, node: Node) -> str:
    """Return the flag that links a role or a flow to a node, followed by the node's description."""
    return f"{option('links', {role: f'{node.database}:{node.code}'}, in_quotes=True)}   {node}"


class Catalog(Hashable, Protocol):
    def databases(self) -> list[str]: ...

    def depends(self, database: str) -> list[str]:
        """The databases from which this one takes inputs or elementary flows."""

    def has_flows(self, database: str) -> bool:
        """Whether it holds any elementary flow."""

    def locations(self) -> set[str]:
        """Those of the activities outside our database."""

    def get(self, key: Key) -> Node | None: ...

    def product_of(self, node: Node) -> Node:
        """The node to link to for an activity's product: in most databases, the activity itself."""

    def named(self, names: Collection[str], database: str) -> list[Node]: ...

    def containing(self, word: str, database: str) -> list[Node]: ...


def databases_behind(catalog: Catalog, databases: Iterable[str]) -> list[str]:
    """The databases and all that they draw on, apart from ours. A path that leads into ours ends there."""
    found, waiting = set(), list(databases)
    while waiting:
        if (database := waiting.pop()) not in found:
            found.add(database)
            waiting += [name for name in catalog.depends(database) if name != DATABASE]
    return sorted(found - {DATABASE})
