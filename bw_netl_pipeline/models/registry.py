"""The kinds of line, each a list of processes with the product that users link to in first place."""

from ..parameters.schema import Parameter, Process
from .co2.engineering_1 import ENGINEERED_CONSTRUCTION
from .co2.transport import ENGINEERED_TRANSPORT, TRANSPORT
from .gas.delivery import DELIVERY
from .network import NETWORK, SERVICE
from .published.construction import CONSTRUCTION
from .published.pigging import POWER_LAW_PIGGING, VOLUME_PIGGING
from .published.station import STATION
from .published.wellhead import VENTING, WELLHEAD

MODELS = {
    "netl": (TRANSPORT, CONSTRUCTION, POWER_LAW_PIGGING),
    "engineering": (ENGINEERED_TRANSPORT, ENGINEERED_CONSTRUCTION, VOLUME_PIGGING),
    "gas": (DELIVERY, WELLHEAD, VENTING, STATION),
    "network": (NETWORK,),
}
CO2_MODELS = ("netl", "engineering")
ALL_PROCESSES = (*(process for processes in MODELS.values() for process in processes), SERVICE)
PROCESS_KEYS = tuple(dict.fromkeys(process.key for process in ALL_PROCESSES))


def processes_of(model: str, *, segment: bool = False) -> tuple[Process, ...]:
    return (*MODELS[model], SERVICE) if segment else MODELS[model]


def parameters_of(model: str) -> dict[str, Parameter]:
    return {parameter.name: parameter for process in MODELS[model] for parameter in process.parameters}
