"""The commands, run as a user runs them."""

import io
import json
import os
import shlex
import subprocess
import sys

import bw2data as bd
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from bw_netl_pipeline.cli import app, demo_and_verify
from bw_netl_pipeline.messages import wrap
from bw_netl_pipeline.models.published import printed_figures
from bw_netl_pipeline.suggestions import quoted
from tests import expected, support
from tests.support import FIXTURES, snapshot


def in_a_process(*arguments, python=(), **environment):
    """Run the program in a process of its own. `python` has options for the interpreter."""
    command = [sys.executable, *python, "-m", "bw_netl_pipeline", *arguments]
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", env=os.environ | environment, cwd=support.ROOT
    )


@pytest.fixture
def run(project, tmp_path, monkeypatch):
    """Return a function that runs a command on the test's project, and requires the exit status `code`."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, code=0):
        command, *rest = shlex.split(line)
        result = CliRunner().invoke(app, [command, "-p", project, *rest], catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    return invoke


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("name", ["north leg", '12" feeder', "-a $x's"])
def test_a_suggested_command_can_be_pasted(run, project, tmp_path, name):
    row = {"name": name, "from": "a", "to": "b", "length_km": 50, "flow_t_per_day": 1000}
    pd.DataFrame([row]).to_csv(tmp_path / "net.csv", index=False)
    run("add --from net.csv")
    said = run('set net --uncertainty "lifetime_years=uniform(20,50)"').stderr
    assert "Changed the uncertainty of lifetime_years." in said
    command = said.partition("netl-pipeline ")[2].splitlines()[0]
    pasted = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {command}"], text=True).splitlines()
    assert pasted[-1] == name
    assert "uniform" in CliRunner().invoke(app, pasted, catch_exceptions=False).stdout


def test_a_name_that_ends_like_a_sentence_does_not_split_its_command():
    command = f"netl-pipeline show -p {quoted('AcmeInc.')} --all north"
    assert wrap(f"See: {command}", 40).splitlines()[-1] == 'netl-pipeline show -p "AcmeInc." --all north'


def test_help_does_not_import_brightway():
    result = in_a_process("--help", python=["-X", "importtime"])
    assert "demo" in result.stdout
    assert not [name for name in ("bw2data", "numpy", "pandas") if name in result.stderr]


@pytest.mark.slow
def test_the_demo_runs_twice_on_real_flows_and_methods(tmp_path):
    """brightway2-io 277."""
    folder = {"BRIGHTWAY2_DIR": str(tmp_path)}
    first = in_a_process("demo", **folder)
    again = in_a_process("demo", **folder)
    assert (first.returncode, again.stdout) == (0, first.stdout)
    assert "Try next" in first.stdout
    assert "Writing methods" in first.stderr
    result = in_a_process("lcia", "-p", "netl-demo", "--method", "ipcc gwp100", "--format", "json", **folder)
    records = json.loads(result.stdout)
    assert [(record["line"], record["process"], record["unit"]) for record in records] == [
        ("co2", "transport", "kg CO2-Eq"),
        ("gas", "delivery", "kg CO2-Eq"),
        ("gas trunk", "delivery", "kg CO2-Eq"),
    ]
    assert [record["score"] for record in records[:2]] == approx([expected.transport(), expected.delivery()], rel=1e-6)


def test_the_demo_leaves_a_users_project_alone(run):
    before = snapshot()
    assert "not the demo's" in run("demo", code=1).stderr
    assert snapshot() == before


@pytest.mark.slow
def test_verify_passes_and_leaves_no_project(tmp_path):
    result = in_a_process("verify", BRIGHTWAY2_DIR=str(tmp_path), PYTHONIOENCODING="cp1252")  # as on Windows
    assert (result.returncode, list(tmp_path.iterdir())) == (0, [])
    assert "CO2 pipeline pigging: NETL 2013, Table 1" in result.stdout
    assert "69 of 69 numbers match" in result.stdout
    assert "* the prose has 1.76E-04" in result.stdout


def test_verify_fails_on_a_mismatch(empty_project, monkeypatch, capsys):
    def misprinted(name):
        return [
            {key: value.replace("3.42E+07", "3.43E+07") for key, value in row.items()}
            for row in support.source_table(name)
        ]

    monkeypatch.setattr(printed_figures, "source_table", misprinted)
    assert demo_and_verify.print_verification() == 1
    assert capsys.readouterr().out.count("MISMATCH") == 1


@pytest.mark.slow
def test_a_whole_study(run, tmp_path):
    assert "Dry run" in run("install --dry-run").stderr
    assert "screening" in run("install").stdout
    assert "2,550,000 t/yr" in run('add north --length 160km --flow "3 Mt/yr" --set lifetime_years=40').stdout
    run("add g2 --kind gas --set flared_share=50%")
    assert "Warning" in run("set north length=250mi").stderr
    scores = pd.read_csv(io.StringIO(run("lcia north -m ipcc --format csv").stdout))
    assert scores["score"].item() == approx(expected.transport(402.336, 3e6 / 365.25, 40), rel=1e-6)
    assert json.loads(run("lcia north --process pigging --format json").stdout)[0]["score"] == approx(
        2.8172e-3, rel=1e-4
    )
    assert "direct emissions" in run("lcia --contributions --plot parts.png").stdout
    assert "length_km / 1.609344" in run("show north --all").stdout
    run('set north --uncertainty "vented_share=uniform(0,1)"')
    assert "beats" in run("montecarlo co2 north --plot draws.svg").stdout
    run("sensitivity north length=100:300km vented_share=0:1 --plot sobol.pdf")
    run("sensitivity north --tornado --plot tornado.png")
    run("sweep north length=100km:300km:3 flow=1Mt/yr,2Mt/yr --out sweep.xlsx --plot curves.png")
    run("sweep north length=100km:300km:9 flow=1:9Mt/yr:9 --keep-invalid --plot map.png")
    (tmp_path / "cases.csv").write_text("scenario;length [km]\nshort;90,5\n")
    (record,) = json.loads(run("sweep co2 --from cases.csv -m ipcc --format json").stdout)
    assert list(record.values()) == ["short", 90.5, approx(expected.transport(90.5), rel=1e-6)]
    assert "3 segments" in run(f"add --from {shlex.quote(str(FIXTURES / 'networks' / 'hub.csv'))}").stdout
    assert "trunk" in run("lcia hub --plot segments.png").stdout
    assert "Set lifetime_years. To see a segment" in run("set hub lifetime_years=40").stderr
    run("report hub --out report.html")
    run("export --out results.xlsx")
    run("export co2 --kind scenarios --from cases.csv --out scenarios.xlsx")
    assert len([path for path in tmp_path.iterdir() if path.stat().st_size > 3000]) == 11
    run("link north --location SE")
    assert support.activity("north-transport")["location"] == "SE"
    support.plain_edit("co2", length_km=5.0, recalculate=False)
    assert "stale" in run("check", code=1).stdout
    assert "Repaired" in run("check --repair").stdout
    run("remove --all")
    assert list(bd.databases) == ["biosphere3"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("add x --length 160 --flow 3Mt/yr", "needs a unit"),
        ("add x --length -5km --flow 3Mt/yr", "above 0"),
        ("add x --length 5km --flow '9 ton/day'", "short ton"),
        ("add x --kind gas --length 5km", "needs a flow"),
        ("add x --kind oil", "no kind"),
        ("add x --length 5km --flow 1kg/s --set name=y", "not a parameter"),
        ("add", "Give a NAME"),
        ("add --from missing.csv", "Cannot read"),
        ("set co2 length", "NAME=VALUE"),
        ("set co2 length_km=nan", "finite"),
        ("set co2 length_km=1 length_km=2", "twice"),
        ("lcia --method nonsense", "No method"),
        ("lcia --process flying", "No line has"),
        ("lcia --plot chart.txt", "must end in"),
        ("install --background nowhere", "no database"),
        ("sweep co2 length=1km:2km", "number of steps"),
        ("montecarlo -n 0", "at least 2"),
        ("show nowhere", "no line"),
        ("export --out x.xlsx --kind pdf", "no kind"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_nothing(run, co2, line, cause):
    before = snapshot()
    result = run(line, code=1)
    assert (result.stdout, result.stderr.count("Error: ")) == ("", 1)
    assert cause in result.stderr
    assert snapshot() == before


def test_a_mistyped_project_is_never_created(project):
    result = CliRunner().invoke(app, ["install", "-p", project[:-1]])
    assert result.exit_code == 1
    assert f"Did you mean {project!r}" in result.stderr
    assert project[:-1] not in bd.projects


def test_a_project_of_the_other_generation_is_not_opened(project):
    from bw2data.project import ProjectDataset

    ProjectDataset.create(name=f"other {project}", data={"25": support.LEGACY})
    result = CliRunner().invoke(app, ["install", "-p", f"other {project}"])
    assert (result.exit_code, bd.projects.current) == (1, project)
    assert "Brightway" in result.stderr
