"""The comparison of our scores with those of plain bw2calc, in `check` and in the report."""

import bw2data as bd
import pytest
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.analysis.engine.propagation import ExchangeGraph
from bw_netl_pipeline.cli import app
from tests import expected, support


def check(*options):
    """Run `check --scores` on the command line, for the current project."""
    return CliRunner().invoke(app, ["check", "-p", bd.projects.current, "--scores", *options], catch_exceptions=False)


def test_sound_lines_agree(co2, caplog):
    netl.add_lines(support.FIXTURES / "networks" / "hub.csv")
    netl.link(links={"captured_co2": support.add_activity("mine", "capture", co2=0.1)})
    assert netl.check(scores=True) == []
    assert f"{expected.delivery():.5g}" in caplog.text
    result = check("-m", "ipcc 2021 gwp100")
    (row,) = [line.split() for line in result.stdout.splitlines() if line.startswith("gas ")]
    assert [float(cell) for cell in row[2:4]] == pytest.approx([expected.delivery()] * 2, rel=1e-5)
    assert (result.exit_code, row[-1]) == (0, "same")


def test_a_difference_fails_until_it_is_repaired(co2):
    support.plain_edit("co2", length_km=300, recalculate=False)
    (problem,) = [problem for problem in netl.check(scores=True) if problem.kind == "different score"]
    assert problem.line == "co2"
    for score in (expected.transport(300), expected.transport()):
        assert f"{score:.6g}"[:7] in problem.message
    result = check()
    assert (result.exit_code, "DIFFERENT" in result.stdout) == (1, True)
    assert check("--repair").exit_code == 0


def test_a_difference_that_nothing_else_finds(co2, monkeypatch):
    """A fault in our own arithmetic."""
    propagate = ExchangeGraph.propagate
    monkeypatch.setattr(ExchangeGraph, "propagate", lambda *arguments: 1.0001 * propagate(*arguments))
    problems = [(problem.line, problem.kind) for problem in netl.check(scores=True)]
    assert problems == [("co2", "different score"), ("gas", "different score")]


def test_a_line_without_a_score_leaves_the_others_compared(co2):
    support.plain_edit("co2", length_km=-1, recalculate=False)
    problems = [problem for problem in netl.check(scores=True) if problem.kind == "different score"]
    assert [(problem.line, "length_km must be" in problem.message) for problem in problems] == [("co2", True)]
    with pytest.raises(netl.LinkError, match="No method"):
        netl.check(scores=True, methods="no such thing")


def test_an_empty_project_has_nothing_to_compare(project):
    assert netl.check(scores=True) == []
    assert check().exit_code == 0


def test_the_report_says_whether_plain_brightway_agrees(co2, tmp_path):
    page = netl.report(tmp_path / "report.html", co2, iterations=2).read_text(encoding="utf-8")
    assert f"plain Brightway (bw2calc) gives the same, {1000 * expected.transport():.3g}" in page
    support.plain_edit("co2", length_km=300, recalculate=False)
    with pytest.warns(netl.PipelineWarning, match="in plain Brightway"):
        page = netl.report(tmp_path / "report.html", co2, iterations=2).read_text(encoding="utf-8")
    assert "Not confirmed by plain Brightway" in page
    assert "gives the same" not in page
