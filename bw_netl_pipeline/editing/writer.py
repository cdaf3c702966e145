"""Create and update lines and networks inside a transaction."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ..brightway.nodes import codes_in
from ..brightway.rows import Rows, drop_group, read_rows
from ..errors import InputError, LinkError, PipelineError, ProjectError, choices, listing
from ..linking.builtin import PROVIDERS, builtin_role
from ..linking.catalog import DATABASE
from ..linking.links import Pin
from ..linking.locations import DEFAULT_LOCATION
from ..models.registry import CO2_MODELS, MODELS
from ..stored.hand_edits import has_additions
from ..stored.line import StoredLine
from ..stored.networks import doubts
from ..stored.ownership import dependents_of, require_free, users_of
from ..stored.problems import biosphere_problems, line_problems, require_whole
from ..stored.record import Record, code_of, codes_of, group_of, read_records
from .draft import Draft
from .relink import Wishes, complete, relink, store_defaults, stored_defaults
from .transaction import Transaction


@dataclass
class Request:
    """A line to create or to update."""

    name: str
    model: str | None = None  # None keeps an existing line's model, and gives a new one NETL's
    values: Mapping[str, object] = field(default_factory=dict)
    wishes: Wishes = field(default_factory=Wishes)
    is_segment: bool | None = None
    segments: list[list[str]] | None = None


def read_model(model: object) -> str:
    if model not in CO2_MODELS:
        raise InputError(f"There is no model {model!r}. {choices(model, CO2_MODELS)}")
    return str(model)


class Writer:
    def __init__(self, change: Transaction) -> None:
        self.change = change
        self.records = read_records()
        self._names = {name.casefold(): name for name in self.records}
        self._defaults = stored_defaults(change)
        self._touched: set[str] = set()
        self._moved: set[str] = set()  # to another biosphere

    def set_defaults(self, wishes: Wishes, *, keep_choices: bool = True) -> Wishes:
        """Let new lines get these wishes, over the earlier ones. A single line's choices settle only the biosphere."""
        old = self._defaults or Wishes()
        asked = wishes.over(Wishes(old.background, None, old.location, old.pins))
        self._defaults = complete(self.change.reader.catalog, asked, old.biosphere)
        if not keep_choices:
            self._defaults = Wishes(self._defaults.background, self._defaults.biosphere)
        store_defaults(self.change, self._defaults)
        return self._defaults

    def put(self, request: Request) -> StoredLine:
        stored = self.change.reader.find(request.name)
        draft = self._revise(stored, request) if stored else self._start(request)
        draft.set_inputs(request.values)
        line = draft.save(cautions=bool(request.values or request.model))
        self.records[line.name] = line.record
        self._names[line.name.casefold()] = line.name
        self._touched.add(line.name)
        if stored and stored.record.biosphere != line.record.biosphere:
            self._moved.add(line.name)
        return line

    def _start(self, request: Request) -> Draft:
        if other := self._names.get(request.name.casefold()):
            raise InputError(f"The name {request.name!r} differs from the line {other!r} only in case. Choose another.")
        require_free(request.name)
        drop_group(group_of(request.name))  # what a deleted line of this name left behind
        defaults = self._defaults or self.set_defaults(request.wishes, keep_choices=False)
        pins = self._default_pins(request.model or "netl", apart_from=request.wishes.pins)
        wishes = request.wishes.over(replace(defaults, pins=pins))
        record = Record(
            request.name, request.model or "netl", wishes.location or DEFAULT_LOCATION, "", str(wishes.biosphere)
        )
        draft = Draft.new(self.change, record)
        self._shape(draft.record, request)
        relink(draft, wishes)
        return draft

    def _revise(self, stored: StoredLine, request: Request) -> Draft:
        require_whole(stored)
        draft, model = Draft(self.change, stored), stored.record.model
        if request.model not in (None, model) and not {model, request.model} <= set(CO2_MODELS):
            raise InputError(f"The name {request.name!r} is taken by a line of another kind. Choose another.")
        self._shape(draft.record, request)
        if request.wishes or draft.record != stored.record:
            # A role that comes with the new model gets the provider that a new line would get.
            pins = self._default_pins(draft.record.model, apart_from=[*stored.record.links, *request.wishes.pins])
            relink(draft, request.wishes.over(Wishes(pins=pins)), stored)
        return draft

    def _default_pins(self, model: str, *, apart_from: Collection[str]) -> dict[str, Pin]:
        """The providers that `install` or `link` chose for all lines, followed into a new import."""
        roles = {each.target for process in MODELS[model] for each in process.exchanges if each.kind == "role"}
        pins = {role: pin for role, pin in (self._defaults or Wishes()).pins.items() if role in roles - set(apart_from)}
        catalog = self.change.reader.catalog
        for role, pin in pins.items():
            if isinstance(pin, tuple) and not catalog.get(pin):
                links = [record.links[role] for record in self.records.values() if role in record.links]
                heirs = {
                    link.provider.key
                    for link in links
                    if link.pinned and link.provider and link.provider.database == pin[0]
                }
                if len(heirs) != 1 or not catalog.get(next(iter(heirs))):
                    raise LinkError(
                        f"New lines take {role} from {':'.join(pin)}, as you once chose, but that is gone. "
                        f"Choose again: netl-pipeline link --link {role}=DB:CODE, or {role}=auto."
                    )
                pins[role] = heirs.pop()
        return pins

    def _shape(self, record: Record, request: Request) -> None:
        record.model = request.model or record.model
        if request.is_segment is not None:
            record.is_segment = request.is_segment
        if request.segments is not None:
            given_by_hand = record.has_nodes and not record.follows_nodes
            record.segments = request.segments
            record.follows_nodes = record.has_nodes and not given_by_hand
            if given_by_hand and not request.values:
                self.change.notices.append(
                    f"The network {record.name!r} keeps the tonnage that you gave. "
                    "To take it from the end nodes, set delivered=auto."
                )

    def finish(self) -> None:
        """Bring the networks of the changed lines up to date, and drop what nothing uses any more."""
        reader = self.change.reader
        for name, record in list(self.records.items()):
            if record.segments and self._touched & {name, *(segment for segment, *_ in record.segments)}:
                self._update_network(reader.line(name))
        members = {segment for record in self.records.values() for segment, *_ in record.segments}
        for name, record in list(self.records.items()):
            if record.is_segment and name not in members:
                service, line = code_of(name, "service"), reader.line(name)
                if not (users_of([service]) or has_additions(line.rows, service) or line_problems(reader, line)):
                    self.put(Request(name, is_segment=False))
        self._drop_unused_builtins()
        self._check_consumers()
        if dependents := dependents_of({group_of(name) for name in self._touched}):
            self.change.warnings.append(f"These draw on a changed line. Recalculate them:{listing(dependents)}")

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
                f"Lines now emit to another biosphere. Move these too, or part of them scores zero:{listing(users)}"
            )

    def _drop_unused_builtins(self) -> None:
        linked = {
            link.provider.key for record in self.records.values() for link in record.links.values() if link.provider
        }
        for code in codes_in(DATABASE):
            role = builtin_role((DATABASE, code))
            if role and (DATABASE, code) not in linked and not users_of([code], limit=1):
                rows = read_rows(DATABASE, None, [code])
                # One that the user has edited stays.
                if sorted(each.data["amount"] for each in rows.exchanges) == sorted(
                    [1, *PROVIDERS[role].emissions.values()]
                ):
                    self.change.write(rows, Rows(DATABASE, None))

    def _update_network(self, network: StoredLine) -> None:
        try:
            require_whole(network)
            self.change.reader.replace(network)  # so that it is evaluated on the segments as they now are
            self.change.warnings += doubts(self.change.reader, network)
            Draft(self.change, network).save()
        except PipelineError as error:
            # Damage elsewhere in a network must not keep its segments from being mended one by one.
            self.change.warnings.append(f"The network {network.name!r} could not be updated. {error}")


def require_new(writer: Writer, name: str) -> None:
    if name in writer.records:
        raise ProjectError(f"The line {name!r} exists already. Change it with `set`, or choose another name.")
