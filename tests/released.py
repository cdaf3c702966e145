"""Projects that earlier releases wrote. fixtures/README.md says what is in them."""

import json
import tarfile
import uuid
from pathlib import Path

import bw2data as bd

from tests.support import FIXTURES, LEGACY


def open_format_1():
    return open_format(1)


def open_format(version):
    """Make a new current project from the fixture of the running generation, and return its recorded facts."""
    fixture = FIXTURES / f"format-{version}-{'legacy' if LEGACY else 'bw25'}"
    name = uuid.uuid4().hex
    bd.projects.set_current(name)
    folder = Path(bd.projects.dir)
    bd.projects.set_current("default")  # closes the files that are about to be replaced
    with tarfile.open(fixture.with_suffix(".tar.xz")) as archive:
        for member in archive:
            path = folder / member.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    bd.projects.set_current(name)
    facts = json.loads(fixture.with_suffix(".json").read_text(encoding="utf-8"))
    facts["methods"] = [tuple(method) for method in facts["methods"]]
    facts["users_activity"]["key"] = tuple(facts["users_activity"]["key"])
    return facts
