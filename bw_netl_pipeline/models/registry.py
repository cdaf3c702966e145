"""The models that the package knows, by key and revision."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache

from ..errors import InputError, ProjectError, suggest_names
from ..parameters.inputs import Parameters, accepted_names
from ..parameters.schema import Process
from .co2.engineering_1 import ENGINEERING_1
from .co2.engineering_2 import ENGINEERING_2
from .co2.netl import NETL
from .gas.delivery import GAS
from .gas.transmission import TRANSMISSION
from .model import FLOW, LENGTH, NETWORK, Fluid, Model

# A fluid's first model is its default, and the first fluid is the default kind.
_MODELS: list[Model] = [NETL, ENGINEERING_1, ENGINEERING_2, GAS, TRANSMISSION]


@contextmanager
def registered(*models: Model) -> Iterator[None]:
    """Know further models for a while."""
    known = list(_MODELS)
    try:
        _replace([*known, *models])
        yield
    finally:
        _replace(known)


def _replace(models: list[Model]) -> None:
    _MODELS[:] = models
    for remembered in (fluids, all_models, all_processes, process_keys, models_of, stored_model, parameters_of):
        remembered.cache_clear()


@cache
def fluids() -> tuple[Fluid, ...]:
    return tuple(dict.fromkeys(model.fluid for model in _MODELS))


@cache
def all_models() -> tuple[Model, ...]:
    """Every revision of every model, and each fluid's network."""
    networks = (
        Model(NETWORK, f"{each.name} pipeline network", each, (each.network,)) for each in fluids() if each.network
    )
    return (*_MODELS, *networks)


@cache
def all_processes() -> tuple[Process, ...]:
    return tuple(process for model in all_models() for process in model.line_processes(is_segment=True))


@cache
def process_keys() -> tuple[str, ...]:
    return tuple(dict.fromkeys(process.key for process in all_processes()))


def read_fluid(kind: object) -> Fluid:
    known = {fluid.key: fluid for fluid in fluids()}
    if not isinstance(kind, str) or kind not in known:
        raise InputError(f"There is no kind {kind!r}. {suggest_names(kind, known)}")
    return known[kind]


def revisions(key: str, fluid: Fluid) -> dict[int, Model]:
    return {model.revision: model for model in all_models() if (model.key, model.fluid) == (key, fluid)}


def newest(model: Model) -> Model:
    known = revisions(model.key, model.fluid)
    return known[max(known)]


@cache
def models_of(fluid: Fluid) -> tuple[Model, ...]:
    """The newest revision of each model for a single line."""
    return tuple(dict.fromkeys(newest(model) for model in _MODELS if model.fluid is fluid))


def first_lines() -> dict[str, Model]:
    """The lines that `install` writes."""
    return {model.first_line: newest(model) for model in _MODELS if model.first_line}


def network_model(fluid: Fluid) -> Model:
    if not (known := revisions(NETWORK, fluid)):
        raise InputError(f"Lines of {fluid.name} cannot form a network.")
    return known[1]


def default_model(fluid: Fluid, given: Collection[str] = ()) -> Model:
    """The fluid's first model or, where a length or flow is given, its first that has them."""
    for model in models_of(fluid):
        sizes = [model.parameters[name] for name in (LENGTH, FLOW) if name in model.parameters]
        if any(name in given for size in sizes for name in accepted_names(size)):
            return model
    return models_of(fluid)[0]


def read_model(fluid: Fluid, key: object, revision: object = None) -> Model:
    """The model that a user names, by default in its newest revision."""
    keys = [model.key for model in models_of(fluid)]
    if key not in keys:
        if len(keys) == 1:
            raise InputError(f"A {fluid.name} line has one model only. Leave out the model.")
        raise InputError(f"There is no model {key!r} for {fluid.name}. {suggest_names(key, keys)}")
    known = {str(number): model for number, model in sorted(revisions(str(key), fluid).items())}
    if revision is None:
        return list(known.values())[-1]
    if (text := str(revision).removesuffix(".0")) not in known:
        raise InputError(f"The model {key!r} has no revision {revision!r}. Choose from: {', '.join(known)}.")
    return known[text]


@cache
def stored_model(key: str, revision: int, kind: str | None) -> Model:
    """The model that a line's record names. Format version 1 names no kind, and has networks of the first only."""
    for model in all_models():
        if (model.key, model.revision) == (key, revision) and kind in (None, model.fluid.key):
            return model
    raise ProjectError(
        f"The project has a line of the model {key!r}, revision {revision}, which this release does not know. "
        "Upgrade bw_netl_pipeline."
    )


@cache
def parameters_of(model: Model) -> Parameters:
    """A model's parameters, and where to find the inputs that only its relatives have."""
    absent = {}
    for other in () if model.is_network else models_of(model.fluid):
        if other.key == model.key:
            place = f"from revision {other.revision} of the model on (see `upgrade`)"
        else:
            place = f"in the {other.key} model (--model {other.key})"
        for parameter in other.parameters.values():
            for spelled in accepted_names(parameter) if parameter.is_input else ():
                if spelled not in absent or other.key == model.key:
                    absent[spelled] = f"{spelled} can be set only {place}"
    return Parameters(model.parameters, absent | dict(model.absent))
