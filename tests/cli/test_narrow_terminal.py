"""What the commands print at 80 columns."""

import shlex

import pytest
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app
from tests import expected, standins
from tests.support import FIXTURES, plain_score


@pytest.fixture
def run(project, tmp_path, monkeypatch):
    """Return a function that runs a command, and requires that all it prints fits, except commands to copy."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def invoke(line, code=0):
        command, *rest = shlex.split(line)
        result = CliRunner().invoke(app, [command, "-p", project, *rest], catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        assert [text for text in result.output.splitlines() if len(text) > 80 and "netl-pipeline " not in text] == []
        return result

    return invoke


def rows_of(result):
    """Return the cells of each line of the output."""
    return [[cell.strip() for cell in line.split("  ") if cell.strip()] for line in result.stdout.splitlines()]


def test_scores_lead_with_the_quoted_figure_and_notes_follow(run, gas):
    result = run("lcia")
    climate = ["kg CO2-Eq", "IPCC 2021, climate change, GWP100"]
    leads = [row[0] for row in rows_of(result) if row[1:3] == climate]
    assert leads == [f"{1000 * expected.transport():.4g}", f"{expected.delivery() / 48:.4g}"]
    assert result.output == result.stdout + result.stderr
    assert result.stderr.startswith("Note: Screening result")


def test_each_link_takes_one_row_and_no_detail_is_lost(run):
    standins.write("ecoinvent-3.10-cutoff", "3.10")
    result = run("install")
    assert ["co2", "steel", "market for steel, low-alloyed, hot rolled", "GLO"] in rows_of(result)
    for detail in ("from ecoinvent-3.10-cutoff", "0.735 kg per cubic meter", "until you link your capture"):
        assert detail in " ".join(result.stdout.split())


def test_every_command_fits(run, gas):
    netl.add_lines(FIXTURES / "networks" / "hub.csv")
    run("add old --length 100km --flow 1Mt/yr --model engineering --revision 1")
    for line in ("lcia hub", "lcia --contributions", "link", "show gas", "upgrade --dry-run", "check --scores"):
        assert run(line).stdout
    for line in ("montecarlo gas -n 20", "sensitivity gas --samples 64", "sensitivity co2 --tornado"):
        assert run(line).stdout
    assert "per pipeline" in run("lcia co2 --process construction").stdout
    assert run("set co2 nonsense=1", code=1).stderr.count("\n") > 1


def test_a_sweep_is_printed_in_the_units_that_were_typed(run, co2):
    rows = rows_of(run("sweep co2 length=100mi,200mi -m ipcc"))
    assert ["200", f"{1000 * expected.transport(321.8688):.4g}"] in rows


def test_drivers_and_backgrounds(run, co2, tmp_path):
    future = "ei_cutoff_3.10_remind_SSP2-PkBudg1150_2050"
    standins.write(future, "3.10")
    drivers = rows_of(run("lcia co2 -m ipcc --by activity --top 1 --plot drivers.png"))
    assert [row[2] for row in drivers if row[1:] and row[1].endswith("%")][1:] == ["rest"]
    compared = rows_of(run(f"lcia co2 -m ipcc --background builtin --background {future} --plot both.png"))
    netl.link(background=future)
    before = 1000 * expected.transport()
    after = 1000 * plain_score("co2-transport")
    assert compared[3:5] == [
        ["co2", f"{before:.4g}", "builtin"],
        ["co2", f"{after:.4g}", f"{after / before - 1:+.1%}", future],
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["both.png", "drivers.png"]
    assert "Add --by" in run("lcia --top 3", code=1).stderr
    assert "link first" in run("lcia --by flow --background builtin", code=1).stderr
