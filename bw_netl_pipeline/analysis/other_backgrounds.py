"""Lines as `link` would make them on another background, inside a transaction that is taken back."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..brightway.arrays.matrices import usable_entries
from ..brightway.projects import is_listed
from ..errors import InputError, LinkError, ProjectError
from ..lines.editing.changes import transaction
from ..lines.editing.relink import LinkOptions
from ..lines.editing.writer import LineWriter
from ..lines.stored.hand_edits import background_in_use
from ..lines.stored.reader import ProjectReader
from ..lines.stored.whole_networks import with_segments
from ..linking.backgrounds import choose_background
from ..linking.catalog import DATABASE, Catalog, databases_behind
from ..messages import message_about_lines, warn
from .engine.product_system import ProductSystem
from .methods.finder import MethodFinder, Methods, Misfit, as_list
from .methods.method_names import Name

Backgrounds = str | Sequence[str] | None
_LINK_REMEDY = (
    "\nThose flags belong to `link`, not to `lcia`. Move the lines to that background with them first, "
    "in a copy of the project if this one is to stay as it is."
)


def read_backgrounds(catalog: Catalog, given: Backgrounds) -> list[str]:
    """Names, or Brightway's databases."""
    several = isinstance(given, Iterable) and not isinstance(given, str) and not hasattr(given, "name")
    names: list[Any] = [getattr(each, "name", each) for each in (given if several and given is not None else [given])]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"Give backgrounds as a list of one or more names of databases, not {given!r}.")
    return [choose_background(catalog, name) for name in dict.fromkeys(names)]


@contextmanager
def moved_to(background: str, names: list[str]) -> Iterator[tuple[ProjectReader, list[str]]]:
    """A reader of the moved lines, and what moving them would warn of."""
    try:
        _process_beforehand(background)
        with transaction(dry_run=True) as change:
            reader, writer = change.reader, LineWriter(change)
            reader.expect(names)
            lines = with_segments(reader, [reader.line(name) for name in names])
            writer.move(lines, LinkOptions(background), renews_grid=True, label=background)
            warnings = [f"On {background!r}: {text}" for text in change.warnings]
            if any(line.record.sources for line in lines):
                writer.update_networks()  # a segment's source may have moved along
            # Nothing is changed, so nothing is announced as changed. The caller may add to the warnings.
            change.notices, change.caveats, change.warnings, change.cautions = [], [], warnings, {}
            yield reader, warnings
    except LinkError as error:
        remedy = _LINK_REMEDY if "--link" in str(error) or "--biosphere" in str(error) else ""
        raise LinkError(f"Cannot score on {background!r}. {error}{remedy}") from None


def _process_beforehand(background: str) -> None:
    """Bring up to date the arrays that the moved lines may need.

    Legacy Brightway processes a database on a second connection, which our transaction would lock out.
    """
    for database in databases_behind(ProjectReader().catalog, [DATABASE, background]):
        # One that cannot be processed is reported by the calculation, if that needs it.
        with suppress(ProjectError):
            if is_listed(database):
                usable_entries(database)


class SharedMethods:
    """The methods that were asked for, on one biosphere after another. Each needs to fit only one of them."""

    def __init__(self, wanted: Methods) -> None:
        self._wanted = None if wanted is None else as_list(wanted)
        self._gaps: dict[int, dict[str, LinkError]] = {}  # by position in the list, then by background
        self._found: set[int] = set()

    def on(self, background: str, biosphere: str) -> Methods:
        if not self._wanted:
            return self._wanted
        finder, names = MethodFinder(biosphere), list[Name]()
        for index, each in enumerate(self._wanted):
            try:
                names += finder.resolve(finder.counterpart(each))
                self._found.add(index)
            except Misfit as error:
                self._gaps.setdefault(index, {})[background] = error
        if not names:
            raise self._gaps[0][background]
        return names

    def report_gaps(self) -> list[str]:
        """Warn of a method that some backgrounds lack, and refuse one that all do."""
        notes = []
        for index, errors in self._gaps.items():
            if index not in self._found:
                raise next(iter(errors.values()))
            notes += [f"On {background!r}, a method is left out. {error}" for background, error in errors.items()]
        for text in notes:
            warn(text)
        return notes


def left_behind(system: ProductSystem, background: str, others: set[str]) -> list[str]:
    """A note for each provider that stays on another background, since that part is not compared."""
    catalog, notes = system.reader.catalog, []
    stale = others - {background, *databases_behind(catalog, [background])}
    for key in system.foreground.providers:
        used = stale.intersection(databases_behind(catalog, [key[0]]))
        if used and (node := catalog.get(key)):
            notes.append(f"Your provider {node} draws on {min(used)!r}, whichever background the lines take.")
    unmoved = [line for line in system.foreground.lines.values() if background_in_use(catalog, line) != background]
    if unmoved:
        notes.append(
            message_about_lines(
                [line.name for line in unmoved], "a supplier that stays on its own background. Name it to move it too"
            )
        )
    return notes
