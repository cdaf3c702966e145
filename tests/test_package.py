"""The public surface, and the direction of imports."""

import ast

import bw_netl_pipeline as netl
from tests.support import ROOT

PACKAGE = ROOT / "bw_netl_pipeline"
LAYERS = [
    "parameters", "models", "linking", "brightway", "stored", "editing", "project", "analysis", "readers", "outputs",
    "cli",
]  # fmt: skip


def test_the_public_names():
    names = """ImportResult InputError Line LinkError MonteCarloResult PipelineError PipelineWarning Problem
        ProjectError Sweeper add_co2_line add_gas_line add_lines check contributions export get_line install inventory
        lcia link list_lines montecarlo plot_contributions plot_map plot_montecarlo plot_segments
        plot_sobol plot_sweep plot_tornado remove report sensitivity sweep swings"""
    assert netl.__all__ == names.split()
    assert [getattr(netl, name).__name__ for name in netl.__all__] == netl.__all__


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level != 1:
            yield (node.module or "").partition(".")[0] if node.level or node.module != "io" else ""
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name != "io")


def test_imports_point_one_way():
    for rank, layer in enumerate(LAYERS):
        forbidden = {*LAYERS[rank + 1 :], *(["bw2data", "bw2calc", "bw2io"] if rank < 2 else [])}
        for path in (PACKAGE / layer).glob("*.py"):
            assert not forbidden & set(imports_of(path)), path


def test_one_package_tells_the_generations_apart():
    assert {path.parent.name for path in PACKAGE.rglob("*.py") if "LEGACY" in path.read_text("utf-8")} == {"project"}
