"""Find and restore what was lost when another program wrote its old lists back.

A process reads the lists of databases, of locations' ids and, on legacy Brightway, of nodes' ids on
opening a project, and writes each back whole. Ids that it never saw go to its next nodes and locations.
A lost key therefore gets a new id, and every array that holds the old one is processed again.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import bw2data as bd
from bw2data.parameters import ActivityParameter

from ...errors import Kind, Problem, ProjectError
from ...linking.catalog import DATABASE, Catalog, Key, databases_behind
from ...messages import warn
from ...names import DEFAULTS_KEY, FORMAT_KEY, GROUP_PREFIX
from ..arrays.files import processed_path
from ..arrays.ids import register_nodes, unmapped_keys
from ..arrays.matrices import has_arrays, has_lost_ids
from ..arrays.processing import arrays_path, is_outdated, process
from ..generations import LEGACY, Activities, Exchanges
from ..project_catalog import ProjectCatalog
from ..projects import repair_advice
from ..silence import quiet
from ..storage.nodes import has_records
from ..storage.requirements import require_known_columns
from ..transaction.our_database import drop_ours, index_ours, kept_defaults, our_entry
from .array_checks import (
    MOST_CHECKED_EXCHANGES,
    SAMPLE_EXCHANGES,
    blocking_databases,
    exchanges_differ,
    factors_differ,
    is_plain,
    places_differ,
    places_of,
)
from .dead_flows import dead_factors, flow_renewal_obstacle, names_of

REOPEN = (
    "If a notebook or Activity Browser has this project open, open the project again there before you go on "
    "(bw2data.projects.set_current), or it will write its old lists back."
)
_CAUSE = "Another program had the project open, and wrote its old list back."


@dataclass(frozen=True)
class MetadataProblem:
    problem: Problem
    repair_metadata: Callable[[], None]


def _loss(kind: Kind, database: str, text: str, repair_metadata: Callable[[], None]) -> MetadataProblem:
    return MetadataProblem(Problem(None, kind, f"The database {database!r} {text}"), repair_metadata)


def _has_nodes(database: str, *conditions: Any) -> bool:
    return Activities.select().where(Activities.database == database, *conditions).exists()


def _has_array_file(database: str) -> bool:
    """An empty file stands for one that Windows would not let us delete."""
    path = arrays_path(database)
    return path.exists() and path.stat().st_size > 0


def _sources(database: str) -> set[str]:
    inputs = Exchanges.select(Exchanges.input_database).where(Exchanges.output_database == database)
    return {name for (name,) in inputs.distinct().tuples()} - {database}


def _providers(database: str) -> list[str]:
    """The codes of the nodes in a database that ours takes from."""
    inputs = Exchanges.select(Exchanges.input_code).where(
        Exchanges.output_database == DATABASE, Exchanges.input_database.concat("") == database
    )
    return [code for (code,) in inputs.distinct().tuples()]


def _with_nodes() -> set[str]:
    return {name for (name,) in Activities.select(Activities.database).distinct().tuples()}


def _lost_entries(databases: Iterable[str]) -> Iterator[MetadataProblem]:
    """Of the databases and ours, those that have nodes but are not listed, and what else our entry has lost."""
    missing = f"is missing from the project's list of databases. {_CAUSE}"
    for name in databases:
        if name != DATABASE and name not in bd.databases and _has_nodes(name):
            yield _loss("outdated database", name, missing, partial(_relist, name))
    entry = bd.databases.get(DATABASE, {})
    if FORMAT_KEY not in entry:
        if has_records(DATABASE):
            yield _loss("outdated database", DATABASE, missing, _relist_ours)
    elif not _has_nodes(DATABASE) and not _has_array_file(DATABASE) and kept_defaults() is None:
        yield _loss("outdated database", DATABASE, f"was removed, but is listed again. {_CAUSE}", drop_ours)
    elif kept_defaults() not in (None, entry.get(DEFAULTS_KEY)):
        text = f"has lost your last choice of background and providers for new lines. {_CAUSE}"
        yield _loss("outdated database", DATABASE, text, _relist_ours)


def _relist_ours() -> None:
    entry = our_entry()
    entry.update({DEFAULTS_KEY: kept_defaults()} if kept_defaults() else {})
    entry.update(depends=sorted(_sources(DATABASE)), number=len(bd.Database(DATABASE)))
    bd.databases.flush()
    index_ours()


def _relist(database: str) -> None:
    """Its backend was lost with its entry, and processing it as a plain database would spoil any other kind."""
    has_exchanges = Exchanges.select().where(Exchanges.output_database == database).exists()
    other_types = ["multifunctional", "readonly_process", "product"] if has_exchanges else ["process", "product"]
    if _has_nodes(database, Activities.type << other_types):
        raise ProjectError("its backend is not known. Register it with its backend, or import it again.")
    number = len(bd.Database(database))
    bd.databases[database] = {"backend": "sqlite", "depends": sorted(_sources(database)), "number": number}


def _lost_ids(databases: Iterable[str], *, every_location: bool = False) -> Iterator[MetadataProblem]:
    for name in databases:
        if keys := unmapped_keys(name):
            text = f"has lost the ids of {len(keys):,} of its nodes, so plain Brightway can mistake them for others."
            yield _loss("lost ids", name, f"{text} {_CAUSE}", partial(_register_keys, name, keys))
        # Locations matter to a score only once the database is processed.
        matters = every_location or name == DATABASE or bd.databases.get(name, {}).get("dirty")
        if matters and (places := [place for place in places_of(name) if place not in bd.geomapping]):
            text = f"has lost the id of its location {min(map(str, places))}, so Brightway cannot process it."
            yield _loss("lost ids", name, f"{text} {_CAUSE}", partial(register_nodes, (), places))


def _register_keys(database: str, keys: list[Key]) -> None:
    if bd.databases.get(database, {}).get("backend") == "iotable":
        raise ProjectError("an IO table cannot be processed again. Import it again.")
    register_nodes(keys, ())
    # The arrays of other backends cannot be compared with exchange rows later on.
    for name, entry in list(bd.databases.items()):
        if entry.get("backend") == "singlefile" and database in entry.get("depends", []):
            process(name)


def _outdated(database: str) -> MetadataProblem:
    text = (
        "has processed arrays that no longer match its exchanges, so plain Brightway fails or gives a wrong score. "
        "One that it uses was imported again, or another program wrote its old lists back."
    )
    return _loss("outdated database", database, text, partial(process, database))


def _is_settled(database: str) -> bool:
    """Whether Brightway takes a database's arrays as they are. It processes a dirty one before it calculates."""
    return database in bd.databases and not bd.databases[database].get("dirty")


def _arrays_differ(database: str, our_sources: set[str], *, is_related: bool) -> bool:
    if not is_plain(database):
        return is_related and has_lost_ids(database)
    if not _has_array_file(database):
        return database == DATABASE or (is_related and bool(_sources(database)))
    if database == DATABASE:
        return _depends_wrongly(our_sources) or exchanges_differ(database, None) or places_differ(database)
    # On 2.5, a database that has nothing to do with ours is only searched for ids that are gone.
    if (LEGACY or is_related) and exchanges_differ(database, MOST_CHECKED_EXCHANGES, _providers(database)):
        return True
    return places_differ(database) or has_lost_ids(database)


def _depends_wrongly(sources: set[str]) -> bool:
    entry = bd.databases.get(DATABASE, {})
    return FORMAT_KEY in entry and not entry.get("dirty") and set(entry.get("depends", [])) != sources


def _outdated_arrays(unlisted: set[str], our_sources: set[str]) -> Iterator[MetadataProblem]:
    consumers = Exchanges.select(Exchanges.output_database).where(Exchanges.input_database == DATABASE)
    related = {DATABASE, *_behind(our_sources), *_copies(), *unlisted}
    related |= {name for (name,) in consumers.distinct().tuples()}
    for name in filter(_is_settled, sorted(bd.databases)):
        if _arrays_differ(name, our_sources, is_related=name in related):
            yield _outdated(name)
    normalizations = map(bd.Normalization, bd.normalizations if LEGACY else ())
    yield from _outdated_factors([*map(bd.Method, bd.methods), *normalizations])


def _outdated_factors(stores: Iterable[Any]) -> Iterator[MetadataProblem]:
    for store in filter(factors_differ, stores):
        text = f"The method {store.name!r} holds ids that its flows or locations no longer have. {_CAUSE}"
        yield MetadataProblem(Problem(None, "lost ids", text), partial(_reprocess_factors, store))


def _refuse(obstacle: str) -> None:
    raise ProjectError(obstacle)


def _dead_methods() -> Iterator[MetadataProblem]:
    """One finding for those that can be restored and one for the rest, since a project has hundreds of methods."""
    dead = dead_factors()
    text = "Methods have factors for flows that were deleted or written again, and such factors count as zero"
    if restorable := [each for each in dead if each.is_restorable]:
        problem = Problem(None, "lost ids", f"{text}: {names_of(restorable)}.")
        yield from (MetadataProblem(problem, partial(_reprocess_factors, each.store)) for each in restorable)
    if stranded := [each for each in dead if not each.is_restorable]:
        problem = Problem(None, "lost ids", f"{text}: {names_of(stranded)}. Import them again, or delete them.")
        yield MetadataProblem(problem, partial(_refuse, "nothing in the project says which flows they meant."))


def _blocking() -> Iterator[MetadataProblem]:
    # `check` has a finding of its own for links to a removed line.
    for text in blocking_databases(with_links_to_ours=False):
        yield MetadataProblem(
            Problem(None, "outdated database", text), partial(_refuse, "a repair changes no exchange of yours.")
        )


def _reprocess_factors(store: Any) -> None:
    factors, path = store.load(), processed_path(store)
    register_nodes([tuple(each[0]) for each in factors if LEGACY], [each[2] for each in factors if len(each) > 2])
    array = path.read_bytes()
    try:
        with quiet():
            store.process()
    except Exception as error:
        path.write_bytes(array)
        raise ProjectError(f"Brightway cannot process it: {error}. Import it again.") from error


def _behind(sources: set[str]) -> list[str]:
    return databases_behind(ProjectCatalog(), sources)


def _copies() -> set[str]:
    """The databases whose amounts come from our groups, and so may be changed by a repair."""
    members = ActivityParameter.select(ActivityParameter.database).where(
        ActivityParameter.group.startswith(GROUP_PREFIX)
    )
    return {name for (name,) in members.distinct().tuples()}


def _in_use(our_sources: set[str]) -> list[str]:
    """The databases that are listed or have nodes, ours, and whatever they draw on."""
    drawn_on = {name for entry in bd.databases.values() for name in entry.get("depends", [])}
    return sorted({DATABASE, *bd.databases, *_with_nodes(), *drawn_on, *_behind(our_sources)})


def _losses(*, with_arrays: bool = True) -> Iterator[MetadataProblem]:
    """In the order in which to restore them. Each step looks only once those before it are done."""
    unlisted, our_sources = _with_nodes() - set(bd.databases), _sources(DATABASE)
    yield from _lost_entries(_in_use(our_sources))
    yield from _lost_ids(_in_use(our_sources), every_location=True)
    if with_arrays:
        yield from _outdated_arrays(unlisted, our_sources)
        yield from _dead_methods()
    yield from _blocking()


def find_metadata_problems() -> list[Problem]:
    """Everything that the project's lists and arrays have lost."""
    return list(dict.fromkeys(loss.problem for loss in _losses()))


def repair_metadata() -> dict[Problem, str | None]:
    """Restore what was lost, and return it, each with the obstacle if there was one. No row changes."""
    outcomes: dict[Problem, str | None] = {}
    for loss in _losses(with_arrays=not flow_renewal_obstacle()):
        try:
            loss.repair_metadata()
            outcomes.setdefault(loss.problem, None)
        except ProjectError as error:
            outcomes[loss.problem] = str(error)
    return outcomes


def metadata_is_consistent() -> bool:
    """A quick look before a write, which would otherwise build on the loss."""
    our_sources = _sources(DATABASE)
    databases = _in_use(our_sources)
    return not (any(_lost_entries(databases)) or any(_lost_ids(databases)) or _depends_wrongly(our_sources))


def _stop_at(losses: Iterable[MetadataProblem]) -> None:
    for loss in losses:
        raise ProjectError(f"{loss.problem} {repair_advice()}")


def require_current_arrays(catalog: Catalog, inputs: Collection[Key], *, thorough: bool = False) -> None:
    """Stop a calculation on the nodes `inputs` that a loss would make wrong, and warn of one that would not."""
    used = databases_behind(catalog, {name for name, _ in inputs} - {DATABASE})
    # Our own ids and arrays play no part in our calculations, unless the background takes from a line.
    is_looped = any(DATABASE in catalog.depends(name) for name in used)
    if is_looped:
        used = sorted({*used, *_behind(_sources(DATABASE))})
    own = [*_lost_entries([]), *_lost_ids([DATABASE])]
    _stop_at([*(own if is_looped else ()), *_lost_ids(used)])
    _stop_at(loss for loss in _lost_entries(used) if loss.problem not in [each.problem for each in own])
    # The calculation itself processes those that are known to need it, or have no usable arrays.
    trusted = [name for name in used if name in bd.databases and is_plain(name) and not is_outdated(name)]
    most_exchanges = MOST_CHECKED_EXCHANGES if thorough else SAMPLE_EXCHANGES
    for name in trusted:
        providers = [code for database, code in inputs if database == name]
        if exchanges_differ(name, most_exchanges, providers) and has_arrays(name):
            _stop_at([_outdated(name)])
    is_trusted = not own and _is_settled(DATABASE)
    if is_trusted and (_depends_wrongly(_sources(DATABASE)) or exchanges_differ(DATABASE, SAMPLE_EXCHANGES)):
        own = [_outdated(DATABASE)]
    for loss in own:
        warn(f"{loss.problem} This result is not affected. {repair_advice()}")


def require_current_methods(names: Iterable[tuple[str, ...]]) -> None:
    if LEGACY:
        _stop_at(_outdated_factors(map(bd.Method, names)))


def metadata_snapshot() -> list[Any]:
    """What we may change of the things that another open program holds in memory."""
    require_known_columns(writing=False)
    entry = bd.databases.get(DATABASE, {})
    nodes = Activities.select(Activities.code, Activities.id).where(Activities.database == DATABASE)
    ids = len(bd.geomapping), len(bd.mapping) if LEGACY else 0
    return [set(nodes.tuples()), ids, sorted(entry.get("depends", [])), entry.get(DEFAULTS_KEY)]
