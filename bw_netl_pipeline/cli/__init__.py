"""The command line: a thin layer on the Python functions. Brightway is imported only once a command runs.

So that `--help` is quick, the modules here import Brightway, pandas and NumPy inside their functions. The docstring of
a command is its help text.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import typer
from typer.core import TyperGroup

from ..suggestions import restore_spelled_characters
from . import add_command, analysis_commands, demo_and_verify, line_commands
from .console import use_utf8_when_redirected

# In the order in which the help lists them.
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo_and_verify.demo,
    "verify": demo_and_verify.verify,
    "install": line_commands.install,
    "add": add_command.add,
    "set": line_commands.set_,
    "show": line_commands.show,
    "link": line_commands.link,
    "upgrade": line_commands.upgrade,
    "check": line_commands.check,
    "remove": line_commands.remove,
    "lcia": analysis_commands.lcia,
    "sweep": analysis_commands.sweep,
    "montecarlo": analysis_commands.montecarlo,
    "sensitivity": analysis_commands.sensitivity,
    "report": analysis_commands.report,
    "export": analysis_commands.export,
}


class _CommandGroup(TyperGroup):
    """The program's commands, which get their arguments as they were typed."""

    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        """Run the command that `args` names, or else the one that the program was started with."""
        use_utf8_when_redirected()
        # If Click fetched the arguments itself, it would expand *, [ ], ~ and $NAME in them on Windows.
        typed = sys.argv[1:] if args is None else args
        arguments = [restore_spelled_characters(str(argument)) for argument in typed]
        return super().main(arguments, *others, **options)


app = typer.Typer(
    cls=_CommandGroup,
    help="CO2 and natural gas pipelines as parameterized activities in your Brightway project. Start with: demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name, command in _COMMANDS.items():
    app.command(name)(command)


def main() -> None:
    """Run the program `netl-pipeline`."""
    app(prog_name="netl-pipeline")
