"""The command line: a thin layer on the Python functions. Brightway is imported only once a command runs."""

import sys
from collections.abc import Sequence
from typing import Any

import typer
from typer.core import TyperGroup

from ..suggestions import with_characters
from . import add_command as adding
from . import analysis_commands as analyses
from . import analysis_commands as outputs
from . import demo_and_verify as trying
from . import line_commands as lines
from .console import use_utf8_when_redirected


class _Commands(TyperGroup):
    """Takes arguments as they were typed."""

    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        """Run a command. Left to fetch the arguments, Click would expand *, [ ], ~ and $NAME in them on Windows."""
        use_utf8_when_redirected()
        typed = sys.argv[1:] if args is None else args
        return super().main([with_characters(str(word)) for word in typed], *others, **options)


app = typer.Typer(
    cls=_Commands,
    help="CO2 and natural gas pipelines as parameterized activities in your Brightway project. Start with: demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(trying.demo, trying.verify),
    *(lines.install, adding.add, lines.set_, lines.show, lines.link, lines.upgrade, lines.check, lines.remove),
    *(analyses.lcia, analyses.sweep, analyses.montecarlo, analyses.sensitivity),
    *(outputs.report, outputs.export),
):
    app.command(command.__name__.rstrip("_"))(command)


def main() -> None:
    app(prog_name="netl-pipeline")
