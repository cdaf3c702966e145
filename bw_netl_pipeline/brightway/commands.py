"""The commands that messages suggest. Each names the current project, so that it runs as printed."""

from collections.abc import Sequence

import bw2data as bd

from ..suggestions import OptionValue, by_interface, on_command_line, option, quoted


def command(name: str, *, lines: Sequence[str] = (), **options: OptionValue) -> str:
    """Return a command for the current project. A Python user is given the call first, and then the command.

    It must end its sentence, without a full stop, which would be copied along.
    """
    with on_command_line():
        flags = [option(keyword, value) for keyword, value in options.items()]
    end_of_options = ["--"] if any(line.startswith("-") for line in lines) else []
    words = ["netl-pipeline", name, *flags, "-p", quoted(bd.projects.current), *end_of_options, *map(quoted, lines)]
    in_terminal = " ".join(words)
    arguments = [repr(list(lines))] if lines else []
    arguments += [option(keyword, value) for keyword, value in options.items()]
    call = f"netl.{name}({', '.join(arguments)})"
    return by_interface(python=f"{call}, or in a terminal: {in_terminal}", command_line=in_terminal)


def repair_advice(*, force: bool = False) -> str:
    """Return the sentence that ends a message about damage."""
    if force:
        return f"Run: {command('check', repair=True, force=True)}"
    return f"Run: {command('check', repair=True)}"
