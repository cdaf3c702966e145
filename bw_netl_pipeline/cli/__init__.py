"""The command line: a thin layer on the Python functions. Brightway is imported only once a command runs."""

import typer

from . import adding, analyses, lines, outputs, trying

app = typer.Typer(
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
