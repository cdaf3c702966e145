"""The public interface as plain data. These functions also recorded the release's, in fixtures/interface-1.json."""

import csv
import dataclasses
import enum
import inspect
import io
import shlex
import typing

import bw2data as bd
import openpyxl
import typer
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app
from tests.support import CLIMATE, FIXTURES, new_project


def parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _describe_class(name, cls):
    found = {name: {"is": "class", "bases": [base.__name__ for base in cls.__mro__[1:] if _is_public(base)]}}
    if issubclass(cls, BaseException):
        return found
    found[name]["parameters"] = parameters(cls)
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for member in [*fields, *inspect.get_annotations(cls), *dir(cls)]:
        if not member.startswith("_"):
            value = getattr(cls, member, None)
            # A caller cannot tell a field from a property.
            method = {"is": "method", "parameters": parameters(value)} if inspect.isroutine(value) else None
            found[f"{name}.{member}"] = method or {"is": "attribute"}
    return found


def _is_public(cls):
    return cls.__module__ == "builtins" or cls.__name__ in netl.__all__


def python_names():
    found = {}
    for name in netl.__all__:
        value = getattr(netl, name)
        if inspect.isclass(value):
            found |= _describe_class(name, value)
        elif callable(value):
            found[name] = {"is": "function", "parameters": parameters(value)}
    return found


def _describe_argument(command, argument):
    # From the annotation, since typer's own objects for types differ between its versions.
    kind = typing.get_type_hints(command.callback)[argument.name]
    while typing.get_args(kind):
        kind = typing.get_args(kind)[0]
    choices = [each.value for each in kind] if issubclass(kind, enum.Enum) else []
    default = argument.default.value if isinstance(argument.default, enum.Enum) else argument.default
    return {
        "required": argument.required,
        "default": None if argument.required else default,
        "takes": "choice" if choices else kind.__name__,
        "many": argument.multiple or argument.nargs == -1,
        "choices": choices,
    }


def commands():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        found[name] = {
            "arguments": [_describe_argument(command, each) for each in command.params if each not in options],
            "flags": {
                flag: _describe_argument(command, each)
                for each in options
                for flag in (*each.opts, *each.secondary_opts)
            },
        }
    return found


def _result_tables():
    line = netl.get_line("co2").set_uncertainty(length="uniform(100 km, 200 km)")
    imported = netl.add_lines(FIXTURES / "networks" / "hub.csv", model="engineering")
    sampled = netl.montecarlo(["co2", "trunk"], methods=CLIMATE, iterations=20)
    grid = {"length": ["100 km", "200 km"], "vented_share": [0, 1]}
    return {
        "install": netl.install(),
        "link": netl.link(line, location="NO", dry_run=True),
        "lcia": netl.lcia(line, methods=CLIMATE),
        "lcia of a network": netl.lcia(imported.network, methods=CLIMATE),
        "contributions": netl.contributions(line, methods=CLIMATE),
        "inventory": netl.inventory(line),
        "sweep": netl.sweep(line, grid=grid, methods=CLIMATE),
        "sweep, keeping invalid rows": netl.sweep(line, {"length_km": [100, -1]}, methods=CLIMATE, invalid="keep"),
        "Sweeper.sweep": netl.Sweeper(line, methods=CLIMATE).sweep(grid=grid),
        "montecarlo draws": sampled.draws,
        "montecarlo summary": sampled.summary,
        "montecarlo comparison": sampled.comparison,
        "sensitivity": netl.sensitivity(line, {"vented_share": "0:1", "valves": "0:1"}, methods=CLIMATE, samples=64),
        "swings": netl.swings(line, methods=CLIMATE),
        "Line.parameters": line.parameters(),
        "Line.links": line.links(),
        "ImportResult.columns": imported.columns,
    }


def _printed_headers():
    found = {}
    for text in (
        "show co2",
        "lcia co2 -m gwp100",
        "sweep co2 length=100km,200km -m gwp100",
        "montecarlo co2 --iterations 20 -m gwp100",
        "sensitivity co2 vented_share=0:1 valves=0:1 --samples 64 -m gwp100",
    ):
        arguments = [*shlex.split(text), "-p", bd.projects.current, "--format", "csv"]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        found[text] = next(csv.reader(io.StringIO(result.stdout)))
    return found


def _export_headers(folder):
    """The first row of each sheet. In bw2io's format, which has blocks, that of a block of exchanges."""
    found = {}
    for kind in ("results", "inventory", "scenarios"):
        found[kind] = {}
        for sheet in openpyxl.load_workbook(netl.export(folder / f"{kind}.xlsx", "co2", kind=kind)):
            rows = [[cell for cell in row if cell is not None] for row in sheet.values]
            found[kind][sheet.title] = rows[rows.index(["Exchanges"]) + 1] if ["Exchanges"] in rows else rows[0]
    return found


def _describe_table(table):
    columns = [list(column) if isinstance(column, tuple) else column for column in table.columns]
    return {"index": list(table.index.names), "columns": columns, "attrs": sorted(table.attrs)}


def results(folder):
    """The shape of every result, in a new project."""
    new_project()
    netl.install()
    tables = {name: _describe_table(table) for name, table in _result_tables().items()}
    return {"tables": tables, "printed": _printed_headers(), "exports": _export_headers(folder)}
