"""Fit messages to the terminal, without breaking what is to be copied from them."""

import os
import re
from typing import TextIO

WIDEST_TEXT = 100
_NARROWEST = 30
_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|"[^"]*\""""
_WORD = rf"(?:{_QUOTED}|\S)+"
_FLAG = rf"--?[a-z][\w-]*(?: (?!-|(?:and|or|to|for|if|is)\b){_WORD})?"
# A command runs to the end of its sentence.
_COMMAND = rf"(?:netl-pipeline [a-z]+|pip install)(?:(?<![.,;]) {_WORD})*"
_PATH = r"(?:[A-Za-z]:\\|~?/)\S*(?: \S*[/\\]\S*)+"
_UNBROKEN = re.compile(rf"{_COMMAND}|{_FLAG}(?: {_FLAG})*(?!\S)|{_PATH}|{_WORD}")


def terminal_width(stream: TextIO) -> int | None:
    """COLUMNS, or else the width of the stream's terminal, if it has one."""
    if (columns := os.environ.get("COLUMNS", "")).isdecimal() and int(columns):
        return max(int(columns), _NARROWEST)
    try:
        return max(os.get_terminal_size(stream.fileno()).columns or 80, _NARROWEST)
    except (AttributeError, OSError, ValueError):
        return None


def wrap(text: str, width: int | None, indent: str = "") -> str:
    """Break long lines between words. Lines keep their indentation, and `indent` is added to their continuations.

    >>> print(wrap("It is stale. To mend it, run: netl-pipeline check --repair -p demo", 20))
    It is stale. To mend
    it, run:
    netl-pipeline check --repair -p demo
    """
    if width is None:
        return text
    return "\n".join(_wrap_line(line, min(width, WIDEST_TEXT), indent) for line in text.split("\n"))


def _wrap_line(line: str, width: int, indent: str) -> str:
    if len(line) <= width:
        return line
    margin = line[: len(line) - len(line.lstrip())]
    first, *pieces = _UNBROKEN.findall(line) or [""]
    lines = [margin + first]
    for piece in pieces:
        if len(lines[-1]) + 1 + len(piece) <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append((f"{margin}  " if margin else indent) + piece)
    return "\n".join(lines)
