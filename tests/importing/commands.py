"""Import a table as a user would, and take a message at its word."""

import re
import shlex

import bw2data as bd
from typer.testing import CliRunner

from bw_netl_pipeline.cli import app
from tests.support import stored

HEADER = "from,to,length [km],flow [Mt/yr]\n"


def save(path, text):
    """Write a text file in UTF-8, and return its path."""
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def add(path, *flags, fails=False):
    """Run `add --from` on a file in the current project, check whether it `fails`, and return the run's result."""
    command = ["add", "-p", bd.projects.current, "--from", str(path), *flags]
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert result.exit_code == fails, result.stderr
    return result


def follow(path, message, flag, *others):
    """Import again, with the last value that the message gives for the flag."""
    value = re.findall(rf"""{flag} ("[^"]+"|[\w=/]+)""", message)[-1]
    return add(path, flag, *shlex.split(value), *others)


def tonnage(network):
    """Return what a network delivers, in t/yr, as the project stores it."""
    return stored(network)["delivered_t_per_year"]
