"""Every sample in the manual runs, and its generated parts are true."""

import re
import runpy
import shlex

import bw2data as bd
import pytest
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app
from tests import expected, standins, support

PAGES = [support.ROOT / "README.md", *sorted((support.ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def new_study():
    support.new_project()
    standins.write("ecoinvent-3.10-cutoff", "3.10")
    support.add_activity("my foreground", "green-steel", co2=0.3)
    return bd.projects.current


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
@pytest.mark.slow
def test_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {}
    for name in ("my study", "a colleague's project"):
        if f'"{name}"' in text:
            text = text.replace(f'"{name}"', f'"{new_study()}"')
    if "ExcelImporter" in text:
        support.prepare_for_import()
    for language, file, body in BLOCK.findall(text):
        assert language in ("python", "sh", "csv", "pycon")  # the last are docstrings' examples, which run as doctests
        if language == "python":
            exec(compile(body, page.name, "exec"), namespace)
        elif language == "csv":
            (tmp_path / file).write_text(body, encoding="utf-8")
        # .ci/run runs the lines that install the package, and benchmarks are run by hand.
        for line in body.splitlines() if language == "sh" else ():
            if not line.startswith(("pip install", "python benchmarks/")):
                program, *arguments = shlex.split(line)
                result = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert (program, result.exit_code) == ("netl-pipeline", 0), result.stderr
    if page.name == "example.md":
        direct, detour = namespace["scores"]["transport_score"]
        assert detour / direct == pytest.approx(165 / 140, rel=1e-6)
        assert (0.06 / namespace["scores"]["score"] > 0.9).all()


@pytest.mark.parametrize("name", ["api.md", "parameters.md", "engineering.md", "gas.md"])
def test_generated_parts_are_true(project, name):
    page = support.ROOT / "docs" / name
    regenerated = runpy.run_path(str(support.ROOT / "docs" / "generate.py"))["regenerated"]
    assert regenerated(page) == page.read_text(encoding="utf-8"), "run: python docs/generate.py"


def test_links_and_headline_figures():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert f"{1000 * expected.transport():.2f} kg CO2-eq per tonne" in PAGES[0].read_text(encoding="utf-8")
    assert f"version: {netl.__version__}" in (support.ROOT / "CITATION.cff").read_text(encoding="utf-8")
