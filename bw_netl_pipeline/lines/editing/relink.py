"""Decide a line's background, biosphere and providers, for a new line or one that moves."""

import copy
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ...brightway.projects import command, metadata_of
from ...errors import LinkError, ProjectError
from ...linking.backgrounds import choose_background, find_counterpart, known_backgrounds
from ...linking.builtin import BUILTIN, GRID_ROLE, builtin_provider, builtin_role, is_screening
from ...linking.catalog import Catalog, Node
from ...linking.flows import (
    FLOWS,
    biospheres,
    choose_biosphere,
    conflicting_biospheres,
    find_flows,
    same_flow,
    unknown_biosphere_of,
)
from ...linking.locations import DEFAULT_LOCATION
from ...linking.providers import AUTO, NONE, Link, ProviderChoice, link_role, with_grid, with_provider
from ...names import DATABASE, DEFAULTS_KEY, Key
from ...suggestions import option
from ..stored.blueprint import SEGMENT_SOURCE
from ..stored.hand_edits import background_in_use, chosen_by_hand, is_counterpart
from ..stored.problems import are_scored_together
from ..stored.record import Record, read_records
from ..stored.stored_line import StoredLine
from ..stored.whole_networks import biosphere_of
from .changes import Change
from .draft import Draft

_SCREENING_CAVEAT = "Using the built-in background: mostly old figures, for air emissions only, fit for screening."


@dataclass
class LinkOptions:
    """How the user asked for lines to be linked. Whatever is None, or is not named, stays as it is."""

    background: str | None = None
    biosphere: str | None = None
    location: str | None = None
    provider_choices: dict[str, ProviderChoice] = field(default_factory=dict)  # by role, or by elementary flow

    @property
    def flow_choices(self) -> dict[str, ProviderChoice]:
        """The choices that are for elementary flows, and not for roles."""
        return {name: choice for name, choice in self.provider_choices.items() if name in FLOWS}

    def __bool__(self) -> bool:
        """Return whether anything is asked for."""
        return bool(self.background or self.biosphere or self.location or self.provider_choices)

    def with_defaults(self, other: "LinkOptions") -> "LinkOptions":
        """Return these options, with whatever they leave open taken from `other`."""
        # A biosphere belongs to its background, so it is no default for another background.
        default_biosphere = other.biosphere if self.background in (None, other.background) else None
        return LinkOptions(
            background=self.background or other.background,
            biosphere=self.biosphere or default_biosphere,
            location=self.location or other.location,
            provider_choices=other.provider_choices | self.provider_choices,
        )

    def to_json(self) -> str:
        """Return the options as a project stores its defaults. The keys are the stored format: never rename one."""
        stored = {
            "background": self.background,
            "biosphere": self.biosphere,
            "location": self.location,
            "pins": self.provider_choices,
        }
        return json.dumps(stored, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "LinkOptions":
        """Return the options that `to_json` wrote as `text`."""
        stored = json.loads(text)
        provider_choices: dict[str, ProviderChoice] = {}
        for role, choice in stored["pins"].items():
            # JSON has turned each provider's key, a tuple, into a list.
            provider_choices[role] = choice if isinstance(choice, str) else (choice[0], choice[1])
        return cls(stored["background"], stored["biosphere"], stored["location"], provider_choices)


def stored_defaults(change: Change) -> LinkOptions | None:
    """Return the options that new lines get: those of the last `install`, or of a `link` for all lines.

    If none are stored, return the background and biosphere of the project's first line, or None if it has no line.
    """
    defaults_json = change.metadata.get(DEFAULTS_KEY) or metadata_of(DATABASE).get(DEFAULTS_KEY)
    if defaults_json:
        return LinkOptions.from_json(defaults_json)
    first_record = next(iter(read_records().values()), None)
    if first_record is None:
        return None
    return LinkOptions(first_record.background, first_record.biosphere)


def store_defaults(change: Change, link_options: LinkOptions) -> None:
    """Store the options that new lines get, in the metadata of our database, when `change` is committed."""
    change.metadata[DEFAULTS_KEY] = link_options.to_json()


def complete_link_options(catalog: Catalog, link_options: LinkOptions, current: LinkOptions | Record) -> LinkOptions:
    """Return the options with a background, a biosphere and a location, choosing each that they leave open.

    `current` has the background and biosphere that were in use until now. Raise LinkError if no biosphere suits
    both the background and the providers that the user chose.
    """
    background = choose_background(catalog, link_options.background)
    supplying_databases = _databases_of_chosen_providers(link_options)
    if background != BUILTIN:
        supplying_databases.insert(0, background)
    named_biosphere = link_options.biosphere
    if not named_biosphere and background not in (BUILTIN, current.background):
        named_biosphere = _biosphere_required_by(catalog, background)

    def may_differ(supplier: str, biosphere: str, used: str) -> bool:
        """Return whether a line may emit to `biosphere`, although the database `supplier` emits to `used`."""
        is_new_background = supplier == background and background != current.background
        if is_new_background and not named_biosphere:
            return False  # left to itself, a line takes its background's biosphere
        return are_scored_together(catalog, biosphere, used)

    biosphere = choose_biosphere(
        catalog, named_biosphere, supplying_databases, current.biosphere, may_differ=may_differ
    )
    location = link_options.location or DEFAULT_LOCATION
    return LinkOptions(background, biosphere, location, link_options.provider_choices)


def _databases_of_chosen_providers(link_options: LinkOptions) -> list[str]:
    """Return the sorted names of the databases, apart from ours, in which the user has chosen a provider."""
    databases = set()
    for name, choice in link_options.provider_choices.items():
        if name not in FLOWS and isinstance(choice, tuple):
            databases.add(choice[0])
    return sorted(databases - {DATABASE})


def _biosphere_required_by(catalog: Catalog, background: str) -> str | None:
    """Return the biosphere of a background if its flows have names that this package does not know, or else None.

    It is None too if the project's methods count that biosphere together with a known one, which then serves.
    """
    unknown = unknown_biosphere_of(catalog, background)
    if unknown and any(are_scored_together(catalog, known, unknown) for known in biospheres(catalog)):
        return None
    return unknown


def relink(
    draft: Draft, link_options: LinkOptions, stored: StoredLine | None = None, *, renews_grid: bool = False
) -> None:
    """Link every role and elementary flow of a draft's model, and merge the result into its rows.

    `stored` is the line as the project has it, or None for a new line. A role keeps its provider, unless the
    options name that role, a background or a location, or the provider is gone. A line keeps its built-in grid,
    unless its location changes or `renews_grid` is true.
    """
    record = draft.record
    catalog = draft.change.reader.catalog
    providers_by_hand = chosen_by_hand(stored) if stored else {}
    tags_linked_by_hand = [f"role {role}" for role in providers_by_hand]
    if stored:
        _follow_relinked_background(catalog, record, stored, providers_by_hand)
        _follow_relinked_biosphere(draft, stored)
    old_record = copy.copy(record)

    background = _target_background(catalog, record, link_options)
    choices = {}
    for role in dict.fromkeys(_exchange_targets(record, "role")):
        named_choice = link_options.provider_choices.get(role)
        choices[role] = named_choice or _previous_choice(draft, role, providers_by_hand, background)
    requested = LinkOptions(background, link_options.biosphere, link_options.location or record.location, choices)
    completed = complete_link_options(catalog, requested, old_record)
    record.background = background
    record.biosphere = str(completed.biosphere)
    record.location = str(completed.location)

    _link_flows(catalog, record, old_record, link_options)
    _link_roles(catalog, record, choices, link_options)
    has_new_location = stored is not None and old_record.location != record.location
    _choose_builtin_grid(draft, old_record, renews=renews_grid or has_new_location)
    _refuse_line_as_its_provider(draft)

    named_tags = [f"role {role}" for role in link_options.provider_choices if role not in FLOWS]
    draft.merge(restore=named_tags, overrule=[*named_tags, *tags_linked_by_hand])
    _warn_of_dropped_roles(draft, old_record)
    _move_users_exchanges(draft, old_record)
    _add_caveats(draft, old_record)
    _report_unexpected_providers(draft, old_record, link_options)


def _follow_relinked_background(
    catalog: Catalog, record: Record, stored: StoredLine, providers_by_hand: dict[str, Key]
) -> None:
    """Write into `record` the background to which another tool, such as Activity Browser, has moved the line.

    A provider that only moved along with it is no choice of the user's, and is taken out of `providers_by_hand`.
    """
    background = background_in_use(catalog, stored)
    if background == record.background:
        return
    record.background = background
    for role, key in list(providers_by_hand.items()):
        provider = catalog.get(key)
        if provider and key[0] == background and is_counterpart(catalog, stored, role, key):
            record.links[role] = with_provider(catalog, role, record.links[role], provider)
            del providers_by_hand[role]


def _follow_relinked_biosphere(draft: Draft, stored: StoredLine) -> None:
    """Write into the draft's record the biosphere to which another tool has moved the line."""
    reader = draft.change.reader
    biosphere = biosphere_of(reader, stored)
    if biosphere != draft.record.biosphere and reader.catalog.has_flows(biosphere):
        draft.record.biosphere = biosphere
        draft.record.named_flows = {}


def _target_background(catalog: Catalog, record: Record, link_options: LinkOptions) -> str:
    """Return the background that the options name, or else the line's own. Raise LinkError if it is gone."""
    background = record.background
    if link_options.background:
        background = choose_background(catalog, link_options.background)
    if background != BUILTIN and background not in catalog.databases():
        alternative = next(iter(known_backgrounds(catalog)), BUILTIN)
        raise LinkError(
            f"The background {background!r} is gone.",
            line=record.name,
            remedy=f"Import it again, or take another: {command('link', background=alternative)}",
        )
    return background


def _exchange_targets(record: Record, kind: str) -> list[str]:
    """Return the role or the flow of each of a line's exchanges of one `kind`, which is "role" or "flow"."""
    targets: list[str] = []
    for process in record.processes:
        targets += [exchange.target for exchange in process.exchanges if exchange.kind == kind]
    return targets


def _previous_choice(draft: Draft, role: str, providers_by_hand: Mapping[str, Key], background: str) -> ProviderChoice:
    """Return what the user chose for a role earlier, or AUTO if the user chose nothing.

    A chosen provider is followed into the line's new `background`, or into a new import of its database. Raise
    LinkError if it is not there. `providers_by_hand` are those that the user chose by editing exchanges.
    """
    record = draft.record
    catalog = draft.change.reader.catalog
    provider = catalog.get(providers_by_hand[role]) if role in providers_by_hand else None
    if provider is None:
        link = record.links.get(role)
        if link is None or not link.is_chosen_by_user:
            return AUTO
        provider = link.provider
    if provider is None:
        return NONE
    if builtin_role(provider.key):
        return BUILTIN
    moves_with_line = provider.database == record.background and background not in (provider.database, BUILTIN)
    if not moves_with_line and catalog.get(provider.key):
        return provider.key
    database = background if moves_with_line else provider.database
    counterpart = find_counterpart(catalog, provider, database)
    if counterpart is None:
        raise LinkError(
            f"Line {record.name!r} takes {role} from {provider}, which is not in {database!r}.",
            line=record.name,
            remedy=f"Choose with {option('links', {role: 'DB:CODE'})}, or {option('links', {role: AUTO})}.",
        )
    return counterpart.key


def _link_flows(catalog: Catalog, record: Record, old_record: Record, link_options: LinkOptions) -> None:
    """Write into `record` the code of each elementary flow in its biosphere, with those that the user named."""
    # Flows that were named in another biosphere do not apply.
    named_flows = dict(old_record.named_flows) if old_record.biosphere == record.biosphere else {}
    for flow, choice in link_options.flow_choices.items():
        if choice == AUTO:
            named_flows.pop(flow, None)
        elif choice[0] == record.biosphere:
            named_flows[flow] = choice[1]
    record.named_flows = named_flows
    record.flows = find_flows(catalog, _exchange_targets(record, "flow"), record.biosphere, named_flows)


def _link_roles(
    catalog: Catalog, record: Record, choices: Mapping[str, ProviderChoice], link_options: LinkOptions
) -> None:
    """Give `record` a link for each role in `choices`: the one that it has, if that can stay, or else a new one."""
    links = {}
    for role, choice in choices.items():
        link = _kept_link(catalog, role, record.links.get(role), choice, link_options)
        if link is None:
            link = link_role(
                catalog, role, choice, background=record.background, biosphere=record.flow_set, location=record.location
            )
        links[role] = link
    record.links = links


def _kept_link(
    catalog: Catalog, role: str, link: Link | None, choice: ProviderChoice, link_options: LinkOptions
) -> Link | None:
    """Return a role's present `link` if it can stay, or None if the role must be linked again.

    It can stay if its provider is still in a database of the user's, and nothing that was asked for concerns it.
    If that provider's unit has changed, the link gets a new conversion.
    """
    if link is None or link.provider is None:
        return None
    if builtin_role(link.provider.key) or role in link_options.provider_choices:
        return None
    needs_new_search = choice == AUTO and bool(link_options.background or link_options.location)
    current_provider = catalog.get(link.provider.key)
    if current_provider is None or choice != link.choice or needs_new_search:
        return None
    if current_provider.unit == link.provider.unit:
        return link
    return with_provider(catalog, role, link, replace(link.provider, unit=current_provider.unit))


def _builtin_grid(record: Record) -> Node | None:
    """Return a line's provider of electricity if it is a built-in one, and otherwise None."""
    link = record.links.get(GRID_ROLE)
    if link and link.provider and builtin_role(link.provider.key) == GRID_ROLE:
        return link.provider
    return None


def _choose_builtin_grid(draft: Draft, old_record: Record, *, renews: bool) -> None:
    """Decide which built-in grid supplies a draft that has just been linked to the newest one of its location.

    With `renews` the newest stays. Otherwise the earlier grid is put back, so that the line's numbers stay: the
    one in `old_record`, or else that of 2010 if the line's model was released with it.
    """
    record = draft.record
    old_provider = _builtin_grid(old_record)
    new_provider = _builtin_grid(record)
    if new_provider is None:
        return
    if renews:
        if old_provider and old_provider.product != new_provider.product:
            draft.change.notices.append(
                f"Built-in electricity changes from {old_provider.product!r} to {new_provider.product!r}."
            )
    elif old_provider:
        old_grid = builtin_provider(old_provider.key).grid
        record.links[GRID_ROLE] = with_grid(record.links[GRID_ROLE], record.flow_set, old_grid)
    elif record.definition.has_grid_of_2010:
        record.links[GRID_ROLE] = with_grid(record.links[GRID_ROLE], record.flow_set, None)


def _refuse_line_as_its_provider(draft: Draft) -> None:
    """Raise LinkError if the provider of any of a line's roles is one of that line's activities."""
    name = draft.record.name
    for role, link in draft.record.links.items():
        if link.provider and link.provider.database == DATABASE and link.provider.code in draft.rows.activities:
            raise LinkError(
                f"Line {name!r} cannot take {role} from itself.", line=name, remedy="Name the lines to link."
            )


def _warn_of_dropped_roles(draft: Draft, old_record: Record) -> None:
    """Warn of each role for which the user had chosen a provider, and which the line's model no longer has."""
    record = draft.record
    for role, link in old_record.links.items():
        if link.is_chosen_by_user and link.provider and role not in record.links:
            draft.change.warnings.append(f"Line {record.name!r} no longer has the role {role}, which you had linked.")


def _move_users_exchanges(draft: Draft, old_record: Record) -> None:
    """Move the exchanges that the user added to a line into its new background and biosphere.

    A flow that stayed in another biosphere would score zero. Raise ProjectError if an input has no counterpart.
    """
    record = draft.record
    catalog = draft.change.reader.catalog
    other_biospheres = conflicting_biospheres(catalog, record.biosphere, [old_record.biosphere])
    linked_providers = {link.provider.key for link in record.links.values() if link.provider}
    for exchange in draft.rows.exchanges:
        # A network's exchange with the source of a segment follows that segment.
        if exchange.tag.startswith(SEGMENT_SOURCE) or exchange.input in linked_providers:
            continue
        database, code = exchange.input
        is_in_old_background = database == old_record.background and record.background not in (database, BUILTIN)
        if not is_in_old_background and database not in other_biospheres:
            continue
        target = record.background if is_in_old_background else record.biosphere
        node = catalog.get(exchange.input)
        counterpart = find_counterpart(catalog, node, target) if node else catalog.get((target, code))
        if counterpart is None and database == old_record.biosphere and not is_in_old_background:
            counterpart = same_flow(catalog, exchange.input, old_record.named_flows, target, record.named_flows)
        if counterpart is None:
            raise ProjectError(
                f"Your exchange of {exchange.code!r} with {node or exchange.input} has no counterpart in {target!r}.",
                line=record.name,
                remedy="Point it at one yourself, or delete it; then try again.",
            )
        exchange.data["input"] = counterpart.key
        draft.change.notices.append(f"Your exchange of {exchange.code!r} with {counterpart} now uses {target!r}.")


def _add_caveats(draft: Draft, old_record: Record) -> None:
    """Add a caveat if a line uses built-in screening data, and one for each new role that has no provider."""
    for role, link in draft.record.links.items():
        if link.provider and is_screening(link.provider.key):
            draft.change.caveats.append(_screening_caveat(draft.change.reader.catalog))
        elif link.provider is None and not link.is_chosen_by_user and role not in old_record.links:
            draft.change.caveats.append(f"The role {role} is left out: the built-in background has no data for it.")


@lru_cache(maxsize=1)  # a catalog lasts for one write, in which every line asks for this text
def _screening_caveat(catalog: Catalog) -> str:
    """Return the caveat about the built-in background, with the way to a full one."""
    backgrounds = known_backgrounds(catalog)
    if backgrounds:
        return f"{_SCREENING_CAVEAT} For a full background: {command('link', background=backgrounds[0])}"
    return f"{_SCREENING_CAVEAT} To use ecoinvent, import it, and give its name to `link` as the background."


def _report_unexpected_providers(draft: Draft, old_record: Record, link_options: LinkOptions) -> None:
    """Tell the user of a provider that stayed behind in another background, and of one that changed unasked."""
    record = draft.record
    catalog = draft.change.reader.catalog
    for role, link in record.links.items():
        old_provider = old_record.links[role].provider if role in old_record.links else None
        if old_provider is None or link.provider is None or role in link_options.provider_choices:
            continue
        database = link.provider.database
        if link_options.background and database != record.background and database in known_backgrounds(catalog):
            warning = (
                f"{role} still comes from {database!r}, since you chose that provider. "
                f"To take it from {record.background!r} too, add {option('links', {role: AUTO})}"
            )
            draft.change.warn_about_line(record.name, warning)
        is_gone = not builtin_role(old_provider.key) and catalog.get(old_provider.key) is None
        is_replaced = is_gone and str(old_provider) != str(link.provider)
        if is_replaced and not (link_options.background or link_options.location):
            draft.change.notices.append(
                f"The provider of {role} was {old_provider}, which is gone. It is now {link.provider}."
            )
