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
from ...linking.catalog import DATABASE, Catalog, Key, Node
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
from ...names import DEFAULTS_KEY
from ..stored.blueprint import SEGMENT_SOURCE
from ..stored.hand_edits import background_in_use, chosen_by_hand, is_counterpart
from ..stored.record import Record, read_records
from ..stored.shared_methods import are_scored_together
from ..stored.stored_line import StoredLine
from ..stored.whole_networks import biosphere_of
from .changes import Transaction
from .draft import Draft

_SCREENING = "Using the built-in background: mostly old figures, for air emissions only, fit for screening."


@dataclass
class LinkOptions:
    """What the user asked for. Whatever is None stays as it is."""

    background: str | None = None
    biosphere: str | None = None
    location: str | None = None
    provider_choices: dict[str, ProviderChoice] = field(default_factory=dict)  # by role, or by elementary flow

    @property
    def flow_choices(self) -> dict[str, ProviderChoice]:
        return {name: pin for name, pin in self.provider_choices.items() if name in FLOWS}

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def with_defaults(self, other: "LinkOptions") -> "LinkOptions":
        # A biosphere belongs to its background.
        kept_biosphere = other.biosphere if self.background in (None, other.background) else None
        return LinkOptions(
            self.background or other.background,
            self.biosphere or kept_biosphere,
            self.location or other.location,
            other.provider_choices | self.provider_choices,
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
        """Read what `to_json` wrote."""
        stored = json.loads(text)
        # JSON has turned each key of a provider into a list.
        provider_choices = {
            role: pin if isinstance(pin, str) else (pin[0], pin[1]) for role, pin in stored["pins"].items()
        }
        return cls(stored["background"], stored["biosphere"], stored["location"], provider_choices)


def stored_defaults(change: Transaction) -> LinkOptions | None:
    """What new lines get: the choices of the last `install`, or of a `link` for all lines."""
    text = change.metadata.get(DEFAULTS_KEY) or metadata_of(DATABASE).get(DEFAULTS_KEY)
    if not text:
        record = next(iter(read_records().values()), None)
        return LinkOptions(record.background, record.biosphere) if record else None
    return LinkOptions.from_json(text)


def store_defaults(change: Transaction, link_options: LinkOptions) -> None:
    change.metadata[DEFAULTS_KEY] = link_options.to_json()


def complete_link_options(catalog: Catalog, link_options: LinkOptions, current: LinkOptions | Record) -> LinkOptions:
    background = choose_background(catalog, link_options.background)
    providers = [pin for name, pin in link_options.provider_choices.items() if name not in FLOWS]
    chosen_databases = sorted({pin[0] for pin in providers if isinstance(pin, tuple)} - {DATABASE})
    suppliers = chosen_databases if background == BUILTIN else [background, *chosen_databases]
    given = link_options.biosphere
    if not given and background not in (BUILTIN, current.background):
        given = _biosphere_to_name(catalog, background)

    def may_differ(supplier: str, biosphere: str, used: str) -> bool:
        # Left to itself, a line takes its background's biosphere.
        is_settled = bool(given) or supplier != background or background == current.background
        return is_settled and are_scored_together(catalog, biosphere, used)

    biosphere = choose_biosphere(catalog, given, suppliers, current.biosphere, may_differ=may_differ)
    return LinkOptions(background, biosphere, link_options.location or DEFAULT_LOCATION, link_options.provider_choices)


def _biosphere_to_name(catalog: Catalog, background: str) -> str | None:
    """A background's flows of unknown names, unless the project's methods count them together with known ones."""
    unknown = unknown_biosphere_of(catalog, background)
    if unknown and any(are_scored_together(catalog, known, unknown) for known in biospheres(catalog)):
        return None
    return unknown


def relink(
    draft: Draft, link_options: LinkOptions, stored: StoredLine | None = None, *, renews_grid: bool = False
) -> None:
    """Settle every role and flow of the draft's model, and merge the result into its rows.

    A role keeps its provider, unless the options name that role, a background or a location, or the provider is gone.
    A line keeps its built-in grid unless its location changes, or with `renews_grid`.
    """
    record, catalog = draft.record, draft.change.reader.catalog
    by_hand = chosen_by_hand(stored) if stored else {}
    overruled = [f"role {role}" for role in by_hand]
    if stored:
        _follow_relinked_database(catalog, record, stored, by_hand)
        biosphere = biosphere_of(draft.change.reader, stored)
        if biosphere != record.biosphere and catalog.has_flows(biosphere):
            record.biosphere, record.named_flows = biosphere, {}
    old = copy.copy(record)
    background = choose_background(catalog, link_options.background) if link_options.background else record.background
    if background not in (BUILTIN, *catalog.databases()):
        other = next(iter(known_backgrounds(catalog)), BUILTIN)
        remedy = command("link", background=other)
        raise LinkError(f"The background {background!r} is gone. Import it again, or take another: {remedy}")
    exchanges = [exchange for process in record.processes for exchange in process.exchanges]
    roles = list(dict.fromkeys(exchange.target for exchange in exchanges if exchange.kind == "role"))
    provider_choices = {
        role: link_options.provider_choices.get(role) or _previous_choice(draft, role, by_hand, background)
        for role in roles
    }
    asked = LinkOptions(background, link_options.biosphere, link_options.location or record.location, provider_choices)
    settled = complete_link_options(catalog, asked, old)
    record.background, record.biosphere, record.location = (background, str(settled.biosphere), str(settled.location))
    record.named_flows = _named_flows(
        old.named_flows if old.biosphere == record.biosphere else {}, link_options, record.biosphere
    )
    flows = [exchange.target for exchange in exchanges if exchange.kind == "flow"]
    record.flows = find_flows(catalog, flows, record.biosphere, record.named_flows)
    record.links = {
        role: _kept_link(catalog, role, old.links.get(role), pin, link_options)
        or link_role(catalog, role, pin, background=background, biosphere=record.flow_set, location=record.location)
        for role, pin in provider_choices.items()
    }
    _settle_grid(draft, old, renews=renews_grid or bool(stored and old.location != record.location))
    _refuse_own_providers(draft)
    named = [f"role {role}" for role in link_options.provider_choices if role not in FLOWS]
    draft.merge(restore=named, overrule=[*named, *overruled])
    for role, link in old.links.items():
        if link.is_chosen_by_user and link.provider and role not in record.links:
            draft.change.warnings.append(f"Line {record.name!r} no longer has the role {role}, which you had linked.")
    _move_other_exchanges(draft, old)
    _give_notices(draft, set(old.links))
    _report_unasked_links(draft, old, link_options)


def _follow_relinked_database(catalog: Catalog, record: Record, stored: StoredLine, by_hand: dict[str, Key]) -> None:
    """Record the background to which another tool has moved the line.

    A provider that only moved along with it is no choice of the user's, and is taken out of `by_hand`.
    """
    background = background_in_use(catalog, stored)
    if background == record.background:
        return
    record.background = background
    for role, key in list(by_hand.items()):
        node = catalog.get(key)
        if node and key[0] == background and is_counterpart(catalog, stored, role, key):
            record.links[role] = with_provider(catalog, role, record.links[role], node)
            del by_hand[role]


def _kept_link(
    catalog: Catalog, role: str, link: Link | None, pin: ProviderChoice, link_options: LinkOptions
) -> Link | None:
    """Return the link that a role has in a user's database, if nothing that was asked for concerns it."""
    if (
        link is None
        or link.provider is None
        or builtin_role(link.provider.key)
        or role in link_options.provider_choices
    ):
        return None
    is_chosen_anew = pin == AUTO and bool(link_options.background or link_options.location)
    now = catalog.get(link.provider.key)
    if now is None or pin != link.pin or is_chosen_anew:
        return None
    if now.unit == link.provider.unit:
        return link
    return with_provider(catalog, role, link, replace(link.provider, unit=now.unit))


def _report_unasked_links(draft: Draft, old: Record, link_options: LinkOptions) -> None:
    """Name a provider that stayed behind in another background, and one that changed though nobody asked."""
    record, catalog = draft.record, draft.change.reader.catalog
    for role, link in record.links.items():
        was = old.links[role].provider if role in old.links else None
        if was is None or link.provider is None or role in link_options.provider_choices:
            continue
        database = link.provider.database
        if link_options.background and database != record.background and database in known_backgrounds(catalog):
            caution = (
                f"{role} still comes from {database!r}, since you chose that provider. "
                f"To take it from {record.background!r} too, add --link {role}=auto"
            )
            draft.change.cautions.setdefault(caution, []).append(record.name)
        is_replaced = not builtin_role(was.key) and catalog.get(was.key) is None and str(was) != str(link.provider)
        if is_replaced and not (link_options.background or link_options.location):
            draft.change.notices.append(f"The provider of {role} was {was}, which is gone. It is now {link.provider}.")


def _named_flows(standing: Mapping[str, str], link_options: LinkOptions, biosphere: str) -> dict[str, str]:
    """Flows that were named in another biosphere do not apply."""
    named = dict(standing)
    for flow, pin in link_options.flow_choices.items():
        if pin == AUTO:
            named.pop(flow, None)
        elif pin[0] == biosphere:
            named[flow] = pin[1]
    return named


def _builtin_grid(record: Record) -> Node | None:
    node = record.links[GRID_ROLE].provider if GRID_ROLE in record.links else None
    return node if node and builtin_role(node.key) == GRID_ROLE else None


def _settle_grid(draft: Draft, old: Record, *, renews: bool) -> None:
    """The links have the newest grid of the location. Put back an earlier one where the numbers are to stay."""
    record, was, now = draft.record, _builtin_grid(old), _builtin_grid(draft.record)
    if now is None:
        return
    if renews:
        if was and was.product != now.product:
            draft.change.notices.append(f"Built-in electricity changes from {was.product!r} to {now.product!r}.")
    elif was:
        record.links[GRID_ROLE] = with_grid(record.links[GRID_ROLE], record.flow_set, builtin_provider(was.key).grid)
    elif record.definition.has_grid_of_2010:
        record.links[GRID_ROLE] = with_grid(record.links[GRID_ROLE], record.flow_set, None)


def _previous_choice(draft: Draft, role: str, by_hand: Mapping[str, Key], background: str) -> ProviderChoice:
    """The user's earlier choice for a role, followed into a new background or a new import."""
    catalog, link = draft.change.reader.catalog, draft.record.links.get(role)
    node = catalog.get(by_hand[role]) if role in by_hand else None
    if node is None:
        if link is None or not link.is_chosen_by_user:
            return AUTO
        node = link.provider
    if node is None:
        return NONE
    if builtin_role(node.key):
        return BUILTIN
    moves = node.database == draft.record.background and background not in (node.database, BUILTIN)
    if not moves and catalog.get(node.key):
        return node.key
    database = background if moves else node.database
    if twin := find_counterpart(catalog, node, database):
        return twin.key
    raise LinkError(
        f"Line {draft.record.name!r} takes {role} from {node}, which is not in {database!r}. "
        f"Choose with --link {role}=DB:CODE, or --link {role}=auto."
    )


def _refuse_own_providers(draft: Draft) -> None:
    for role, link in draft.record.links.items():
        if link.provider and link.provider.database == DATABASE and link.provider.code in draft.rows.activities:
            raise LinkError(f"Line {draft.record.name!r} cannot take {role} from itself. Name the lines to link.")


def _move_other_exchanges(draft: Draft, old: Record) -> None:
    """Take along the exchanges that the user added, so that none is left in a biosphere that scores zero."""
    record, catalog = draft.record, draft.change.reader.catalog
    other_biospheres = conflicting_biospheres(catalog, record.biosphere, [old.biosphere])
    providers = {link.provider.key for link in record.links.values() if link.provider}
    for exchange in draft.rows.exchanges:
        database = exchange.input[0]
        left_behind = database == old.background and record.background not in (database, BUILTIN)
        if exchange.tag.startswith(SEGMENT_SOURCE):
            continue  # it follows its segment
        if exchange.input in providers or not (left_behind or database in other_biospheres):
            continue
        node: Node | None = catalog.get(exchange.input)
        target = record.background if left_behind else record.biosphere
        twin = find_counterpart(catalog, node, target) if node else catalog.get((target, exchange.input[1]))
        if twin is None and database == old.biosphere and not left_behind:
            twin = same_flow(catalog, exchange.input, old.named_flows, target, record.named_flows)
        if twin is None:
            raise ProjectError(
                f"Your exchange of {exchange.code!r} with {node or exchange.input} has no counterpart in "
                f"{target!r}. Point it at one yourself, or delete it; then try again."
            )
        exchange.data["input"] = twin.key
        draft.change.notices.append(f"Your exchange of {exchange.code!r} with {twin} now uses {target!r}.")


@lru_cache(maxsize=1)  # a catalog lasts for one write, in which every line asks
def _screening_notice(catalog: Catalog) -> str:
    if found := known_backgrounds(catalog):
        return f"{_SCREENING} For a full background: {command('link', background=found[0])}"
    return f"{_SCREENING} To use ecoinvent, import it, and give its name to `link` as the background."


def _give_notices(draft: Draft, old_roles: set[str]) -> None:
    for role, link in draft.record.links.items():
        if link.provider and is_screening(link.provider.key):
            draft.change.caveats.append(_screening_notice(draft.change.reader.catalog))
        elif link.provider is None and not link.is_chosen_by_user and role not in old_roles:
            draft.change.caveats.append(f"The role {role} is left out: the built-in background has no data for it.")
