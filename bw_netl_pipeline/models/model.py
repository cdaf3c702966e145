"""How a model describes itself, and the fluid that it carries."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..parameters.schema import Parameter, Process
from ..parameters.units import Substance

# In every model, these quantities have these names.
LENGTH = "length_km"
FLOW = "flow_t_per_day"
DELIVERED = "delivered_t_per_year"
DIAMETER = "diameter_in"
CAPACITY_FACTOR = "capacity_factor"

DAYS_PER_YEAR = 365.25  # with a leap day in every fourth year

NETWORK = "network"  # the key of a network's model, and of its process
SERVICE = "service"  # the key of the process for a segment's year of service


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

    process: str  # its key
    behind: tuple[str, ...] = ()  # the processes that serve it alone
    level: str = ""  # the parameter with the pressure at the inlet
    switch: str = ""  # the parameter with the pressure from which it starts, in the same unit; 0 leaves it out
    source_only: tuple[str, ...] = ()  # inputs that should be 0 in a segment that another one feeds


@dataclass(frozen=True, eq=False)
class Fluid:
    """What a line carries, such as CO2, and all that its models have in common."""

    key: str  # as a user gives it for `kind`
    name: str  # as in "a tonne of CO2"
    measures: Substance | None = None  # converts a flow by volume or by energy to one by mass
    source: Source | None = None  # None if the background provides the fluid
    network: Process | None = None  # 1 kg that a network of its lines delivers
    mixed_models: str = ""  # the caveat for results in which its lines have different models
    stages: tuple[str, ...] = ()  # the usual "process: source", which keep their colours from chart to chart
    words: str = ""  # a pattern for what tables call it, in lower case
    own_headers: str = ""  # a pattern for the headers that only its tables have, in lower case
    pypsa_unit: str = ""  # of p_nom, which PyPSA-Eur's files do not state

    def enters_by(self, role: str) -> bool:
        """Return whether this is the role of the fluid's source."""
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
    sources: tuple[str, ...] = ()  # the publications that it rests on
    first_line: str = ""  # the name of the line that `install` writes with it
    demo_line: str = ""  # the name of one that the demo adds, with the examples in `needs`
    absent: Mapping[str, str] = field(default_factory=dict)  # why it lacks inputs that users may expect
    has_grid_of_2010: bool = False  # it was released when built-in electricity was that of the US in 2010
    faults: str = ""  # what a later revision corrects

    @property
    def is_network(self) -> bool:
        """Whether this is the model of a whole network, and not of a single line."""
        return self.key == NETWORK

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The inputs and calculated values of its processes, by name. Those of a segment's service are left out."""
        return {parameter.name: parameter for process in self.processes for parameter in process.parameters}

    @property
    def intakes(self) -> list[str]:
        """The parameters that add up to the kg which a line takes from its fluid's source for each kg delivered."""
        names = []
        for process in self.processes:
            for exchange in process.exchanges:
                if exchange.kind == "role" and self.fluid.enters_by(exchange.target):
                    names.append(str(exchange.amount))
        return names

    def line_processes(self, *, is_segment: bool) -> tuple[Process, ...]:
        """Return the processes of a line of this model. A segment of a network also has its year of service."""
        if is_segment and self.service:
            return (*self.processes, self.service)
        return self.processes
