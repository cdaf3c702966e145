"""Lines as `link` would make them on another background, in memory alone."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..errors import InputError, LinkError
from ..lines.editing.changes import Change
from ..lines.editing.relink import LinkOptions
from ..lines.editing.writer import LineWriter
from ..lines.stored.hand_edits import background_in_use
from ..lines.stored.reader import ProjectReader
from ..lines.stored.whole_networks import with_segments
from ..linking.backgrounds import choose_background
from ..linking.catalog import Catalog, databases_behind
from ..messages import message_about_lines, warn
from .engine.product_system import ProductSystem
from .methods.finder import MethodFinder, Methods, Misfit, as_list
from .methods.method_names import Name

Backgrounds = str | Sequence[str] | None
_LINK_REMEDY = (
    "Choices of a provider, a flow or a biosphere belong to `link`, not to `lcia`. Move the lines to that background "
    "with them first, in a copy of the project if this one is to stay as it is."
)


def read_backgrounds(catalog: Catalog, given: Any) -> list[str]:
    """Return the names of the backgrounds that a user gives: one or several, as names or as Brightway's databases."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str) and not hasattr(given, "name")
    databases = given if is_several else [given]
    names = [getattr(database, "name", database) for database in databases]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"Give backgrounds as a list of one or more names of databases, not {given!r}.")
    return [choose_background(catalog, name) for name in dict.fromkeys(names)]


@contextmanager
def move_in_memory(background: str, names: list[str]) -> Iterator[tuple[ProjectReader, list[str]]]:
    """Give a reader in which some lines are on another background, and a list of what moving them would warn of.

    The block may add to those warnings, which are shown once it has succeeded. Nothing is written.
    """
    reader, warnings = _moved(background, names)
    try:
        yield reader, warnings
    except LinkError as error:
        cause = f"Cannot score on {background!r}. {error.cause}"
        raise LinkError(cause, line=error.line, remedy=error.remedy) from None
    for text in dict.fromkeys(warnings):
        warn(text)


def _moved(background: str, names: list[str]) -> tuple[ProjectReader, list[str]]:
    """Return a reader in which some lines are on another background, and what moving them would warn of."""
    change = Change()
    change.reader.expect(names)
    writer = LineWriter(change)
    lines = with_segments(change.reader, [change.reader.line(name) for name in names])
    try:
        writer.move(lines, LinkOptions(background), renews_grid=True, label=background)
    except LinkError as error:
        raise LinkError(f"Cannot score on {background!r}. {error}", line=error.line, remedy=_LINK_REMEDY) from None
    warnings = [f"On {background!r}: {text}" for text in change.warnings]
    if any(line.record.sources for line in lines):
        writer.update_networks()  # a segment's source may have moved along
    return change.reader, warnings


class SharedMethods:
    """The methods that were asked for, on one biosphere after another. Each needs to fit only one of them."""

    def __init__(self, wanted: Methods) -> None:
        self._wanted = None if wanted is None else as_list(wanted)
        self._gaps: dict[int, dict[str, LinkError]] = {}  # by position in the list, and then by background
        self._found: set[int] = set()  # the positions of those that fit any background so far

    def on(self, background: str, biosphere: str) -> Methods:
        """Return those of the methods that fit a background's biosphere. Raise a LinkError if none does."""
        if not self._wanted:
            return self._wanted
        finder = MethodFinder(biosphere)
        names: list[Name] = []
        for position, wanted in enumerate(self._wanted):
            try:
                names += finder.resolve(finder.counterpart(wanted))
                self._found.add(position)
            except Misfit as error:
                self._gaps.setdefault(position, {})[background] = error
        if not names:
            raise self._gaps[0][background]
        return names

    def report_gaps(self) -> list[str]:
        """Warn of each method that some backgrounds lack, and return the warnings. Refuse one that all lack."""
        warnings = []
        for position, errors in self._gaps.items():
            if position not in self._found:
                raise next(iter(errors.values()))
            warnings += [f"On {background!r}, a method is left out. {error}" for background, error in errors.items()]
        for text in warnings:
            warn(text)
        return warnings


def left_behind(system: ProductSystem, background: str, all_backgrounds: set[str]) -> list[str]:
    """Return a warning for each provider or line that stays on another background, since that part is not compared."""
    catalog = system.reader.catalog
    others = all_backgrounds - {background, *databases_behind(catalog, [background])}
    warnings = []
    for key in system.foreground.providers:
        used = others.intersection(databases_behind(catalog, [key[0]]))
        node = catalog.get(key)
        if used and node:
            warnings.append(f"Your provider {node} draws on {min(used)!r}, whichever background the lines take.")
    lines = system.foreground.lines.values()
    unmoved = [line.name for line in lines if background_in_use(catalog, line) != background]
    if unmoved:
        text = "a supplier that stays on its own background. Name it to move it too"
        warnings.append(message_about_lines(unmoved, text))
    return warnings
