"""What linking needs to know about a project."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Protocol

from ..names import DATABASE, Key
from ..suggestions import option


@dataclass(frozen=True)
class Node:
    """An activity or an elementary flow."""

    database: str
    code: str
    name: str
    unit: str
    product: str = ""  # an activity's reference product
    location: str = ""
    categories: tuple[str, ...] = ()  # an elementary flow's compartment
    is_flow: bool = False

    @property
    def key(self) -> Key:
        """The database and code, by which Brightway knows the node."""
        return self.database, self.code

    def __str__(self) -> str:
        return f"{self.name} ({self.location or ', '.join(self.categories)}; {self.unit})"


def link_option(role: str, node: Node) -> str:
    """Return the option that links a role or a flow to a node, followed by the node's description."""
    links = {role: f"{node.database}:{node.code}"}
    return f"{option('links', links, in_quotes=True)}   {node}"


class Catalog(Hashable, Protocol):
    """The look-ups that linking makes in a project. They keep Brightway itself out of this folder."""

    def databases(self) -> list[str]:
        """Return the names of all databases, sorted."""

    def depends(self, database: str) -> list[str]:
        """Return the databases from which this one takes inputs or elementary flows."""

    def has_flows(self, database: str) -> bool:
        """Return whether a database holds any elementary flow."""

    def locations(self) -> set[str]:
        """Return the locations of all activities outside our database."""

    def get(self, key: Key) -> Node | None:
        """Return the node with this key, or None if there is none."""

    def product_of(self, node: Node) -> Node:
        """Return the node to link to for an activity's product. In most databases, that is the activity itself."""

    def named(self, names: Collection[str], database: str) -> list[Node]:
        """Return the nodes of a database that have exactly one of these names."""

    def containing(self, word: str, database: str) -> list[Node]:
        """Return the nodes of a database whose name contains `word`, in upper or lower case."""


def databases_behind(
    catalog: Catalog, databases: Iterable[str], foreground: Collection[str] = (DATABASE,)
) -> list[str]:
    """Return these databases and all that they draw on, directly or not, sorted.

    The `foreground` databases are left out, and a supply chain that leads into one is not followed further.
    """
    reached = set()
    waiting = list(databases)
    while waiting:
        database = waiting.pop()
        if database not in reached:
            reached.add(database)
            waiting += [name for name in catalog.depends(database) if name not in foreground]
    return sorted(reached.difference(foreground))
