"""Take a message at its word: find the command that it suggests, and run it as printed."""

import re
import shlex
import warnings

from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app


def run_suggested(message):
    """Run the last command in a message, and require that it succeeds."""
    arguments = shlex.split(re.findall(r"netl-pipeline ([a-z]+ .*)", str(message))[-1])
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def warnings_of(call, *arguments, **options):
    """The texts of the package's warnings during a call."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [str(each.message) for each in seen if issubclass(each.category, netl.PipelineWarning)]


def warning_with(words, call, *arguments, **options):
    """The one warning of a call that has these words."""
    (found,) = {text for text in warnings_of(call, *arguments, **options) if words in text}
    return found
