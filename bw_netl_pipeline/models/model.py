"""How a model describes itself, and the fluid that it carries."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..parameters.schema import Parameter, Process
from ..parameters.units import Substance

# In every model, these quantities have these names.
LENGTH, FLOW, DELIVERED, DIAMETER = "length_km", "flow_t_per_day", "delivered_t_per_year", "diameter_in"
CAPACITY_FACTOR, DAYS_PER_YEAR = "capacity_factor", 365.25
# The keys of a network's model and product, and of a segment's year of service.
NETWORK, SERVICE = "network", "service"


@dataclass(frozen=True)
class Source:
    """The role by which a fluid enters a line, if no background has it. It is free of burden until it is linked."""

    role: str
    product: str
    label: str  # in charts and sentences, such as "capture"
    emitted_as: tuple[str, ...] = ()  # the elementary flows by which a line loses the fluid


@dataclass(frozen=True)
class Supply:
    """The process that brings the fluid to a line's inlet. It counts once in a network, and not per tonne-km."""

    process: str
    behind: tuple[str, ...] = ()  # the processes that serve it alone
    level: str = ""  # the pressure at the inlet
    switch: str = ""  # the pressure from which it starts, in the same unit; 0 leaves it out
    source_only: tuple[str, ...] = ()  # inputs that should be 0 in a segment that another one feeds


@dataclass(frozen=True, eq=False)
class Fluid:
    key: str  # as in --kind
    name: str  # as in "a tonne of CO2"
    measures: Substance | None = None
    source: Source | None = None
    network: Process | None = None  # 1 kg that a network of its lines delivers
    mixed_models: str = ""  # the caveat for results in which its lines have different models
    stages: tuple[str, ...] = ()  # the usual "process: source", which keep their colours from chart to chart
    # What its tables look like, as patterns for lower-case words: what they call it, and headers that only they have.
    words: str = ""
    own_headers: str = ""
    pypsa_unit: str = ""  # of p_nom, which PyPSA-Eur's files do not state

    def enters_by(self, role: str) -> bool:
        return self.source is not None and self.source.role == role


@dataclass(frozen=True, eq=False)
class Model:
    """One revision of a model. Once released it never changes: a correction is a new revision."""

    key: str
    title: str
    fluid: Fluid
    processes: tuple[Process, ...]  # the product that users link to comes first
    revision: int = 1
    service: Process | None = None  # the further activity that a line has as a segment of a network
    intake: str = ""  # the process that takes in the fluid which a segment's service hands back
    supply: Supply | None = None
    needs: Mapping[str, str] = field(default_factory=dict)  # inputs that a new line must be given, with examples
    headlines: tuple[str, ...] = ()  # the calculated values that are shown with the inputs
    sources: tuple[str, ...] = ()
    first_line: str = ""  # the name of the line that `install` writes with it
    demo_line: str = ""  # the name of one that the demo adds, with the examples in `needs`
    absent: Mapping[str, str] = field(default_factory=dict)  # why it lacks inputs that users may expect
    has_grid_of_2010: bool = False  # it was released when built-in electricity was that of the US in 2010
    faults: str = ""  # what a later revision corrects

    @property
    def is_network(self) -> bool:
        return self.key == NETWORK

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for process in self.processes for parameter in process.parameters}

    @property
    def intakes(self) -> list[str]:
        """The parameters that add up to the kg which a line takes from its fluid's source for each kg delivered."""
        exchanges = [exchange for process in self.processes for exchange in process.exchanges]
        return [str(each.amount) for each in exchanges if each.kind == "role" and self.fluid.enters_by(each.target)]

    def line_processes(self, *, is_segment: bool) -> tuple[Process, ...]:
        return (*self.processes, self.service) if is_segment and self.service else self.processes
