"""Marks for missing values, lists of sizes, vehicles and other fluids never become pipe."""

import re
import shlex

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests.importing.commands import add, follow, save, tonnage
from tests.suggestions import warning_with, warnings_of
from tests.support import stored

pytestmark = pytest.mark.usefixtures("project")
HEADER = "name,from,to,length [km],flow [Mt/yr]"


def table(tmp_path, *lines, name="lines.csv"):
    """Save lines of text as a file, and return its path."""
    return save(tmp_path / name, "\n".join(lines) + "\n")


def names():
    """Return the names of the project's lines, without its networks."""
    return [line.name for line in netl.list_lines() if not line.segments]


@pytest.mark.parametrize("mark", ["-999", "-9999", "-999.9", "-32768", "-3.4028235e+38", "NULL", "#N/A", "<Null>"])
def test_a_mark_is_no_flow(tmp_path, mark):
    path = table(tmp_path, HEADER, "a,x,y,40,1", f"b,p,q,60,{mark}")
    assert f"{mark!r} is taken as a missing value: row 3" in warning_with("missing value", netl.add_lines, path)
    assert names() == ["a"]


@pytest.mark.parametrize(("cells", "real"), [("60,-99", "60,-99 t/day"), ("9999,50", "9999 km,50")])
def test_what_may_be_a_mark_is_asked_about(tmp_path, cells, real):
    header = "name,from,to,length [km],flow [t/day]"
    with pytest.raises(netl.InputError, match="often marks a missing value"):
        netl.add_lines(table(tmp_path, header, f"a,x,y,{cells}"))
    assert len(netl.add_lines(table(tmp_path, header, f"a,x,y,{real}")).lines) == 1


@pytest.mark.parametrize("mark", ["0", "-1", "-999", "n/a", "unknown"])
def test_a_missing_diameter_is_calculated(tmp_path, mark):
    path = table(tmp_path, "name,length [km],flow [bcm/yr],PIPE_DIAMETER_MM", f"a,210,4,{mark}", "b,140,4,914")
    netl.add_lines(path, kind="gas")
    assert (stored("a")["known_diameter_in"], stored("b")["diameter_in"]) == (0, approx(36, abs=0.02))


def test_a_mark_is_no_descent(tmp_path):
    netl.add_lines(table(tmp_path, f"{HEADER},rise_m", "a,x,y,40,1,-999", "b,y,z,40,1,-9"), model="engineering")
    assert [stored(name)["rise_m"] for name in "ab"] == [0, -9]


@pytest.mark.parametrize("node", ["NULL", "-999", "-1", "None", "#DIV/0!", "7.3E+15"])
def test_a_mark_or_a_rounded_id_is_no_node(tmp_path, node):
    with pytest.raises(netl.InputError, match="is no node|has lost digits"):
        netl.add_lines(table(tmp_path, HEADER, f"a,x,{node},40,1", f"b,{node},z,60,1"))


@pytest.mark.parametrize("first", [7300000000000011, 2**62 + 1, 10**25 + 1])
def test_long_ids_stay_apart(first):
    ends = {"from": [first, first + 2], "to": [first + 1, first + 3]}
    netl.add_lines(pd.DataFrame({**ends, "length [km]": 40, "flow [Mt/yr]": 1}), network="net")
    assert tonnage("net") == approx(1_700_000)


@pytest.mark.parametrize(
    "sizes", ["18,30", "8,42", "24,36,42", "18/30", "18-30", "18; 30", "18 & 30", "2x36", "18, 30", "18 30"]
)
def test_several_sizes_in_a_cell_are_asked_about(sizes):
    frame = pd.DataFrame({"name": ["a"], "length [km]": [68], "flow [bcm/yr]": [1], "Diameter [in]": [sizes]})
    with pytest.raises(netl.InputError, match=r"column 'Diameter \[in\]'"):
        netl.add_lines(frame, kind="gas")


@pytest.mark.parametrize(
    ("size", "flags", "inches"), [("12,75", [], 12.75), ("10,25", [], 10.25), ("18,30", ["--decimal", ","], 18.3)]
)
def test_a_diameter_with_a_decimal_comma(tmp_path, size, flags, inches):
    add(table(tmp_path, "name;length [km];flow [bcm/yr];diameter [in]", f"a;68,5;0,2;{size}"), "--kind", "gas", *flags)
    assert stored("a")["known_diameter_in"] == inches


@pytest.mark.parametrize(
    ("header", "pipe", "other"),
    [
        ("mode", "pipeline", "Ship"),
        ("Transport type", "onshore", "truck (LCO2)"),
        ("x", "Pipe", "rail"),
        ("mode", '"pipeline, onshore"', "sea"),
        ("Technology", "CO2PipelineOnshore", "CO2Ship"),
        ("network", "CO2_Pipeline", "CO2_Truck"),
        ("technology", "CO2 pipeline", "H2 pipeline"),
        ("resource", "CO2", "Hydrogen"),
        ("man_made", "pipeline", ""),
    ],
)
def test_ships_trucks_and_other_fluids_are_no_pipe(tmp_path, header, pipe, other):
    path = table(tmp_path, f"{HEADER},{header}", f"a,x,y,900,1,{other}", f"b,y,z,100,1,{pipe}")
    follow(path, add(path, fails=True).stderr, "--where")
    assert names() == ["b"]


@pytest.mark.parametrize(
    ("header", "cells", "kind"),
    [
        ("H2_Pipelines,length [km],flow [t/h]", "a,100,15", "co2"),
        ("name,length [km],Hydrogen flow [t/h]", "a,100,15", "gas"),
        ("name,length [km],flow [t/h],H2PipeCap", "a,100,15,1", "co2"),
        ("name,length [km],flow [t/h],substance", "a,100,15,hydrogen gas", "gas"),
        ("name,length [km],flow [t/h],Fuel", "a,100,15,Hydrogen", "gas"),
        ("name,length [km],flow [t/h],product", "a,100,15,natural gas liquids", "gas"),
    ],
)
def test_another_fluid_is_refused_by_name(tmp_path, header, cells, kind):
    first, _, third, *_ = header.split(",")
    with pytest.raises(netl.InputError, match="(?i)(hydrogen|gas|liquids)'?, for which there is no model"):
        netl.add_lines(table(tmp_path, header, cells), kind=kind, columns={"name": first, "flow": third})


def test_a_share_of_hydrogen_is_no_other_fluid(tmp_path):
    netl.add_lines(table(tmp_path, "name,length [km],flow [bcm/yr],H2 ready,H2S ppm", "a,100,4,yes,3"), kind="gas")
    assert names() == ["a"]


def test_a_file_that_is_named_for_hydrogen_gets_a_warning(tmp_path):
    assert warning_with("speaks of hydrogen", netl.add_lines, table(tmp_path, HEADER, "a,x,y,40,1", name="h2_grid.csv"))


def test_a_tonnage_that_only_actual_flows_give(tmp_path):
    path = table(tmp_path, HEADER, "a,x,y,40,4", "b,y,z,60,4")
    said = add(path, "--delivered", "4 Mt/yr").stderr
    assert "--flow-is" not in follow(path, said, "--flow-is", "--delivered", "4 Mt/yr").stderr.partition("Warning")[2]
    assert stored("a")["delivered_t_per_year"] == approx(4e6)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("ON_OFFSHORE", '"ONSHORE, OFFSHORE"'),
        ("terrain", "on/offshore"),
        ("location", "underwater"),
        ("onshore", "False"),
    ],
)
def test_a_line_that_is_partly_offshore_gets_a_warning(tmp_path, header, cell):
    assert "480 km" in warning_with(
        "offshore (row 2)", netl.add_lines, table(tmp_path, f"{HEADER},{header}", f"a,x,y,480,1,{cell}")
    )


def test_two_spellings_of_one_unit_agree(tmp_path):
    netl.add_lines(table(tmp_path, "id;length;max_cap_M_m3_per_d", "[];[km];[M m^3/d]", "a;210;25"), kind="gas")
    assert stored("a")["flow_t_per_day"] == approx(25e6 * 0.731 / 1000)


@pytest.mark.parametrize(("header", "cell"), [("location", "North field"), ("model", "X65"), ("diameter [in]", "0.1")])
def test_the_remedy_for_a_column_that_means_something_else_works(tmp_path, header, cell):
    path = table(tmp_path, f"{HEADER},{header}", f"a,x,y,40,1,{cell}")
    flags = ["--model", "engineering", *(["--unit", "diameter=in"] if "diameter" in header else [])]
    remedy = re.search(r"--column \w+=none", add(path, *flags, fails=True).stderr)[0]
    add(path, *flags, *shlex.split(remedy))
    assert names() == ["a"]


def test_an_ordinary_table_gets_none_of_these_warnings(tmp_path):
    path = table(tmp_path, f"{HEADER},type,crossing", "a,x,y,999,1,trunk,road", "b,z,y,60,-1,feeder,rail")
    assert warnings_of(netl.add_lines, path, model="engineering") == []


def test_a_crossing_and_a_ship_that_is_not_built_do_no_harm(tmp_path):
    netl.add_lines(
        table(tmp_path, f"{HEADER},type", "a,x,y,9,1,road crossing", "b,y,z,60,1,pipeline", "c,x,z,900,0,ship")
    )
    assert names() == ["a", "b"]


def test_a_column_of_units(tmp_path):
    lines = ["name,length,Length Units,flow,unit", "a,100,mi,1,Mt/yr", "b,100,km,100,t/h"]
    netl.add_lines(table(tmp_path, *lines))
    assert [stored(name)["length_km"] for name in "ab"] == [160.9344, 100]
    assert stored("b")["flow_t_per_day"] == 2400


@pytest.mark.parametrize("other", ["canal barge", "ship (cross-border)", "ship to Sunderland"])
def test_a_ship_is_no_pipe_wherever_it_goes(tmp_path, other):
    path = table(tmp_path, f"{HEADER},type", f"a,x,y,900,1,{other}", "b,y,z,100,1,pipeline")
    follow(path, add(path, fails=True).stderr, "--where")
    assert names() == ["b"]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("compressor drive", "gas", "electric"), ("former use", "oil pipeline", "new"), ("mode", "onshore", "buried")],
)
def test_columns_that_only_describe_a_pipe(tmp_path, header, first, second):
    lines = [f"name,length [km],flow [bcm/yr],{header}", f"a,100,5,{first}", f"b,200,5,{second}"]
    netl.add_lines(table(tmp_path, *lines), kind="gas")
    assert names() == ["a", "b"]


def test_a_header_and_a_given_unit_go_before_a_column_of_units(tmp_path):
    path = table(tmp_path, "name,length_km,length_unit,flow,unit", "a,160.9,mi,365.25,Mt/yr")
    assert "'length_unit'" in warning_with("another unit", netl.add_lines, path, units={"flow": "kt/yr"})
    assert (stored("a")["length_km"], stored("a")["flow_t_per_day"]) == approx((160.9, 1000))


def test_a_given_unit_that_overrules_a_column_of_units_is_warned_of(tmp_path):
    path = table(tmp_path, "name,length_km,flow,flow unit", "a,100,100,t/h", "b,100,1,Mt/yr")
    assert "'flow unit' says 'Mt/yr'" in warning_with("leave out", netl.add_lines, path, units={"flow": "t/h"})


def test_pipes_with_an_empty_mode_beside_a_ship(tmp_path):
    with pytest.raises(netl.InputError, match="Write 'pipeline' in the pipes' empty cells"):
        netl.add_lines(table(tmp_path, f"{HEADER},mode", "a,x,y,90,1,", "b,y,z,600,1,ship"))
