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
from ...linking.flows import FLOWS
from ...linking.locations import DEFAULT_LOCATION
from ...linking.providers import AUTO, ProviderChoice
from ...messages import progress
from ...models.model import SERVICE, Fluid, Model
from ...models.registry import parameters_of, read_model
from ...names import DATABASE, Key
from ...parameters.inputs import find_inputs
from ..stored.blueprint import SEGMENT_SOURCE
from ..stored.hand_edits import has_additions
from ..stored.ownership import dependents_of, require_free_name, users_of
from ..stored.problems import biosphere_problems, line_problems, require_no_missing_rows
from ..stored.record import Record, code_of, codes_of, group_of, read_records
from ..stored.stored_line import StoredLine
from ..stored.stored_routes import misplaced_route_warnings
from ..stored.whole_networks import current_sources, network_warnings
from .changes import Change
from .draft import Draft
from .relink import LinkOptions, complete_link_options, relink, store_defaults, stored_defaults

# Before a write of more lines than this, SQLite gets indices that keep its time in proportion to the lines.
MANY_LINES = 20


@dataclass
class LineRequest:
    """A line to create or to update. Where a field is None, an existing line keeps what it has."""

    name: str
    model: Model | None = None  # a new line needs one
    values: Mapping[str, object] = field(default_factory=dict)  # of inputs, as the user gave them
    link_options: LinkOptions = field(default_factory=LinkOptions)
    is_segment: bool | None = None
    segments: list[list[str]] | None = None  # for a network: each segment's name, start node and end node
    route: str | None = None  # as `Record.route` stores it
    origin: str | None = None  # identifies the file that the line comes from: see `Record.origin`
    whole_table_t_per_year: float | None = None  # is written whenever `segments` is, even if it is None
    renews_grid: bool = False  # takes the newest built-in grid of the line's location


class LineWriter:
    """Creates and updates lines in one transaction. After the last line, call `finish` to update their networks."""

    def __init__(self, change: Change) -> None:
        """Read the project's lines and its defaults for new ones."""
        self.change = change
        self.records = read_records()  # by name, with the lines that this writer has saved
        self._names_by_casefold = {name.casefold(): name for name in self.records}
        self._defaults = stored_defaults(change)
        self._backgrounds_in_use = change.reader.catalog.depends(DATABASE)
        # The names of the lines that `finish` must follow up.
        self._saved_lines: set[str] = set()
        self._lines_with_new_biosphere: set[str] = set()
        self._lines_with_new_source: set[str] = set()  # the user has just named the source of their fluid
        self._lines_with_new_place: set[str] = set()  # a new route or location

    def set_defaults(self, link_options: LinkOptions, *, keep_choices: bool = True) -> LinkOptions:
        """Store the options that new lines get, and return them. What they leave open stays as it was.

        `keep_choices=False` is for the options of a single line. Its providers help to choose the biosphere, but
        neither they nor its location become defaults.
        """
        old_defaults = self._defaults or LinkOptions()
        # The biosphere is chosen again, since it must suit the background and the providers.
        requested = link_options.with_defaults(replace(old_defaults, biosphere=None))
        defaults = complete_link_options(self.change.reader.catalog, requested, old_defaults)
        if not keep_choices:
            defaults = LinkOptions(defaults.background, defaults.biosphere, provider_choices=requested.flow_choices)
        self._defaults = defaults
        store_defaults(self.change, defaults)
        return defaults

    def put(self, request: LineRequest) -> StoredLine:
        """Create a line, or update it if it exists, and return it as saved."""
        stored = self.change.reader.find(request.name)
        draft = self._draft_update(stored, request) if stored else self._draft_new_line(request)
        fluid = draft.record.definition.fluid
        if any(fluid.enters_by(role) for role in request.link_options.provider_choices):
            self._lines_with_new_source.add(request.name)
        if request.route is not None:
            draft.record.route = request.route
        try:
            draft.set_inputs(request.values)
            return self.save(draft, stored, cautions=bool(request.values or request.model))
        except PipelineError:
            # An import may go on without this line, so the reader must forget the failed draft.
            if stored:
                self.change.reader.replace(stored)
            raise

    def move(self, lines: list[StoredLine], link_options: LinkOptions, *, renews_grid: bool, label: str) -> None:
        """Give lines another background, location or provider. `label` is shown beside the progress bar.

        With `renews_grid`, built-in electricity comes from the newest grid of each line's location.
        """
        if len(lines) > MANY_LINES:
            self.change.expect_many_lines()
        for line in progress(lines, label):
            self.put(LineRequest(line.name, link_options=link_options, renews_grid=renews_grid))

    def save(self, draft: Draft, stored: StoredLine | None, *, cautions: bool = True) -> StoredLine:
        """Save a draft, note for `finish` what has changed, and return the saved line.

        `stored` is the line as it was before, or None for a new line. `cautions=False` leaves out the model's
        warnings about the line's values.
        """
        line = draft.save(cautions=cautions)
        record = line.record
        self.records[line.name] = record
        self._names_by_casefold[line.name.casefold()] = line.name
        self._saved_lines.add(line.name)
        if stored is None or stored.record.route != record.route or stored.record.location != record.location:
            self._lines_with_new_place.add(line.name)
        if stored and stored.record.biosphere != record.biosphere:
            self._lines_with_new_biosphere.add(line.name)
        return line

    def _draft_new_line(self, request: LineRequest) -> Draft:
        """Return the linked draft of a line that does not exist yet. Its inputs still have the model's defaults."""
        similar_name = self._names_by_casefold.get(request.name.casefold())
        if similar_name:
            raise InputError(
                f"The name {request.name!r} differs from the line {similar_name!r} only in case.",
                line=request.name,
                remedy="Choose another.",
            )
        require_free_name(request.name)
        drop_group(group_of(request.name))  # a deleted line of this name may have left its parameters behind
        defaults = self._defaults or self.set_defaults(request.link_options, keep_choices=False)
        if not request.link_options.background:
            self._check_default_background(str(defaults.background))
        assert request.model is not None
        default_choices = self._default_choices(request.model, apart_from=request.link_options.provider_choices)
        link_options = request.link_options.with_defaults(replace(defaults, provider_choices=default_choices))
        # `take_model` fills in the model, and `relink` the background.
        record = Record(
            name=request.name,
            model="",
            location=link_options.location or DEFAULT_LOCATION,
            background="",
            biosphere=str(link_options.biosphere),
        )
        record.take_model(request.model)
        draft = Draft.new(self.change, record)
        self._set_network_fields(draft.record, request)
        relink(draft, link_options, renews_grid=request.renews_grid)
        return draft

    def _check_default_background(self, default: str) -> None:
        """Warn if all other lines have left the `default` background of new lines, as after another tool's relink.

        Raise LinkError if that background is gone.
        """
        catalog = self.change.reader.catalog
        if default == BUILTIN or default in self._backgrounds_in_use:
            return
        used_backgrounds = [name for name in known_backgrounds(catalog) if name in self._backgrounds_in_use]
        link_command = command("link", background=used_backgrounds[0] if used_backgrounds else BUILTIN)
        if default not in catalog.databases():
            raise LinkError(
                f"New lines take the background {default!r}, which is gone.", remedy=f"Choose another: {link_command}"
            )
        if used_backgrounds:
            self.change.warnings.append(
                f"New lines take the background {default!r}, as you once chose, but the other lines now use "
                f"{used_backgrounds[0]!r}. To bring them all there: {link_command}"
            )

    def _draft_update(self, stored: StoredLine, request: LineRequest) -> Draft:
        """Return a draft of an existing line with the requested model and links, but still with its old inputs."""
        require_no_missing_rows(stored)
        name = request.name
        draft = Draft(self.change, stored)
        old_model = stored.model
        new_model = request.model or old_model
        if old_model.fluid != new_model.fluid or old_model.is_network != new_model.is_network:
            raise InputError(
                f"The name {name!r} is taken by a line of another kind.", line=name, remedy="Choose another."
            )
        if old_model.key == new_model.key and old_model.revision != new_model.revision:
            raise InputError(
                f"The line {name!r} has revision {old_model.revision}, and keeps it.",
                line=name,
                remedy="`upgrade` moves it to the newest. For another revision, add a second line.",
            )
        require_needed_inputs(new_model, request.values, apart_from=old_model.parameters)
        self._set_network_fields(draft.record, request)
        if draft.record.is_segment and new_model.service is None:
            raise InputError(
                f"The line {name!r} is a segment, and the model {new_model.key!r} cannot be one.", line=name
            )
        # Linking and merging take time, and a change of values alone needs neither.
        if request.link_options or request.renews_grid or new_model is not old_model or draft.record != stored.record:
            self.change_model(draft, stored, new_model, request.link_options, renews_grid=request.renews_grid)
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
        """Give the draft of a `stored` line a model, which may be the one that it has, and link it again.

        A role that comes with the model gets the provider that a new line would get.
        """
        link_options = link_options or LinkOptions()
        draft.record.take_model(model)
        already_chosen = [*stored.record.links, *link_options.provider_choices]
        # The default choices of elementary flows apply only to a line that is given a background or a biosphere.
        if link_options.background or link_options.biosphere:
            already_chosen.extend(stored.record.named_flows)
        else:
            already_chosen.extend(FLOWS)
        defaults = LinkOptions(provider_choices=self._default_choices(model, apart_from=already_chosen))
        relink(draft, link_options.with_defaults(defaults), stored, renews_grid=renews_grid)

    def _default_choices(self, model: Model, *, apart_from: Collection[str]) -> dict[str, ProviderChoice]:
        """Return what `install` or `link` chose for all lines: the flows, and the providers of a model's roles.

        The roles and flows in `apart_from` are left out.
        """
        if not self._defaults:
            return {}
        roles: set[str] = set()
        for process in model.processes:
            roles.update(exchange.target for exchange in process.exchanges if exchange.kind == "role")
        choices = {}
        for name, choice in self._defaults.provider_choices.items():
            if name in apart_from:
                continue
            if name in FLOWS:
                choices[name] = choice
            elif name in roles:
                choices[name] = self._choice_or_successor(name, choice)
        return choices

    def _choice_or_successor(self, role: str, choice: ProviderChoice) -> ProviderChoice:
        """Return the default `choice` for a role or, if that provider is gone, the one that the lines have moved to.

        A provider's code may change when its database is imported again. Raise LinkError unless the lines agree
        on one provider in that database.
        """
        catalog = self.change.reader.catalog
        if not isinstance(choice, tuple) or catalog.get(choice):
            return choice
        successors = []
        for record in self.records.values():
            link = record.links.get(role)
            if link and link.is_chosen_by_user and link.provider and link.provider.database == choice[0]:
                successors.append(link.provider.key)
        if len(set(successors)) != 1 or not catalog.get(successors[0]):
            raise LinkError(
                f"New lines take {role} from {':'.join(choice)}, as you once chose, but that is gone.",
                remedy=f"Link another provider, or let the package choose: {command('link', links={role: AUTO})}",
            )
        return successors[0]

    def _set_network_fields(self, record: Record, request: LineRequest) -> None:
        """Write into a record what a request says about its segments, about being a segment, and about its origin."""
        if request.is_segment is not None:
            record.is_segment = request.is_segment
        if request.origin is not None:
            record.origin = request.origin
        if request.segments is not None:
            record.whole_table_t_per_year = request.whole_table_t_per_year
            has_users_tonnage = record.has_nodes and not record.follows_nodes
            record.segments = request.segments
            record.follows_nodes = record.has_nodes and not has_users_tonnage
            if has_users_tonnage and not request.values:
                self.change.notices.append(
                    f"The network {record.name!r} keeps the tonnage that you gave. "
                    "To take it from the end nodes, set delivered=auto."
                )
        record.entries = self._segments_with_supply(record)
        segments = set(record.segment_names)
        record.sources = {segment: key for segment, key in record.sources.items() if segment in segments}

    def _segments_with_supply(self, network: Record) -> dict[str, str]:
        """Return a network's `entries`: each segment whose model has a supply, with that model's key and revision."""
        entries = {}
        for name in network.segment_names:
            segment = self.records.get(name)
            if segment and segment.definition.supply:
                entries[segment.name] = f"{segment.model} {segment.revision}"
        return entries

    def finish(self) -> None:
        """Bring the networks of the changed lines up to date, and drop what nothing uses any more."""
        self.update_networks()
        placed_records = [self.records[name] for name in sorted(self._lines_with_new_place)]
        self.change.warnings += misplaced_route_warnings(placed_records)
        self._release_former_segments()
        self._drop_unused_builtins()
        self._check_consumers_of_moved_lines()
        dependents = dependents_of({group_of(name) for name in self._saved_lines})
        if dependents:
            self.change.warnings.append(f"These draw on a changed line. Recalculate them:{indented_list(dependents)}")

    def update_networks(self) -> None:
        """Bring up to date each network that has changed, or one of whose segments has."""
        for name, record in list(self.records.items()):
            if record.segments and not self._saved_lines.isdisjoint([name, *record.segment_names]):
                self._update_network(self.change.reader.line(name))

    def _update_network(self, network: StoredLine) -> None:
        """Recalculate a network from its segments, and add the warnings about it.

        If it cannot be recalculated or checked, that is only a warning: damage elsewhere in a network must not keep
        its segments from being mended one by one.
        """
        network = self._update_supplies_and_sources(network)
        try:
            require_no_missing_rows(network)
            network = Draft(self.change, network).save()
        except PipelineError as error:
            self.change.warnings.append(f"The network {network.name!r} could not be updated. {error}")
            return
        try:
            was_saved = network.name in self._saved_lines
            self.change.warnings += network_warnings(self.change.reader, network, about_supply=was_saved)
        except PipelineError as error:
            self.change.warnings.append(
                f"The network {network.name!r} is up to date, but could not be checked. {error}"
            )

    def _update_supplies_and_sources(self, network: StoredLine) -> StoredLine:
        """Return a network with the supplies and sources that its segments have now. Save it if they have changed."""
        entries = self._segments_with_supply(network.record)
        sources = current_sources(self.change.reader, network)
        # A source that the user has just named overrules any earlier edit of the network's exchange with it.
        named_tags = [SEGMENT_SOURCE + segment for segment in sources if segment in self._lines_with_new_source]
        if not named_tags and entries == network.record.entries and sources == network.record.sources:
            return network
        require_no_missing_rows(network)
        draft = Draft(self.change, network)
        draft.record.entries = entries
        draft.record.sources = sources
        draft.merge(restore=named_tags, overrule=named_tags)
        return self.save(draft, network)

    def _release_former_segments(self) -> None:
        """Turn each segment that is in no network any more into an ordinary line, without a service activity.

        It stays a segment if the user takes from that activity or has added to it, or if the line has a problem.
        """
        reader = self.change.reader
        segments_in_networks: set[str] = set()
        for record in self.records.values():
            segments_in_networks.update(record.segment_names)
        for name, record in list(self.records.items()):
            if not record.is_segment or name in segments_in_networks:
                continue
            service_code = code_of(name, SERVICE)
            line = reader.line(name)
            is_service_needed = users_of([service_code]) or has_additions(line.rows, service_code)
            if not is_service_needed and not line_problems(reader, line):
                self.put(LineRequest(name, is_segment=False))

    def _drop_unused_builtins(self) -> None:
        """Delete the built-in providers that nothing takes from, unless the user has edited their amounts."""
        linked_keys: set[Key] = set()
        for record in self.records.values():
            linked_keys.update(link.provider.key for link in record.links.values() if link.provider)
        for code in codes_in(DATABASE):
            key = (DATABASE, code)
            if not builtin_role(key) or key in linked_keys or users_of([code], limit=1):
                continue
            rows = read_rows(DATABASE, None, [code])
            planned_amounts = {f"flow {flow}": kg for flow, kg in builtin_provider(key).emissions.items()}
            planned_amounts["product"] = 1
            if all(exchange.data["amount"] == planned_amounts.get(exchange.tag) for exchange in rows.exchanges):
                self.change.write(rows, LineRows(DATABASE, None))

    def _check_consumers_of_moved_lines(self) -> None:
        """Check what takes from the lines that have moved to another biosphere, since it would score only in part.

        Raise LinkError for a line that does, and warn of the user's activities.
        """
        if not self._lines_with_new_biosphere:
            return
        reader = self.change.reader
        codes_of_all_lines: set[str] = set()
        for name in self.records:
            line = reader.line(name)
            problem = next(biosphere_problems(reader, line), None)
            if problem:
                raise LinkError.in_line(name, problem.message, remedy="Move both together, or choose another provider.")
            codes_of_all_lines.update(line.rows.activities)
        moved_codes: set[str] = set()
        for name in self._lines_with_new_biosphere:
            moved_codes.update(codes_of(name))
        users = users_of(moved_codes, apart_from=codes_of_all_lines)
        if users:
            self.change.warnings.append(
                "Lines now emit to another biosphere. Move these too, or part of them scores zero:"
                f"{indented_list(users)}"
            )


def require_new_line_name(writer: LineWriter, name: str) -> None:
    """Raise ProjectError if a line of this name exists."""
    if name in writer.records:
        raise ProjectError(
            f"The line {name!r} exists already.", line=name, remedy="Change it with `set`, or choose another name."
        )


def require_needed_inputs(model: Model, values: Mapping[str, object], *, apart_from: Collection[str] = ()) -> None:
    """Raise InputError if `values` lack an input for which no default makes sense, such as a line's length.

    `apart_from` names the parameters that the line has already.
    """
    needed_names = [name for name in model.needs if name not in apart_from]
    if not needed_names:
        return
    supplied_names = {parameter.name for parameter in find_inputs(list(values), parameters_of(model))}
    needed_in_words = " and ".join(f"a {model.parameters[name].short}" for name in needed_names)
    if len(needed_names) == 2:
        needed_in_words = f"both {needed_in_words}"
    for name in needed_names:
        if name not in supplied_names:
            raise InputError(
                f"A {model.fluid.name} line needs a {model.parameters[name].short}, such as {model.needs[name]!r}: "
                f"the {model.key} model takes {needed_in_words}.",
                parameter=name,
            )


def model_named_by_user(fluid: Fluid, current: Model | None, key: object, revision: object) -> Model:
    """Return the model that a user names for a line, by a `key` and a `revision` that may each be None.

    `current` is the line's model, or None for a new line. Naming that model again does not change its revision.
    """
    if current is None or key not in (None, current.key):
        return read_model(fluid, key, revision)
    if revision is None:
        return current
    return read_model(fluid, current.key, revision)
