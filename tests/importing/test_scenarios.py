"""Importing one network never changes another."""

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests.importing.commands import HEADER, add, follow, save, tonnage
from tests.support import plain_score, stored

LOW, HIGH = HEADER + "kiln,tee,40,2\ntee,well,90,2\n", HEADER + "kiln,tee,40,5\ntee,well,90,5\n"
YEARS = "year," + HEADER + "2030,a,b,40,1\n2030,b,c,80,1\n2040.0,a,b,40,3\n2040.0,b,c,80,3\n"


def test_two_scenarios_on_the_same_nodes_stand_side_by_side(project, tmp_path):
    low = netl.add_lines(save(tmp_path / "low.csv", LOW)).network
    score = plain_score("low-network")
    high = netl.add_lines(save(tmp_path / "high.csv", HIGH))
    assert [line.name for line in high.lines] == ["high: kiln-tee", "high: tee-well"]
    assert (tonnage("low"), tonnage("high"), plain_score("low-network")) == approx((1.7e6, 4.25e6, score))
    netl.remove(low, segments=True)
    again = netl.add_lines(save(tmp_path / "high.csv", HIGH + "mill,pit,9,1\n"))
    assert again.lines[:2] == high.lines
    assert (again.lines[2].name, tonnage("high"), netl.check()) == ("high: mill-pit", approx(5.1e6), [])


def test_another_file_of_the_same_name_is_another_network(project, tmp_path):
    first = save(tmp_path / "low" / "out.csv", LOW)
    second = save(tmp_path / "high" / "out.csv", HIGH)
    add(first)
    said = add(second).stderr
    add(second)
    assert (tonnage("out"), tonnage("out (high)"), len(netl.list_lines())) == approx((1.7e6, 4.25e6, 6))
    follow(second, said, "--network")
    assert tonnage("out") == approx(4.25e6)


def test_a_table_without_nodes_leaves_a_networks_lines_alone(project, tmp_path):
    netl.add_lines(save(tmp_path / "low.csv", LOW))
    table = pd.DataFrame({"name": ["KILN-tee", "spur"], "length_km": 7, "flow_t_per_day": 50})
    assert [line.name for line in netl.add_lines(table).lines] == ["network: KILN-tee", "network: spur"]
    for _ in range(2):
        netl.add_lines(table, network="own", delivered="9 kt/yr")
    assert (stored("kiln-tee")["length_km"], len(netl.list_lines())) == (40, 8)


def test_scenarios_whose_tonnage_is_unknown_keep_their_lines_apart(project, tmp_path):
    paths = [
        save(tmp_path / f"{size}.csv", f"from,to,length_km,capacity [t/d]\na,b,9,{size}\nb,c,9,50\n") for size in (7, 8)
    ]
    for path in (*paths, *paths):
        assert netl.add_lines(path).network is None
    assert [stored(name)["flow_t_per_day"] for name in ("a-b", "8: a-b")] == [7, 8]
    assert [line.name for line in netl.add_lines(paths[1], delivered="1 kt/yr").lines] == ["8: a-b", "8: b-c"]


@pytest.mark.parametrize("header", ["year", "Scenario", "Ausbaustufe"])
def test_several_years_ask_for_one_and_each_is_a_network(project, tmp_path, header):
    path = save(tmp_path / "plan.csv", YEARS.replace("year", header))
    follow(path, add(path, fails=True).stderr, "--where")
    netl.add_lines(path, where={header: 2040})
    assert (tonnage("plan 2030"), tonnage("plan 2040")) == approx((850e3, 2550e3))
    add(path, "--where", f"{header}=2030,2040", "--network", "all")
    assert tonnage("all") == approx(3.4e6)


@pytest.mark.parametrize(
    ("where", "cause"), [({"year": 2035}, "No row has '2035'.*2030"), ({"yr": 1}, "no column"), ("year=1", "takes")]
)
def test_a_choice_that_is_not_there(project, tmp_path, where, cause):
    with pytest.raises(netl.InputError, match=cause):
        netl.add_lines(save(tmp_path / "plan.csv", YEARS), where=where)


def test_the_limit_is_counted_after_the_choice(project, tmp_path):
    rows = "".join(f"{number // 40},n{number},n{number + 1},5,1\n" for number in range(11_000))
    path = save(tmp_path / "big.csv", "part," + HEADER + rows)
    assert "limit is 10,000" in add(path, fails=True).stderr
    written = add(path, "--where", "part=0").stdout
    assert (len(written.splitlines()), tonnage("big 0")) == (2, approx(850e3))
    assert "40 lines were written" in written
