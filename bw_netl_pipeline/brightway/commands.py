"""The commands that messages suggest. Each names the current project, so that it runs as printed."""

from collections.abc import Sequence

import bw2data as bd

from ..quoting import quoted


def command(name: str, *options: str, lines: Sequence[str] = ()) -> str:
    """Return a command for the current project. `options` are flags and their values, each unquoted."""
    end_of_options = ["--"] if any(line.startswith("-") for line in lines) else []
    words = [name, *options, "-p", bd.projects.current, *end_of_options, *lines]
    return " ".join(["netl-pipeline", *map(_word, words)])


def _word(text: str) -> str:
    is_flag = text.startswith("-") and all(letter.isalpha() or letter == "-" for letter in text)
    return text if is_flag else quoted(text)


def repair_advice(*, force: bool = False) -> str:
    """Return the sentence that ends a message about damage. It has no full stop, which would be copied along."""
    flags = ["--repair", "--force"] if force else ["--repair"]
    return f"Run: {command('check', *flags)}"
