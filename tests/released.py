"""Projects that release 0.1.0 wrote. fixtures/README.md says what is in them."""

import json
import tarfile
import uuid
from pathlib import Path

import bw2data as bd

from tests.support import FIXTURES, LEGACY

FORMAT_1 = FIXTURES / ("format-1-legacy" if LEGACY else "format-1-bw25")


def open_format_1():
    """Make a new current project from the fixture of the running generation, and return its recorded facts."""
    name = uuid.uuid4().hex
    bd.projects.set_current(name)
    folder = Path(bd.projects.dir)
    bd.projects.set_current("default")  # closes the files that are about to be replaced
    with tarfile.open(FORMAT_1.with_suffix(".tar.xz")) as archive:
        for member in archive:
            path = folder / member.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    bd.projects.set_current(name)
    facts = json.loads(FORMAT_1.with_suffix(".json").read_text(encoding="utf-8"))
    facts["methods"] = [tuple(method) for method in facts["methods"]]
    facts["users_activity"]["key"] = tuple(facts["users_activity"]["key"])
    return facts
