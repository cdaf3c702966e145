"""The current project, its list of databases, and the commands that messages suggest for it."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import bw2data as bd
from bw2data.project import ProjectDataset

from ..errors import ProjectError, suggest_names
from ..linking.catalog import Key
from ..suggestions import OptionValue, by_interface, on_command_line, option, quoted
from .arrays.files import file_state
from .generations import LEGACY, inventory_db
from .private_names import forget_cached_ids


def open_project(name: str) -> None:
    """Switch to an existing project. Brightway itself would create a mistyped one."""
    dataset = ProjectDataset.get_or_none(ProjectDataset.name == name)
    if dataset is None:
        names = sorted(project.name for project in bd.projects)
        raise ProjectError(
            f"There is no Brightway project {name!r}, and lines go into an existing one. {suggest_names(name, names)}"
        )
    # Opening a project of the other generation would start to convert it.
    if name != "default":
        _require_generation(name, bool((dataset.data or {}).get("25")))
    bd.projects.set_current(name)


def _require_generation(name: str, is_25: bool) -> None:
    if is_25 and LEGACY:
        raise ProjectError(f"The project {name!r} is for Brightway 2.5. Use an environment with bw2data 4.")
    if not is_25 and not LEGACY:
        raise ProjectError(
            f"The project {name!r} is for legacy Brightway. Install this package into the environment that "
            "you use it with, or migrate a copy of it with bw2data.projects.migrate_project_25()."
        )


def require_usable(*, writing: bool) -> None:
    if not LEGACY:
        _require_generation(bd.projects.current, bd.projects.twofive)
    if writing and bd.projects.read_only:
        raise ProjectError("The project is read-only. Close the other program that uses it, and open it again.")
    if writing and not LEGACY and getattr(bd.projects.dataset, "is_sourced", False):
        raise ProjectError(
            "The project records revisions (it is event sourced), and this package's writes would be missing "
            "from them. Work in a copy made with bw2data.projects.copy_project()."
        )


def reload_metadata() -> None:
    """Take in what other processes have written: Brightway reads these files only on opening a project."""
    stored = bd.databases.deserialize()
    for name in set(bd.databases.data) - set(stored):
        del bd.databases.data[name]
    for name, metadata in stored.items():
        bd.databases.data.setdefault(name, {}).update(metadata)
    for registry in (bd.geomapping, *([bd.mapping] if LEGACY else [])):
        registry.load()
    # On 2.5, a line that another process has removed and added again has new ids.
    forget_cached_ids()


def current_project() -> str:
    return bd.projects.current


def is_listed(database: str) -> bool:
    return database in bd.databases


def metadata_of(database: str) -> Mapping[str, Any]:
    """A database's entry in the project's list; empty if it has none."""
    return bd.databases.get(database, {})


def setups_with(keys: Collection[Key], ids: Collection[int]) -> list[str]:
    """The calculation setups that have any of some nodes, by key or by id, as a functional unit."""
    wanted = {*keys, *ids}
    return [
        name
        for name, setup in bd.calculation_setups.deserialize().items()
        if any(getattr(key, "key", key) in wanted for demand in setup.get("inv", []) for key in demand)
    ]


def project_state() -> list[Any]:
    """Changes whenever any process commits to the project's activities or parameters."""
    folder, state = Path(bd.projects.dir), list[Any]([bd.projects.current, len(bd.methods)])
    state += [file_state(folder / "databases.json"), file_state(folder / "methods.json")]
    for path in (folder / "lci" / "databases.db", folder / "parameters.db"):
        state += [file_state(path), file_state(path.with_name(f"{path.name}-wal"))]
    return [*state, _commit_counters()]


def _commit_counters() -> list[Any]:
    """Numbers that move with every write, by this process or another, however coarse the file clock is."""
    return [
        (id(each.db), each.db.connection().total_changes, each.execute_sql("PRAGMA data_version").fetchall())
        for each in (inventory_db, bd.parameters.db)
    ]


def command(name: str, *, lines: Sequence[str] = (), **options: OptionValue) -> str:
    """Return a command for the current project. A Python user is given the call first, and then the command.

    It must end its sentence, without a full stop, which would be copied along.
    """
    with on_command_line():
        flags = [option(keyword, value) for keyword, value in options.items()]
    end_of_options = ["--"] if any(line.startswith("-") for line in lines) else []
    words = ["netl-pipeline", name, *flags, "-p", quoted(bd.projects.current), *end_of_options, *map(quoted, lines)]
    in_terminal = " ".join(words)
    arguments = [repr(list(lines))] if lines else []
    arguments += [option(keyword, value) for keyword, value in options.items()]
    call = f"netl.{name}({', '.join(arguments)})"
    return by_interface(python=f"{call}, or in a terminal: {in_terminal}", command_line=in_terminal)


def repair_advice(*, force: bool = False) -> str:
    """Return the sentence that ends a message about damage."""
    if force:
        return f"Run: {command('check', repair=True, force=True)}"
    return f"Run: {command('check', repair=True)}"
