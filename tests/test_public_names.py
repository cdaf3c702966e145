"""Type checkers see the same public names as Python does."""

import ast
from pathlib import Path

import bw_netl_pipeline as netl


def test_the_imports_for_type_checkers_match_the_lazy_table():
    tree = ast.parse(Path(netl.__file__).read_text(encoding="utf-8"))
    (type_checking_block,) = [node for node in tree.body if isinstance(node, ast.If)]
    imported = {}
    for statement in type_checking_block.body:
        for alias in statement.names:
            imported[alias.asname] = f".{statement.module}"
    assert imported == netl._MODULE_OF_NAME
