"""Programs written against release 0.1.0 keep working: the interface may only grow."""

import json
import math

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import interface
from tests.released import open_format_1
from tests.support import CLIMATE, FIXTURES, our_score

RELEASED = json.loads((FIXTURES / "interface-1.json").read_text(encoding="utf-8"))


def starts_with(now, released):
    return now[: len(released)] == released


def keeps_order(now, released):
    return [each for each in now if each in released] == list(released)


def signature_breaks(now, released):
    def positional(parameters):
        return [each["name"] for each in parameters if "POSITIONAL" in each["kind"]]

    new, old = ({each["name"]: each for each in parameters} for parameters in (now, released))
    breaks = [f"{name} is gone or changed" for name in old if not old[name].items() <= new.get(name, {}).items()]
    required = [name for name, each in new.items() if "default" not in each and not each["kind"].startswith("VAR_")]
    breaks += [f"{name} is new and required" for name in required if name not in old]
    if not (keeps_order(new, old) and starts_with(positional(now), positional(released))):
        breaks.append("the order changed")
    return breaks


@pytest.mark.parametrize(
    ("changed", "allowed"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, True),
        (lambda a=None, b=1, *, c=2: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_only_additions_to_a_signature_pass(changed, allowed):
    released = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert (signature_breaks(interface.parameters(changed), released) == []) is allowed


def test_functions_and_classes():
    names = interface.python_names()
    for name, released in RELEASED["python"].items():
        now = names[name]
        assert now["is"] == released["is"], name
        assert keeps_order(now.get("bases", []), released.get("bases", [])), name
        assert signature_breaks(now.get("parameters", []), released.get("parameters", [])) == [], name


def accepts_as_before(now, released):
    same = all(now[key] == released[key] for key in ("default", "takes", "many"))
    return same and now["required"] <= released["required"] and set(now["choices"]) >= set(released["choices"])


def test_commands():
    commands = interface.commands()
    for name, released in RELEASED["commands"].items():
        # Arguments go by their position, and flags by their text.
        now, old = (dict(enumerate(each["arguments"])) | each["flags"] for each in (commands[name], released))
        assert [key for key in old if key not in now or not accepts_as_before(now[key], old[key])] == [], name
        assert [key for key in now if key not in old and now[key]["required"]] == [], name


def test_columns_of_results_and_exports(tmp_path):
    results = interface.results(tmp_path)
    for name, released in RELEASED["tables"].items():
        now = results["tables"][name]
        assert starts_with(now["columns"], released["columns"]), name
        assert now["index"] == released["index"], name
        assert set(now["attrs"]) >= set(released["attrs"]), name
    for command, columns in RELEASED["printed"].items():
        assert starts_with(results["printed"][command], columns), command
    for kind, sheets in RELEASED["exports"].items():
        now = results["exports"][kind]
        assert keeps_order(now, sheets), kind
        assert next(iter(now)) == next(iter(sheets)), "programs read the first sheet without naming it"
        for title, columns in sheets.items():
            assert starts_with(now[title], columns), (kind, title)


def test_input_names_mean_what_they_meant_on_released_lines():
    open_format_1()
    for model, released in RELEASED["inputs"].items():
        line = netl.get_line(released["line"])
        for step in released["steps"]:
            assert our_score(line.set(**step["values"])) == approx(step["score"], rel=1e-9), (model, step)


def add_line(model, name, values):
    if model == "gas":
        return netl.add_gas_line(name, **values)
    if model == "network":
        return netl.add_lines(FIXTURES / "networks" / "hub.csv", network="hub").network.set(**values)
    size = {} if {"length", "length_km"} & set(values) else {"length": "200 km", "flow": "2 Mt/yr"}
    return netl.add_co2_line(name, model=model, **size, **values)


@pytest.mark.parametrize("model", RELEASED["inputs"])
def test_new_lines_accept_the_released_input_names(project, model):
    for number, step in enumerate(RELEASED["inputs"][model]["steps"]):
        # Conversions belong to a line's providers, and a table has no columns for them.
        values = {name: value for name, value in step["values"].items() if not name.endswith("_per_unit")}
        line = add_line(model, f"line {number}", values)
        score = our_score(line)
        assert math.isfinite(score)
        assert our_score(line.set(**values)) == approx(score, rel=1e-9)
        assert netl.sweep(line, pd.DataFrame([values]), methods=CLIMATE).iloc[0, -1] == approx(score, rel=1e-9)
        if model in ("netl", "engineering") and {"length", "length_km"} & set(values):
            (imported,) = netl.add_lines(pd.DataFrame([{"name": f"row {number}", **values}]), model=model).lines
            assert our_score(imported) == approx(score, rel=1e-9)
