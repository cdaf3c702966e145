"""Point Brightway at a temporary folder before anything imports it, so no test sees a user's projects."""

import atexit
import os
import shutil
import tempfile

import pytest

os.environ["BRIGHTWAY2_DIR"] = tempfile.mkdtemp(prefix="netl-tests-")
atexit.register(shutil.rmtree, os.environ["BRIGHTWAY2_DIR"], ignore_errors=True)


def pytest_collection_modifyitems(items):
    """Mark each test that takes a project, as do the examples in docstrings that call the package."""
    for item in items:
        if isinstance(item, pytest.DoctestItem) and "netl." in item.dtest.docstring:
            item.add_marker(pytest.mark.project)
        if {"project", "empty_project"} & set(item.fixturenames):
            item.add_marker(pytest.mark.project)


@pytest.fixture(autouse=True)
def _project_for_examples(request):
    """An example in a docstring runs in an empty folder, and in a new project in which `install` has been called."""
    if isinstance(request.node, pytest.DoctestItem) and request.node.get_closest_marker("project"):
        import bw_netl_pipeline as netl
        from tests import support

        support.new_project(netl.install)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
