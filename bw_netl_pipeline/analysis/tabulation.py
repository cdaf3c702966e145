"""What `lcia`, `contributions` and `inventory` share: from what a user names to one table with its caveats."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..lines.stored.reader import ProjectReader
from .caveats import show_caveats
from .engine.product_system import ProductSystem
from .engine.targets import Target, read_targets, revisions_of, solved_together
from .methods.finder import Methods

MakeTable = Callable[[ProductSystem, list[Target]], pd.DataFrame]


def tabulate(
    given: Any, methods: Methods, process: str | None, make_table: MakeTable, *, scored: bool = True
) -> pd.DataFrame:
    """Return one table for all the targets that the user has given, and show its caveats."""
    reader = ProjectReader()
    tables = []
    notes = []
    revisions: dict[str, int] = {}
    foreground: set[str] = set()
    for targets in solved_together(read_targets(reader, given, process)):
        system = ProductSystem(reader, targets, methods, scored=scored)
        tables.append(make_table(system, targets))
        notes += show_caveats(system, targets)
        revisions |= revisions_of(reader, targets)
        foreground |= system.foreground.databases & {database for database, _ in system.foreground.vertices}
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {"notes": list(dict.fromkeys(notes)), "revisions": revisions, "foreground": sorted(foreground)}
    return table
