"""What a table's flows mean, and the tonnage that follows. Each remedy that a message names is followed."""

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.importing.maps.read_map import read_source
from bw_netl_pipeline.importing.network.directions import resolve_two_way
from bw_netl_pipeline.importing.tables.read_table import read_table
from bw_netl_pipeline.models.gas.natural_gas import NATURAL_GAS
from tests.importing.commands import HEADER, add, follow, save, tonnage
from tests.support import REFERENCE, snapshot, stored

ENGINEERING = "--model", "engineering"
PYPSA = ",bus0,bus1,length,p_nom,p_nom_opt,underwater_fraction\n"
PYPSA += "A,kiln,quay,70,0,300,0\nB,quay,kiln,70,0,300,0\nC,quay,rig,200,0,300,0.6\nD,city,quay,30,0,300,0\n"
UNITS = "--unit", "length=km", "--unit", "flow=t/h"


@pytest.fixture
def table(project, tmp_path):
    """Return a function that saves a text as a CSV file, and returns its path."""
    return lambda text: save(tmp_path / "t.csv", text)


def lengths():
    """Return the lengths in km of the project's lines, in order, without its networks."""
    return sorted(stored(line.name)["length_km"] for line in netl.list_lines() if not line.segments)


@pytest.mark.parametrize("header", ["Amount (MTCO2/yr)", "CO2 Transported (MTCO2/yr)", "throughput_Mt_yr"])
def test_what_is_carried_is_delivered(table, header):
    path = table(f"Start Point,End Point,Length (km),{header},capacity factor\na,c,9,1,0.5\nb,c,9,2,\nc,d,9,3,\n")
    said = add(path).stderr
    assert (tonnage("t"), stored("a-c")["flow_t_per_day"]) == approx((3e6, 2e6 / 365.25), rel=1e-12)
    netl.get_line("c-d").set(capacity_factor=0.6)
    add(path)
    assert (tonnage("t"), stored("c-d")["flow_t_per_day"]) == approx((3e6, 5e6 / 365.25), rel=1e-12)
    said = follow(path, said, "--flow-is").stderr
    assert stored("c-d")["delivered_t_per_year"] == approx(1.8e6)
    follow(path, said, "--flow-is", "--set", "capacity_factor=0.9")
    assert tonnage("t") == approx(3e6)


def test_a_second_column_that_could_be_the_flow_is_named(table):
    path = table("from,to,length_km,capacity [Mt/yr],CO2 transported [Mt/yr]\na,b,9,4,1\n")
    follow(path, add(path).stderr, "--column")
    assert tonnage("t") == approx(1e6)


def test_capacities_give_no_tonnage_and_a_two_way_pipe_counts_once(table):
    path = table(PYPSA)
    assert '--unit length=km --unit "flow=t/h"' in add(path, fails=True).stderr
    assert "do not balance at 'quay'" in add(path, *UNITS, "--network", "n", fails=True).stderr
    said = add(path, *UNITS).stderr
    assert (lengths(), len(netl.list_lines())) == ([30, 70, 200], 3)
    assert "120 km are offshore (row 4)" in said
    follow(path, said, "--delivered", *UNITS, "--set", "capacity_factor=0.7")
    assert (tonnage("t"), stored("quay-rig")["delivered_t_per_year"]) == approx((5e6, 300 * 24 * 365.25 * 0.7))
    follow(path, said, "--two-way", *UNITS)
    assert (tonnage("t"), lengths()) == (5e6, [30, 70, 70, 200])


def test_an_offshore_wall_can_be_given(table):
    said = add(table("name,length_km,flow [Mt/yr],terrain,wall [mm]\nx,50,2,Offshore,22\n"), *ENGINEERING).stderr
    assert ("50 km are offshore" in said, stored("x")["wall_mm"]) == (True, 22)


@pytest.mark.parametrize("back", ["2", "-2"])
def test_flows_in_both_directions_ask(table, back):
    path = table(HEADER + f"a,b,40,2\nb,a,40,{back}\nb,c,60,2\n")
    assert "--two-way merge" in add(path, fails=True).stderr
    add(path, "--two-way", "merge")
    assert (lengths(), tonnage("t")) == ([40, 60], approx(1.7e6))


def test_parallel_reversed_and_unbuilt_rows(table):
    rows = "a,b,40,2,0\na,b,45,1,0\nc,b,80,-3,50\nx,b,300,0,0\nc,d,0,3,0\nd,e,10,3,0\n"
    said = add(table(HEADER.replace("\n", ",rise [m]\n") + rows), *ENGINEERING).stderr
    assert (lengths(), tonnage("t"), stored("b-c")["rise_m"]) == ([10, 40, 45, 80], approx(2.55e6), -50)
    for text in ("Reversed: row 4", "no flow: row 5", "no length: row 6", "'a-b (2)'", "e: 2,550,000"):
        assert text in said


def test_dates_and_citations_are_not_nodes(table):
    rows = "2030,2060,atlas,a,b,9,1\n2031,2060,atlas,b,c,9,1\n"
    add(table("start_year,end_year,source,start point,end point,length_km,flow [Mt/yr]\n" + rows))
    assert ([line.name for line in netl.get_line("t").segments], tonnage("t")) == (["a-b", "b-c"], approx(850e3))


def test_one_flow_for_all_rows(table):
    path = table("name,length [km]\nnorth,120\nsouth,140\n")
    follow(path, add(path, fails=True).stderr, "--flow")
    assert stored("south")["delivered_t_per_year"] == approx(850e3)
    path = table("name,length [km],flow [t/d]\nnorth,120,5\n")
    follow(path, add(path, "--flow", "9 t/d").stderr, "--column", "--flow", "9 t/d")
    assert stored("north")["flow_t_per_day"] == 9
    branched = pd.DataFrame({"from": ["a", "b", "c"], "to": ["c", "c", "d"], "length_km": 9})
    assert netl.add_lines(branched, flow="1 Mt/yr").network is None


@pytest.mark.parametrize(
    "text",
    [
        "name,Commodity,length_km,Capacity (MMcf/d)\nx,Natural gas,80,150\n",
        "name,is_H_gas,length_km,Capacity (MMcf/d)\nx,1,80,150\n",
        "name,length_km,Gas flow (MMcf/d)\nx,80,150\n",
        "name,length_km,Capacity_GWh_h\nx,80,2\n",
        "name,length_km,flow\nx,80,2 bcm/yr\n",
    ],
)
def test_a_table_of_gas_is_not_taken_for_co2(table, text):
    follow(table(text), add(table(text), fails=True).stderr, "--kind")
    assert netl.get_line("x").model == "transmission"


def test_other_carriers(table):
    path = table("name,carrier,length_km,flow [t/d]\nx,CO2 pipeline,80,150\ny,H2 pipeline,70,150\n")
    said = add(path, fails=True).stderr
    assert "no model" in add(path, "--where", "name=y", fails=True).stderr
    assert "--kind co2" in add(path, "--where", "name=x", "--kind", "gas", fails=True).stderr
    follow(path, said, "--where")
    assert lengths() == [80]
    follow(path, said, "--column", "--where", "name=y")
    assert lengths() == [70, 80]


def test_scigrids_nested_cells_and_thin_pipes(table):
    cell = "{{'diameter_mm': {}, 'length_km': 50.0, 'max_cap_M_m3_per_d': 30.0, 'max_pressure_bar': 70, 'x': nan}}"
    rows = [
        f"p{n};Main;['src'];['n{n}', 'n{n + 1}'];{cell.format(mm)}\n"
        for n, mm in enumerate([1000, 200, 210, 220, 1000])
    ]
    path = table("id;name;source_id;node_id;param\n" + "".join(rows))
    said = add(path, "--kind", "gas", fails=True).stderr
    assert (said.count("too small"), "Likewise rows 4, 5 (3 in all)" in said, "--skip-invalid" in said) == (
        1,
        True,
        True,
    )
    add(path, "--kind", "gas", "--skip-invalid")
    whole = 30e3 * 0.731 * 365.25 * 0.85
    assert (lengths(), tonnage("t"), stored("p0")["pressure_bar"]) == ([50] * 2, approx(whole), 70)
    follow(path, said, "--column", "--kind", "gas")
    netl.get_line("t").set(capacity_factor=0.425)
    assert (lengths(), tonnage("t")) == ([50] * 5, approx(whole / 2))


def test_ignoring_the_diameters_leaves_out_only_what_fits_no_pipe(table):
    path = table("name,length_km,diameter_mm,capacity [GWh/h]\nthin,50,200,10\nvast,50,1400,120\n")
    follow(path, add(path, "--kind", "gas", fails=True).stderr, "--column", "--kind", "gas", "--skip-invalid")
    assert [line.name for line in netl.list_lines()] == ["thin"]


def test_the_scigrid_table_is_read_whole():
    path = REFERENCE / "networks" / "real" / "scigrid-gas.csv"
    if not path.exists():
        pytest.skip("the reference tables are not beside this checkout")
    read = read_table(read_source(path, sheet=None, encoding=None, crs=None, units={}), {}, {}, None, NATURAL_GAS)
    assert (len(read.rows), len(read.unbuilt), read.header_of("name"), read.has_nodes) == (2135, 1, "id", True)
    assert sum(row.values["length_km"] for row in read.rows) == approx(88_088.6, abs=0.05)
    assert not any(row.faults for row in read.rows)
    resolve_two_way(read, None)
    assert (len(read.rows), read.rows[0].ends) == (2135, ("inet_n_1197", "inet_n_427"))
    assert "They stay pipes of their own" in read.warnings[-1]


def test_a_skipped_row_never_doubles_the_tonnage(table):
    rows = HEADER + "a,b,40,2\nb,c,{}\nc,d,60,2\n"
    for unknown in ("50,tbd", "50,"):
        assert netl.add_lines(table(rows.format(unknown)), skip_invalid=True).network is None
    with pytest.warns(netl.PipelineWarning, match="delivers 1,700,000 t/yr.*would give 3,400,000"):
        result = netl.add_lines(table(rows.format("far,2")), skip_invalid=True)
    assert (list(result.skipped), tonnage("t"), netl.check()) == ([3], approx(1.7e6), [])


def test_a_skipped_row_leaves_its_stored_line_as_it_was(table):
    netl.add_lines(table(HEADER + "a,b,40,2\nc,d,50,2\n"))
    netl.add_lines(table(HEADER + "a,b,40,2\nc,d,70,90\n"), skip_invalid=True)
    assert (stored("c-d")["length_km"], netl.check()) == (50, [])
    before = snapshot()
    add(table(HEADER + "a,b,far,2\n"), "--skip-invalid", fails=True)
    assert snapshot() == before


@pytest.mark.parametrize(
    ("name", "flags", "count", "km", "tonnes"),
    [
        ("cases/tables/actual-tonnage", "", 3, 190, 4e6),
        ("cases/tables/two-way-capacity", " ".join(UNITS), 3, 310, None),
        ("cases/tables/gas-network", "--kind gas", 3, 260, 10 * 3600 / (48 / 0.9) * 24 * 365.25 * 0.85),
        ("cases/tables/zero-flow", "", 2, 115, 1.36e6),
        ("cases/tables/no-flow-column", "--flow 1Mt/yr", 3, 363, None),
        ("cases/tables/headers", "", 3, 68, 3e6),
        ("cases/tables/parallel-reverse", "", 3, 162, 2.55e6),
        ("cases/tables/types-and-units-rows", "", 3, 125, None),
        ("networks/real/sequestrix-solution", "", 5, 71.18, 14.5e6),
        ("networks/real/pypsa-co2-links", " ".join(UNITS), 21, 6507.9 - 342.9, None),
    ],
)
def test_the_reference_tables(project, name, flags, count, km, tonnes):
    path = REFERENCE / f"{name}.csv"
    if not path.exists():
        pytest.skip("the reference tables are not beside this checkout")
    add(path, *flags.split(), *(() if "gas" in name else ENGINEERING))
    assert (len(lengths()), sum(lengths())) == (count, approx(km, abs=0.01))
    assert [tonnage(line.name) for line in netl.list_lines() if line.segments] == approx([tonnes] if tonnes else [])
