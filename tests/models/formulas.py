"""A model's formulas by themselves, with no project."""

from bw_netl_pipeline.brightway.interpreter import interpret
from bw_netl_pipeline.parameters.guards import guards
from bw_netl_pipeline.parameters.inputs import parse_inputs
from bw_netl_pipeline.parameters.scopes import Scope, variables_of
from bw_netl_pipeline.parameters.values import Values


def solved(model, **given):
    """Return every parameter's value, for inputs as a user gives them."""
    parameters = model.parameters
    checks = guards(parameters.values(), [rule for process in model.processes for rule in process.limits])
    definitions = {parameter.name: parameter.value for parameter in (*parameters.values(), *checks)}
    scope, values = Scope("line", definitions | parse_inputs(given, parameters)), Values(interpret)
    values.add(variables_of(scope))
    return {name: float(values[scope, name]) for name in scope.definitions}
