"""The current project, its list of databases, and the commands that messages suggest for it."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import bw2data as bd
from bw2data.project import ProjectDataset

from ..errors import ProjectError, suggest_names
from ..names import Key
from ..suggestions import OptionValue, by_interface, on_command_line, option, quoted
from .arrays.files import file_state
from .generations import IS_LEGACY_BRIGHTWAY, inventory_db
from .private_names import forget_cached_ids


def open_project(name: str) -> None:
    """Switch to a project, or raise an error if it does not exist. Brightway itself would create a mistyped one."""
    project_row = ProjectDataset.get_or_none(ProjectDataset.name == name)
    if project_row is None:
        names = sorted(project.name for project in bd.projects)
        raise ProjectError(
            f"There is no Brightway project {name!r}, and lines go into an existing one.",
            remedy=suggest_names(name, names),
        )
    # Opening a project of the other generation would start to convert it.
    if name != "default":
        settings = project_row.data or {}
        _require_same_generation(name, is_for_25=bool(settings.get("25")))
    bd.projects.set_current(name)


def _require_same_generation(project: str, *, is_for_25: bool) -> None:
    """Raise an error if a project is for Brightway 2.5 and the installed Brightway is legacy, or the reverse."""
    if is_for_25 and IS_LEGACY_BRIGHTWAY:
        raise ProjectError(
            f"The project {project!r} is for Brightway 2.5.", remedy="Use an environment with bw2data 4."
        )
    if not is_for_25 and not IS_LEGACY_BRIGHTWAY:
        raise ProjectError(
            f"The project {project!r} is for legacy Brightway.",
            remedy="Install this package into the environment that you use it with, or migrate a copy of it with "
            "bw2data.projects.migrate_project_25().",
        )


def require_usable(*, writing: bool) -> None:
    """Raise an error if we cannot read the current project or, with `writing`, must not write to it."""
    if not IS_LEGACY_BRIGHTWAY:
        _require_same_generation(bd.projects.current, is_for_25=bd.projects.twofive)
    if not writing:
        return
    if bd.projects.read_only:
        raise ProjectError(
            "The project is read-only.", remedy="Close the other program that uses it, and open it again."
        )
    if not IS_LEGACY_BRIGHTWAY and getattr(bd.projects.dataset, "is_sourced", False):
        raise ProjectError(
            "The project records revisions (it is event sourced), and this package's writes would be missing "
            "from them.",
            remedy="Work in a copy made with bw2data.projects.copy_project().",
        )


def reload_metadata() -> None:
    """Read the project's lists of databases and of ids again, since other programs may have changed them.

    Brightway itself reads these files only when it opens a project.
    """
    entries_on_disk = bd.databases.deserialize()
    for removed_database in set(bd.databases.data) - set(entries_on_disk):
        del bd.databases.data[removed_database]
    for database, entry in entries_on_disk.items():
        bd.databases.data.setdefault(database, {}).update(entry)
    bd.geomapping.load()
    if IS_LEGACY_BRIGHTWAY:
        bd.mapping.load()
    # On 2.5, a line that another program has removed and added again has other ids.
    forget_cached_ids()


def current_project() -> str:
    """Return the name of the project that is open."""
    return bd.projects.current


def is_listed(database: str) -> bool:
    """Return whether a database is in the project's list of databases. One that is not can still have rows."""
    return database in bd.databases


def metadata_of(database: str) -> Mapping[str, Any]:
    """Return a database's entry in the project's list of databases. It is empty if the database is not listed."""
    return bd.databases.get(database, {})


def calculation_setups_with(keys: Collection[Key], ids: Collection[int]) -> list[str]:
    """Return the names of the calculation setups that have a node with one of these keys or ids as functional unit."""
    nodes = {*keys, *ids}
    setups = bd.calculation_setups.deserialize()
    return [name for name, setup in setups.items() if _demands_any(setup, nodes)]


def _demands_any(setup: Mapping[str, Any], nodes: Collection[object]) -> bool:
    """Return whether a functional unit of a calculation setup names one of `nodes`, which are keys and ids."""
    for functional_unit in setup.get("inv", []):
        for node in functional_unit:
            # A setup can hold Brightway's object for an activity in place of its key.
            key_or_id = getattr(node, "key", node)
            if key_or_id in nodes:
                return True
    return False


def project_state() -> list[object]:
    """Return a value that changes whenever any program commits to the project's activities or parameters.

    It also changes with the project's lists of databases and of methods. Its only use is to be compared.
    """
    folder = Path(bd.projects.dir)
    state: list[object] = [bd.projects.current, len(bd.methods)]
    state.append(file_state(folder / "databases.json"))
    state.append(file_state(folder / "methods.json"))
    for sqlite_file in (folder / "lci" / "databases.db", folder / "parameters.db"):
        write_ahead_log = sqlite_file.with_name(f"{sqlite_file.name}-wal")
        state.append(file_state(sqlite_file))
        state.append(file_state(write_ahead_log))
    state.append(_write_counters(inventory_db))
    state.append(_write_counters(bd.parameters.db))
    return state


def _write_counters(sqlite_file: Any) -> tuple[object, ...]:
    """Return numbers that change with every write to one of Brightway's SQLite files.

    The time at which a file was modified can be too coarse to show a write.
    """
    our_writes = sqlite_file.db.connection().total_changes
    writes_of_others = sqlite_file.execute_sql("PRAGMA data_version").fetchall()
    return id(sqlite_file.db), our_writes, writes_of_others


def command(name: str, *, lines: Sequence[str] = (), **options: OptionValue) -> str:
    """Return a command for the current project, to suggest in a message.

    A Python user is given the function call first, and then the command. The result must end its sentence, without a
    full stop, which the user would copy along.
    """
    terminal_command = _terminal_command(name, lines, options)
    arguments = [repr(list(lines))] if lines else []
    arguments += [option(keyword, value) for keyword, value in options.items()]
    call = f"netl.{name}({', '.join(arguments)})"
    return by_interface(python=f"{call}, or in a terminal: {terminal_command}", command_line=terminal_command)


def _terminal_command(name: str, lines: Sequence[str], options: Mapping[str, OptionValue]) -> str:
    """Return a command for the current project as it is typed in a terminal."""
    words = ["netl-pipeline", name]
    with on_command_line():
        words += [option(keyword, value) for keyword, value in options.items()]
    words += ["-p", quoted(bd.projects.current)]
    if any(line.startswith("-") for line in lines):
        words.append("--")  # or the line's name would be taken for a flag
    words += [quoted(line) for line in lines]
    return " ".join(words)


def repair_advice(*, force: bool = False) -> str:
    """Return the sentence that ends a message about damage. It says how to run a repair, or a forced one."""
    if force:
        return f"Run: {command('check', repair=True, force=True)}"
    return f"Run: {command('check', repair=True)}"
