"""Create and update lines and networks inside a transaction."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ...brightway.projects import command
from ...brightway.storage.line_rows import LineRows, read_rows
from ...brightway.storage.nodes import codes_in
from ...brightway.transaction.row_changes import drop_group
from ...errors import InputError, LinkError, PipelineError, ProjectError, indented_list
from ...linking.backgrounds import known_backgrounds
from ...linking.builtin import BUILTIN, builtin_provider, builtin_role
from ...linking.catalog import DATABASE
from ...linking.flows import FLOWS
from ...linking.locations import DEFAULT_LOCATION
from ...linking.providers import ProviderChoice
from ...messages import progress
from ...models.model import SERVICE, Fluid, Model
from ...models.registry import parameters_of, read_model
from ...parameters.inputs import find_inputs
from ..stored.blueprint import SEGMENT_SOURCE
from ..stored.hand_edits import has_additions
from ..stored.linked_sources import current_sources
from ..stored.ownership import dependents_of, require_free_name, users_of
from ..stored.problems import biosphere_problems, line_problems, require_no_missing_rows
from ..stored.record import Record, code_of, codes_of, group_of, read_records
from ..stored.stored_line import StoredLine
from ..stored.stored_routes import misplaced_routes
from ..stored.whole_networks import network_warnings
from .changes import Transaction
from .draft import Draft
from .relink import LinkOptions, complete_link_options, relink, store_defaults, stored_defaults

_MANY_LINES = 20


@dataclass
class LineRequest:
    """A line to create or to update."""

    name: str
    model: Model | None = None  # None keeps an existing line's
    values: Mapping[str, object] = field(default_factory=dict)
    link_options: LinkOptions = field(default_factory=LinkOptions)
    is_segment: bool | None = None
    segments: list[list[str]] | None = None
    route: str | None = None  # None keeps an existing line's
    origin: str | None = None
    whole_table_t_per_year: float | None = None  # goes with `segments`
    renews_grid: bool = False  # takes the newest built-in grid of the line's location


class LineWriter:
    def __init__(self, change: Transaction) -> None:
        self.change = change
        self.records = read_records()
        self._names = {name.casefold(): name for name in self.records}
        self._defaults = stored_defaults(change)
        self._touched: set[str] = set()
        self._moved: set[str] = set()  # to another biosphere
        self._backgrounds_in_use = change.reader.catalog.depends(DATABASE)
        self._newly_sourced: set[str] = set()  # those for which the user has just named a source
        self._placed: set[str] = set()  # those with a new route or location

    def set_defaults(self, link_options: LinkOptions, *, keep_choices: bool = True) -> LinkOptions:
        """Let new lines get these wishes, over the earlier ones. A single line's choices settle only the biosphere."""
        old = self._defaults or LinkOptions()
        asked = link_options.with_defaults(LinkOptions(old.background, None, old.location, old.provider_choices))
        self._defaults = complete_link_options(self.change.reader.catalog, asked, old)
        if not keep_choices:
            self._defaults = LinkOptions(
                self._defaults.background, self._defaults.biosphere, provider_choices=asked.flow_choices
            )
        store_defaults(self.change, self._defaults)
        return self._defaults

    def put(self, request: LineRequest) -> StoredLine:
        stored = self.change.reader.find(request.name)
        draft = self._revise(stored, request) if stored else self._start(request)
        if any(map(draft.record.definition.fluid.enters_by, request.link_options.provider_choices)):
            self._newly_sourced.add(request.name)
        if request.route is not None:
            draft.record.route = request.route
        try:
            draft.set_inputs(request.values)
            return self.save(draft, stored, cautions=bool(request.values or request.model))
        except PipelineError:
            if stored:  # an import may go on without this line
                self.change.reader.replace(stored)
            raise

    def move(self, lines: list[StoredLine], link_options: LinkOptions, *, renews_grid: bool, label: str) -> None:
        """Give lines another background, location or provider."""
        if len(lines) > _MANY_LINES:
            self.change.expect_many_lines()
        for line in progress(lines, label):
            self.put(LineRequest(line.name, link_options=link_options, renews_grid=renews_grid))

    def save(self, draft: Draft, stored: StoredLine | None, *, cautions: bool = True) -> StoredLine:
        line = draft.save(cautions=cautions)
        self.records[line.name] = line.record
        self._names[line.name.casefold()] = line.name
        self._touched.add(line.name)
        if stored is None or (stored.record.route, stored.record.location) != (line.record.route, line.record.location):
            self._placed.add(line.name)
        if stored and stored.record.biosphere != line.record.biosphere:
            self._moved.add(line.name)
        return line

    def _start(self, request: LineRequest) -> Draft:
        if other := self._names.get(request.name.casefold()):
            raise InputError(f"The name {request.name!r} differs from the line {other!r} only in case. Choose another.")
        require_free_name(request.name)
        drop_group(group_of(request.name))  # what a deleted line of this name left behind
        defaults = self._defaults or self.set_defaults(request.link_options, keep_choices=False)
        if not request.link_options.background:
            self._check_default_background(str(defaults.background))
        assert request.model is not None
        provider_choices = self._default_choices(request.model, apart_from=request.link_options.provider_choices)
        link_options = request.link_options.with_defaults(replace(defaults, provider_choices=provider_choices))
        record = Record(request.name, "", link_options.location or DEFAULT_LOCATION, "", str(link_options.biosphere))
        record.take_model(request.model)
        draft = Draft.new(self.change, record)
        self._shape(draft.record, request)
        relink(draft, link_options, renews_grid=request.renews_grid)
        return draft

    def _check_default_background(self, default: str) -> None:
        """Say so if a new line would go on a background that all other lines have left, as after a relink."""
        catalog = self.change.reader.catalog
        if default == BUILTIN or default in self._backgrounds_in_use:
            return
        others = [name for name in known_backgrounds(catalog) if name in self._backgrounds_in_use]
        remedy = command("link", background=others[0] if others else BUILTIN)
        if default not in catalog.databases():
            raise LinkError(f"New lines take the background {default!r}, which is gone. Choose another: {remedy}")
        if others:
            self.change.warnings.append(
                f"New lines take the background {default!r}, as you once chose, but the other lines now use "
                f"{others[0]!r}. To bring them all there: {remedy}"
            )

    def _revise(self, stored: StoredLine, request: LineRequest) -> Draft:
        require_no_missing_rows(stored)
        draft, old, new = Draft(self.change, stored), stored.model, request.model or stored.model
        if (old.fluid, old.is_network) != (new.fluid, new.is_network):
            raise InputError(f"The name {request.name!r} is taken by a line of another kind. Choose another.")
        if old.key == new.key and old.revision != new.revision:
            raise InputError(
                f"The line {request.name!r} has revision {old.revision}, and keeps it. `upgrade` moves it to the "
                "newest. For another revision, add a second line."
            )
        require_needed_inputs(new, request.values, apart_from=old.parameters)
        self._shape(draft.record, request)
        if draft.record.is_segment and new.service is None:
            raise InputError(f"The line {request.name!r} is a segment, and the model {new.key!r} cannot be one.")
        if request.link_options or request.renews_grid or new is not old or draft.record != stored.record:
            self.change_model(draft, stored, new, request.link_options, renews_grid=request.renews_grid)
        return draft

    def change_model(
        self,
        draft: Draft,
        stored: StoredLine,
        model: Model,
        link_options: LinkOptions | None = None,
        *,
        renews_grid: bool = False,
    ) -> None:
        """A role that comes with the new model gets the provider that a new line would get."""
        link_options = link_options or LinkOptions()
        draft.record.take_model(model)
        settled_flows = stored.record.named_flows if link_options.background or link_options.biosphere else FLOWS
        provider_choices = self._default_choices(
            model, apart_from=[*stored.record.links, *settled_flows, *link_options.provider_choices]
        )
        relink(
            draft,
            link_options.with_defaults(LinkOptions(provider_choices=provider_choices)),
            stored,
            renews_grid=renews_grid,
        )

    def _default_choices(self, model: Model, *, apart_from: Collection[str]) -> dict[str, ProviderChoice]:
        """The providers and flows that `install` or `link` chose for all lines."""
        roles = {each.target for process in model.processes for each in process.exchanges if each.kind == "role"}
        defaults = self._defaults.provider_choices if self._defaults else {}
        return {
            role: pin if role in FLOWS else self._followed(role, pin)
            for role, pin in defaults.items()
            if (role in roles or role in FLOWS) and role not in apart_from
        }

    def _followed(self, role: str, pin: ProviderChoice) -> ProviderChoice:
        """A chosen provider or, if its database was imported again, the one that the lines have moved to."""
        catalog = self.change.reader.catalog
        if not isinstance(pin, tuple) or catalog.get(pin):
            return pin
        links = [record.links[role] for record in self.records.values() if role in record.links]
        chosen = [link.provider for link in links if link.is_chosen_by_user and link.provider]
        heirs = sorted({node.key for node in chosen if node.database == pin[0]})
        if len(heirs) != 1 or not catalog.get(heirs[0]):
            raise LinkError(
                f"New lines take {role} from {':'.join(pin)}, as you once chose, but that is gone. "
                f"Link another provider, or let the package choose: {command('link', links={role: 'auto'})}"
            )
        return heirs[0]

    def _shape(self, record: Record, request: LineRequest) -> None:
        if request.is_segment is not None:
            record.is_segment = request.is_segment
        if request.origin is not None:
            record.origin = request.origin
        if request.segments is not None:
            record.whole_table_t_per_year = request.whole_table_t_per_year
            given_by_hand = record.has_nodes and not record.follows_nodes
            record.segments = request.segments
            record.follows_nodes = record.has_nodes and not given_by_hand
            if given_by_hand and not request.values:
                self.change.notices.append(
                    f"The network {record.name!r} keeps the tonnage that you gave. "
                    "To take it from the end nodes, set delivered=auto."
                )
        record.entries = self._entries(record)
        members = {name for name, *_ in record.segments}
        record.sources = {name: key for name, key in record.sources.items() if name in members}

    def _entries(self, network: Record) -> dict[str, str]:
        records = filter(None, (self.records.get(name) for name, *_ in network.segments))
        return {each.name: f"{each.model} {each.revision}" for each in records if each.definition.supply}

    def finish(self) -> None:
        """Bring the networks of the changed lines up to date, and drop what nothing uses any more."""
        reader = self.change.reader
        self.update_networks()
        self.change.warnings += misplaced_routes([self.records[name] for name in sorted(self._placed)])
        members = {segment for record in self.records.values() for segment, *_ in record.segments}
        for name, record in list(self.records.items()):
            if record.is_segment and name not in members:
                service, line = code_of(name, SERVICE), reader.line(name)
                if not (users_of([service]) or has_additions(line.rows, service) or line_problems(reader, line)):
                    self.put(LineRequest(name, is_segment=False))
        self._drop_unused_builtins()
        self._check_consumers()
        if dependents := dependents_of({group_of(name) for name in self._touched}):
            self.change.warnings.append(f"These draw on a changed line. Recalculate them:{indented_list(dependents)}")

    def update_networks(self) -> None:
        """Bring up to date each network that has changed, or one of whose segments has."""
        for name, record in list(self.records.items()):
            if record.segments and self._touched & {name, *(segment for segment, *_ in record.segments)}:
                self._update_network(self.change.reader.line(name))

    def _check_consumers(self) -> None:
        """What takes from a line that has moved to another biosphere would score only in part."""
        if not self._moved:
            return
        reader = self.change.reader
        for name in self.records:
            if problem := next(biosphere_problems(reader, reader.line(name)), None):
                raise LinkError(f"{problem} Move both together, or choose another provider.")
        ours = {code for name in self.records for code in reader.line(name).rows.activities}
        if users := users_of({code for name in self._moved for code in codes_of(name)}, apart_from=ours):
            self.change.warnings.append(
                f"Lines now emit to another biosphere. Move these too, or part of them scores zero:"
                f"{indented_list(users)}"
            )

    def _drop_unused_builtins(self) -> None:
        linked = {
            link.provider.key for record in self.records.values() for link in record.links.values() if link.provider
        }
        for code in codes_in(DATABASE):
            if builtin_role((DATABASE, code)) and (DATABASE, code) not in linked and not users_of([code], limit=1):
                rows = read_rows(DATABASE, None, [code])
                planned = {f"flow {flow}": kg for flow, kg in builtin_provider((DATABASE, code)).emissions.items()}
                planned["product"] = 1
                # One that the user has edited stays.
                if all(each.data["amount"] == planned.get(each.tag) for each in rows.exchanges):
                    self.change.write(rows, LineRows(DATABASE, None))

    def _update_network(self, network: StoredLine) -> None:
        entries, sources = self._entries(network.record), current_sources(network)
        named = [SEGMENT_SOURCE + segment for segment in sources if segment in self._newly_sourced]
        if named or (entries, sources) != (network.record.entries, network.record.sources):
            require_no_missing_rows(network)
            draft = Draft(self.change, network)
            draft.record.entries, draft.record.sources = entries, sources
            draft.merge(restore=named, overrule=named)
            network = self.save(draft, network)
        failure = "could not be updated"
        try:
            require_no_missing_rows(network)
            network = Draft(self.change, network).save()
            failure = "is up to date, but could not be checked"
            self.change.warnings += network_warnings(
                self.change.reader, network, about_supply=network.name in self._touched
            )
        except PipelineError as error:
            # Damage elsewhere in a network must not keep its segments from being mended one by one.
            self.change.warnings.append(f"The network {network.name!r} {failure}. {error}")


def require_new(writer: LineWriter, name: str) -> None:
    if name in writer.records:
        raise ProjectError(f"The line {name!r} exists already. Change it with `set`, or choose another name.")


def require_needed_inputs(model: Model, values: Mapping[str, object], *, apart_from: Collection[str] = ()) -> None:
    """Refuse a line without the inputs for which no default makes sense."""
    if needed := [name for name in model.needs if name not in apart_from]:
        given = {one.name for one in find_inputs(list(values), parameters_of(model))}
        shorts = " and ".join(f"a {model.parameters[name].short}" for name in needed)
        for name in (name for name in needed if name not in given):
            raise InputError(
                f"A {model.fluid.name} line needs a {model.parameters[name].short}, such as {model.needs[name]!r}: "
                f"the {model.key} model takes {'both ' * (len(needed) == 2)}{shorts}."
            )


def asked_model(fluid: Fluid, current: Model | None, key: object, revision: object) -> Model:
    """The model that a user names for a line. Naming the one that it has does not change its revision."""
    if current and key in (None, current.key):
        return current if revision is None else read_model(fluid, current.key, revision)
    return read_model(fluid, key, revision)
