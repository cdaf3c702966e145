"""Check and repair a project's lists and arrays: for `check`, before a write, and before a calculation.

They go wrong when a database is imported again, or when another program writes its old lists back (see
project_lists.py). A repair here changes no row.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import bw2data as bd
from bw2data.parameters import ActivityParameter

from ...errors import Problem, ProjectError
from ...linking.catalog import Catalog, databases_behind
from ...messages import warn
from ...names import DATABASE, DEFAULTS_KEY, FORMAT_KEY, GROUP_PREFIX, Key
from ..arrays.files import processed_path
from ..arrays.ids import assign_missing_ids
from ..arrays.matrices import has_arrays, has_lost_ids
from ..arrays.processing import is_outdated, process, uses_sqlite_backend
from ..generations import IS_LEGACY_BRIGHTWAY, Activities, Exchanges
from ..project_catalog import ProjectCatalog
from ..projects import metadata_of, repair_advice
from ..silence import quiet
from ..storage.nodes import source_databases
from ..storage.requirements import require_known_columns
from .array_checks import SAMPLE_EXCHANGES, exchanges_differ, factors_differ, has_location, locations_differ
from .dead_flows import find_methods_with_dead_flows, format_method_names, why_processing_is_unsafe
from .project_lists import (
    OLD_LIST_WRITTEN_BACK,
    MetadataProblem,
    find_missing_ids,
    find_problems_of_our_entry,
    find_unlisted_databases,
    has_array_file,
)
from .unprocessable import CORRECT_THE_EXCHANGE, MOST_CHECKED_EXCHANGES, describe_unprocessable_databases

REOPEN_ADVICE = (
    "If a notebook or Activity Browser has this project open, open the project again there before you go on "
    "(bw2data.projects.set_current), or it will write its old lists back."
)


class MetadataSnapshot(NamedTuple):
    """The things that we may change, and that another program with the project open holds in memory."""

    our_nodes: set[tuple[str, int]]  # the code and the row id of each
    location_id_count: int
    node_id_count: int  # 0 on Brightway 2.5, which has no list of them
    our_depends: list[str]
    defaults_json: str | None


def find_metadata_problems() -> list[Problem]:
    """Return every problem in the project's lists and arrays, each once."""
    problems = [metadata_problem.problem for metadata_problem in _find_in_order_of_repair()]
    return list(dict.fromkeys(problems))


def repair_metadata() -> dict[Problem, str | None]:
    """Repair the project's lists and arrays. Return each problem, with why it could not be repaired, or with None."""
    is_safe_to_process = not why_processing_is_unsafe()
    outcomes: dict[Problem, str | None] = {}
    for metadata_problem in _find_in_order_of_repair(with_arrays=is_safe_to_process):
        try:
            metadata_problem.repair()
            # Several repairs can share one problem, and a failure among them must not be overwritten.
            outcomes.setdefault(metadata_problem.problem, None)
        except ProjectError as error:
            outcomes[metadata_problem.problem] = str(error)
    return outcomes


def metadata_is_consistent() -> bool:
    """Return whether the project's lists have lost nothing. This reads no arrays, so it is quick enough for a write."""
    our_sources = source_databases(DATABASE)
    databases = _databases_in_use(our_sources)
    has_problem = (
        any(find_unlisted_databases(databases))
        or any(find_problems_of_our_entry())
        or any(find_missing_ids(databases))
        or _our_depends_differ(our_sources)
    )
    return not has_problem


def require_current_arrays(
    catalog: Catalog, inputs: Collection[Key], *, thorough: bool = False, uncommitted: bool = False
) -> None:
    """Raise an error if damaged lists or arrays would make a calculation wrong, and warn of damage that would not.

    `inputs` are the nodes that the calculation takes from. With `thorough`, as many exchanges of each background
    database are compared with its arrays as in `check`. `uncommitted` leaves out our own database, for changed lines
    whose ids and arrays Brightway does not have yet.
    """
    input_databases = {database for database, _ in inputs}
    background = databases_behind(catalog, input_databases - {DATABASE})
    # Our own ids and arrays play no part in our calculations, unless the background takes from a line.
    background_uses_lines = any(DATABASE in catalog.depends(database) for database in background)
    if background_uses_lines:
        background = sorted({*background, *_with_all_suppliers(source_databases(DATABASE))})
    our_problems = [] if uncommitted else [*find_problems_of_our_entry(), *find_missing_ids([DATABASE])]
    background_id_problems = list(find_missing_ids(background))
    if background_uses_lines:
        _raise_first(our_problems)
    _raise_first(background_id_problems)
    _raise_first(find_unlisted_databases(background))
    _require_matching_arrays(background, inputs, MOST_CHECKED_EXCHANGES if thorough else SAMPLE_EXCHANGES)
    if not uncommitted and not our_problems and _our_sampled_arrays_differ():
        our_problems = [_outdated_arrays_problem(DATABASE)]
    for metadata_problem in our_problems:
        warn(f"{metadata_problem.problem} This result is not affected. {repair_advice()}")


def _require_matching_arrays(databases: list[str], inputs: Collection[Key], most_exchanges: int) -> None:
    """Raise an error if a calculation would use a database's arrays as they are, but they differ from its exchanges.

    Of a database with more than `most_exchanges`, a sample is compared. It has the exchanges of the nodes `inputs`.
    """
    for database in databases:
        # The calculation itself processes a database that is known to be outdated, or has no usable arrays.
        if database not in bd.databases or not uses_sqlite_backend(database) or is_outdated(database):
            continue
        providers = [code for input_database, code in inputs if input_database == database]
        if exchanges_differ(database, most_exchanges, providers) and has_arrays(database):
            _raise_first([_outdated_arrays_problem(database)])


def _our_sampled_arrays_differ() -> bool:
    """Return whether Brightway would use our database's arrays as they are, although a sample shows them outdated."""
    if not _brightway_trusts_arrays(DATABASE):
        return False
    return _our_depends_differ(source_databases(DATABASE)) or exchanges_differ(DATABASE, SAMPLE_EXCHANGES)


def require_current_methods(names: Iterable[tuple[str, ...]]) -> None:
    """Raise an error if, on legacy Brightway, a method's array holds ids that its flows or locations no longer have."""
    if IS_LEGACY_BRIGHTWAY:
        _raise_first(_find_outdated_methods(bd.Method(name) for name in names))


def _raise_first(metadata_problems: Iterable[MetadataProblem]) -> None:
    """Raise the first of some problems as an error that suggests a repair. Do nothing if there is none."""
    first = next(iter(metadata_problems), None)
    if first is not None:
        raise ProjectError(str(first.problem), remedy=repair_advice())


def metadata_snapshot() -> MetadataSnapshot:
    """Return a value to compare before and after a command. If it differs, other programs must reopen the project."""
    require_known_columns(writing=False)
    entry = metadata_of(DATABASE)
    our_nodes = Activities.select(Activities.code, Activities.id).where(Activities.database == DATABASE)
    return MetadataSnapshot(
        our_nodes=set(our_nodes.tuples()),
        location_id_count=len(bd.geomapping),
        node_id_count=len(bd.mapping) if IS_LEGACY_BRIGHTWAY else 0,
        our_depends=sorted(entry.get("depends", [])),
        defaults_json=entry.get(DEFAULTS_KEY),
    )


def _find_in_order_of_repair(*, with_arrays: bool = True) -> Iterator[MetadataProblem]:
    """Yield the problems in the project's lists and, `with_arrays`, in its arrays, in the order of their repair.

    This must stay lazy. A caller repairs each problem before it asks for the next, and each step here must see the
    project as the earlier repairs have left it.
    """
    unlisted_databases = _databases_with_nodes() - set(bd.databases)
    our_sources = source_databases(DATABASE)
    yield from find_unlisted_databases(_databases_in_use(our_sources))
    yield from find_problems_of_our_entry()
    yield from find_missing_ids(_databases_in_use(our_sources), every_location=True)
    if with_arrays:
        yield from _find_outdated_databases(unlisted_databases, our_sources)
        yield from _find_outdated_methods(_methods_to_compare())
        yield from _find_dead_flows()
    yield from _find_unprocessable_databases()


def _databases_with_nodes() -> set[str]:
    """Return the databases that have rows in the table of nodes, whether or not the project lists them."""
    return {database for (database,) in Activities.select(Activities.database).distinct().tuples()}


def _with_all_suppliers(databases: set[str]) -> list[str]:
    """Return some databases and all that they draw on, directly or not, apart from ours."""
    return databases_behind(ProjectCatalog(), databases)


def _databases_in_use(our_sources: set[str]) -> list[str]:
    """Return our database, those that are listed or have nodes, and all that they draw on.

    `our_sources` are the databases that our exchanges name.
    """
    databases = {DATABASE, *bd.databases}
    for entry in bd.databases.values():
        databases.update(entry.get("depends", []))
    databases.update(_databases_with_nodes())
    databases.update(_with_all_suppliers(our_sources))
    return sorted(databases)


def _databases_with_our_parameters() -> set[str]:
    """Return the databases with an activity in one of our parameter groups. A repair may change their amounts."""
    query = ActivityParameter.select(ActivityParameter.database).where(ActivityParameter.group.startswith(GROUP_PREFIX))
    return {database for (database,) in query.distinct().tuples()}


def _databases_taking_from_ours() -> set[str]:
    """Return the databases that have an exchange with a node of ours."""
    query = Exchanges.select(Exchanges.output_database).where(Exchanges.input_database == DATABASE)
    return {database for (database,) in query.distinct().tuples()}


def _our_providers_in(database: str) -> list[str]:
    """Return the codes of the nodes in a database that our database takes from."""
    # The concatenation keeps SQLite on its index of outputs.
    query = Exchanges.select(Exchanges.input_code).where(
        Exchanges.output_database == DATABASE, Exchanges.input_database.concat("") == database
    )
    return [code for (code,) in query.distinct().tuples()]


def _brightway_trusts_arrays(database: str) -> bool:
    """Return whether Brightway uses a database's arrays as they are. It processes a dirty one before it calculates."""
    return database in bd.databases and not bd.databases[database].get("dirty")


def _our_depends_differ(our_sources: set[str]) -> bool:
    """Return whether our entry is not dirty, yet its `depends` are not `our_sources`, which our exchanges name."""
    entry = metadata_of(DATABASE)
    if FORMAT_KEY not in entry or entry.get("dirty"):
        return False
    return set(entry.get("depends", [])) != our_sources


def _find_outdated_databases(unlisted_databases: set[str], our_sources: set[str]) -> Iterator[MetadataProblem]:
    """Yield a problem for each database whose arrays Brightway would trust, although they do not match its rows.

    `unlisted_databases` were missing from the project's list before the repair. `our_sources` are the databases that
    our exchanges name.
    """
    related_databases = {
        DATABASE,
        *_with_all_suppliers(our_sources),
        *_databases_with_our_parameters(),
        *unlisted_databases,
        *_databases_taking_from_ours(),
    }
    for database in sorted(bd.databases):
        if not _brightway_trusts_arrays(database):
            continue
        if _arrays_differ(database, our_sources, is_related=database in related_databases):
            yield _outdated_arrays_problem(database)


def _arrays_differ(database: str, our_sources: set[str], *, is_related: bool) -> bool:
    """Return whether a database's arrays do not match its rows.

    A database that `is_related` to ours, as a supplier or a user for instance, is compared more closely. `our_sources`
    are the databases that our exchanges name.
    """
    if not uses_sqlite_backend(database):
        return is_related and has_lost_ids(database)
    if not has_array_file(database):
        return database == DATABASE or (is_related and bool(source_databases(database)))
    if database == DATABASE:
        return (
            _our_depends_differ(our_sources)
            or exchanges_differ(database, most_exchanges=None)
            or locations_differ(database)
        )
    # On 2.5, the exchanges of a database that has nothing to do with ours are only searched for ids that are gone.
    if (IS_LEGACY_BRIGHTWAY or is_related) and exchanges_differ(
        database, MOST_CHECKED_EXCHANGES, _our_providers_in(database)
    ):
        return True
    return locations_differ(database) or has_lost_ids(database)


def _outdated_arrays_problem(database: str) -> MetadataProblem:
    """Return the problem of a database whose arrays do not match its exchanges. The repair processes it."""
    message = (
        f"The database {database!r} has processed arrays that no longer match its exchanges, so plain Brightway fails "
        "or gives a wrong score. One that it uses was imported again, or another program wrote its old lists back."
    )
    return MetadataProblem(Problem(None, "outdated database", message), partial(process, database))


def _methods_to_compare() -> list[Any]:
    """Return Brightway's objects for all methods and, on legacy Brightway, for all normalizations."""
    methods = [bd.Method(name) for name in bd.methods]
    if IS_LEGACY_BRIGHTWAY:
        methods += [bd.Normalization(name) for name in bd.normalizations]
    return methods


def _find_outdated_methods(methods: Iterable[Any]) -> Iterator[MetadataProblem]:
    """Yield a problem for each of Brightway's methods or normalizations whose array does not match its factors."""
    for method in methods:
        if factors_differ(method):
            message = (
                f"The method {method.name!r} holds ids that its flows or locations no longer have. "
                f"{OLD_LIST_WRITTEN_BACK}"
            )
            yield MetadataProblem(Problem(None, "lost ids", message), partial(_process_method, method))


def _find_dead_flows() -> Iterator[MetadataProblem]:
    """Yield the problems of methods that have factors for ids that no node has.

    A project has hundreds of methods. So those that can be restored share one Problem, and the rest share another.
    """
    methods = find_methods_with_dead_flows()
    restorable = [method for method in methods if method.is_restorable]
    unrestorable = [method for method in methods if not method.is_restorable]
    symptom = "Methods have factors for flows that were deleted or written again, and such factors count as zero"
    if restorable:
        problem = Problem(None, "lost ids", f"{symptom}: {format_method_names(restorable)}.")
        for method in restorable:
            yield MetadataProblem(problem, partial(_process_method, method.store))
    if unrestorable:
        message = f"{symptom}: {format_method_names(unrestorable)}. Import them again, or delete them."
        refuse = partial(_refuse_repair, "nothing in the project says which flows they meant.")
        yield MetadataProblem(Problem(None, "lost ids", message), refuse)


def _find_unprocessable_databases() -> Iterator[MetadataProblem]:
    """Yield a problem for each dirty database at which every plain LCA would fail. Only the user can repair it."""
    # `check` reports a link to a removed line as a problem of its own.
    for description in describe_unprocessable_databases(with_links_to_ours=False):
        problem = Problem(None, "outdated database", f"{description} {CORRECT_THE_EXCHANGE}")
        yield MetadataProblem(problem, partial(_refuse_repair, "a repair changes no exchange of yours."))


def _refuse_repair(reason: str) -> None:
    """Raise the reason why a problem cannot be repaired."""
    raise ProjectError(reason)


def _process_method(method: Any) -> None:
    """Write the array of one of Brightway's methods or normalizations again. After a failure it is as it was."""
    factors = method.load()  # each is a flow, an amount and perhaps a location
    path = processed_path(method)
    flow_keys = [tuple(factor[0]) for factor in factors] if IS_LEGACY_BRIGHTWAY else []
    locations = [factor[2] for factor in factors if has_location(factor)]
    assign_missing_ids(flow_keys, locations)
    saved_array = path.read_bytes()
    try:
        with quiet():
            method.process()
    except Exception as error:
        path.write_bytes(saved_array)
        raise ProjectError(f"Brightway cannot process it: {error}.", remedy="Import it again.") from error
