"""The models that the package knows, by key and revision."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache

from ..errors import InputError, ProjectError, suggest_names
from ..parameters.inputs import Parameters, accepted_names
from ..parameters.schema import Process
from ..suggestions import option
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
    """Add further models to those that the package knows, until the end of the block."""
    models_before = list(_MODELS)
    try:
        _set_models([*models_before, *models])
        yield
    finally:
        _set_models(models_before)


def _set_models(models: list[Model]) -> None:
    """Replace the known models, and empty this file's caches. They are there because every segment asks again."""
    _MODELS[:] = models
    for cached in (fluids, all_models, all_processes, process_keys, models_of, stored_model, _parameters_of):
        cached.cache_clear()


@cache
def fluids() -> tuple[Fluid, ...]:
    """Return the fluids that the models carry, the default one first."""
    return tuple(dict.fromkeys(model.fluid for model in _MODELS))


@cache
def all_models() -> tuple[Model, ...]:
    """Return every revision of every model, and the model of each fluid's network."""
    models = list(_MODELS)
    for fluid in fluids():
        if fluid.network:
            title = f"{fluid.name} pipeline network"
            models.append(Model(key=NETWORK, title=title, fluid=fluid, processes=(fluid.network,)))
    return tuple(models)


@cache
def all_processes() -> tuple[Process, ...]:
    """Return the processes of all models, with those that only segments have. A shared process is repeated."""
    processes: list[Process] = []
    for model in all_models():
        processes += model.line_processes(is_segment=True)
    return tuple(processes)


@cache
def process_keys() -> tuple[str, ...]:
    """Return the key of each process of any model, such as "construction", once."""
    return tuple(dict.fromkeys(process.key for process in all_processes()))


def read_fluid(kind: object) -> Fluid:
    """Return the fluid that a user names as `kind`, such as "co2", or raise InputError."""
    by_key = {fluid.key: fluid for fluid in fluids()}
    if not isinstance(kind, str) or kind not in by_key:
        raise InputError(f"There is no kind {kind!r}.", remedy=suggest_names(kind, by_key))
    return by_key[kind]


def revisions(key: str, fluid: Fluid) -> dict[int, Model]:
    """Return the revisions of a fluid's model with this key, by their number."""
    return {model.revision: model for model in all_models() if model.key == key and model.fluid is fluid}


def newest(model: Model) -> Model:
    """Return the newest revision of a model."""
    by_number = revisions(model.key, model.fluid)
    return by_number[max(by_number)]


@cache
def models_of(fluid: Fluid) -> tuple[Model, ...]:
    """Return the newest revision of each model for a single line of this fluid, the default one first."""
    return tuple(dict.fromkeys(newest(model) for model in _MODELS if model.fluid is fluid))


def first_lines() -> dict[str, Model]:
    """Return the model of each line that `install` writes, by the line's name."""
    return {model.first_line: newest(model) for model in _MODELS if model.first_line}


def network_model(fluid: Fluid) -> Model:
    """Return the model for a network of this fluid's lines, or raise InputError if it has none."""
    by_number = revisions(NETWORK, fluid)
    if not by_number:
        raise InputError(f"Lines of {fluid.name} cannot form a network.")
    return by_number[1]


def default_model(fluid: Fluid, given: Collection[str] = ()) -> Model:
    """Return the fluid's first model or, if the `given` inputs name a length or a flow, its first that takes one."""
    for model in models_of(fluid):
        parameters = model.parameters
        for size in (LENGTH, FLOW):
            if size in parameters and any(name in given for name in accepted_names(parameters[size])):
                return model
    return models_of(fluid)[0]


def read_model(fluid: Fluid, key: object, revision: object = None) -> Model:
    """Return the model that a user names, or raise InputError. Without a `revision`, it is the newest."""
    keys = [model.key for model in models_of(fluid)]
    if key not in keys:
        if len(keys) == 1:
            raise InputError(f"A {fluid.name} line has one model only.", remedy="Leave out the model.")
        raise InputError(f"There is no model {key!r} for {fluid.name}.", remedy=suggest_names(key, keys))
    by_number = revisions(str(key), fluid)
    if revision is None:
        return by_number[max(by_number)]
    by_text = {str(number): by_number[number] for number in sorted(by_number)}
    revision_text = str(revision).removesuffix(".0")  # a table's cell may hold 2 as 2.0
    if revision_text not in by_text:
        raise InputError(
            f"The model {key!r} has no revision {revision!r}.", remedy=f"Choose from: {', '.join(by_text)}."
        )
    return by_text[revision_text]


@cache
def stored_model(key: str, revision: int, kind: str | None) -> Model:
    """Return the model that a line's record names, or raise ProjectError if this release does not know it.

    `kind` is the fluid's key. It is None in format version 1, which has networks of the first fluid only.
    """
    for model in all_models():
        if model.key == key and model.revision == revision and kind in (None, model.fluid.key):
            return model
    raise ProjectError(
        f"The project has a line of the model {key!r}, revision {revision}, which this release does not know.",
        remedy="Upgrade bw_netl_pipeline.",
    )


def parameters_of(model: Model) -> Parameters:
    """Return a model's parameters, with a message for each input that only the fluid's other models have."""
    return _parameters_of(model, option("model"))


@cache
def _parameters_of(model: Model, option_name: str) -> Parameters:
    """Return what `parameters_of` does.

    `option_name` only keeps two entries in the cache, since the messages differ between Python and the command line.
    """
    messages = {}
    other_models = () if model.is_network else models_of(model.fluid)
    for other in other_models:
        is_same_model = other.key == model.key
        if is_same_model:
            where = f"from revision {other.revision} of the model on (see `upgrade`)"
        else:
            where = f"in the {other.key} model ({option('model', other.key)})"
        for name in _accepted_input_names(other):
            # A newer revision of the line's own model is better advice than another model.
            if is_same_model or name not in messages:
                messages[name] = f"{name} can be set only {where}"
    return Parameters(model.parameters, messages | dict(model.absent))


def _accepted_input_names(model: Model) -> list[str]:
    """Return every name, long or short, by which a user can give one of a model's inputs."""
    names: list[str] = []
    for parameter in model.parameters.values():
        if parameter.is_input:
            names += accepted_names(parameter)
    return names
