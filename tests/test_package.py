"""The public surface, and the rules of the layout."""

import ast
import inspect
import re
from collections import Counter

import bw_netl_pipeline as netl
from bw_netl_pipeline.linking.roles import ROLES
from bw_netl_pipeline.models.registry import all_models, process_keys
from tests.support import ROOT

PACKAGE = ROOT / "bw_netl_pipeline"
LAYERS = [
    "parameters", "models", "linking", "brightway", "lines", "analysis", "health", "importing", "outputs", "cli",
]  # fmt: skip


SOURCES = sorted(PACKAGE.rglob("*.py"))
BRIGHTWAY = {"bw2data", "bw2calc", "bw2io", "bw2parameters", "bw_processing", "matrix_utils", "peewee", "sqlite3"}
# What brightway/ has of peewee's and Brightway's own objects.
RAW = {"Activities", "Exchanges", "inventory_db", "LEGACY", "select_in"}


def test_the_public_names():
    names = """ImportResult InputError Line LinkError MonteCarloResult PipelineError PipelineWarning Problem
        ProjectError Sweeper add_co2_line add_gas_line add_lines check contributions export get_line install inventory
        lcia link list_lines montecarlo plot_backgrounds plot_contributions plot_drivers plot_map plot_montecarlo
        plot_network plot_segments plot_sobol plot_sweep plot_tornado remove report sensitivity sweep swings upgrade"""
    assert netl.__all__ == names.split()
    assert [getattr(netl, name).__name__ for name in netl.__all__] == netl.__all__


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0]


def nodes_of(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports_of(path):
    """The packages that a file imports, ours by their name in the layout, and the names that it takes."""
    folders = path.relative_to(PACKAGE).parts[:-1]
    for node in nodes_of(path):
        if isinstance(node, ast.ImportFrom):
            start = folders[: len(folders) - node.level + 1] if node.level else ()
            yield (*start, *(node.module or "").split("."))[0]
            yield from (alias.name for alias in node.names if alias.name in RAW)
        elif isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)


def test_imports_point_one_way():
    assert {path.name for path in PACKAGE.iterdir() if (path / "__init__.py").exists()} == set(LAYERS)
    for path in SOURCES:
        if path.parent != PACKAGE:
            assert not set(LAYERS[LAYERS.index(layer_of(path)) + 1 :]) & set(imports_of(path)), path


def test_one_package_imports_brightway():
    sources = [path for path in SOURCES if path.name not in ("map_formats.py", "map_export.py")]  # SQLite files too
    assert {layer_of(path) for path in sources if (BRIGHTWAY | RAW) & set(imports_of(path))} == {"brightway"}


def test_only_the_models_and_the_tables_of_linking_name_a_model_a_process_or_a_role():
    names = {*(model.key for model in all_models()), *process_keys(), *ROLES}
    names.remove("network")  # which is also the name of an option
    tables = {PACKAGE / "linking" / name for name in ("roles.py", "builtin.py")}
    for path in (path for path in SOURCES if layer_of(path) != "models" and path not in tables):
        texts = {node.value for node in nodes_of(path) if isinstance(node, ast.Constant)}
        assert not names & texts, path
    template = (PACKAGE / "outputs" / "templates" / "report.html").read_text(encoding="utf-8")
    assert not [name for name in names if f'"{name}"' in template]


def test_no_two_files_have_the_same_name():
    names = Counter(path.name for path in SOURCES if path.name != "__init__.py")
    assert [name for name, count in names.items() if count > 1] == []


def test_nothing_in_analysis_can_write():
    writers = {"transaction", "Transaction", "committing", "exclusive", "process", "write_rows"}
    for path in (PACKAGE / "analysis").rglob("*.py"):
        imported = {alias.name for node in nodes_of(path) if isinstance(node, ast.ImportFrom) for alias in node.names}
        assert not imported & writers, path


def test_every_function_and_class_has_a_docstring():
    for path in SOURCES:
        for node in nodes_of(path):
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("__"):
                assert ast.get_docstring(node), f"{path}: {node.name}"


def public_functions():
    """The public functions, and the methods of the public classes, by name."""
    functions = {}
    for name in netl.__all__:
        thing = getattr(netl, name)
        if inspect.isfunction(thing):
            functions[name] = thing
        elif not issubclass(thing, Exception):
            for member, value in vars(thing).items():
                if inspect.isfunction(value) and not member.startswith("_"):
                    functions[f"{name}.{member}"] = value
    return functions


def test_every_public_function_explains_its_arguments_and_result_with_an_example():
    for name, function in public_functions().items():
        text = inspect.getdoc(function)
        signature = inspect.signature(function)
        explained = re.findall(r"\w+", " ".join(re.findall(r"^(\S.*?)(?: : .*)?\n    \S", text, flags=re.MULTILINE)))
        assert set(signature.parameters) - {"self"} <= set(explained), name
        assert "Returns\n---" in text or signature.return_annotation is None, name
        assert ">>> " in text, name
