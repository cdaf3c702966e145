"""Notices, warnings and progress. None of them goes to standard output."""

import inspect
import logging
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any, TextIO

from .errors import PipelineWarning, shortened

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


logger = logging.getLogger("bw_netl_pipeline")
_shown: set[str] = set()


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith(("ipykernel", "google.colab", "marimo"))


def tell(text: str, *, standing: bool = False) -> None:
    """Show a message, wrapped for its reader. In a file or a pipe it keeps its line, unless it is a standing caveat."""
    width = WIDEST_TEXT if _in_notebook() else terminal_width(sys.stderr) or (80 if standing else None)
    print(wrap(text, width, "  "), file=sys.stderr)


def is_standing(record: logging.LogRecord) -> bool:
    return getattr(record, "standing", False)


class _LastResort(logging.Handler):
    """Like Python's own, it shows a record only if no other handler would. But it wraps the text."""

    def emit(self, record: logging.LogRecord) -> None:
        if logger.handlers == [self] and not (logger.propagate and logging.root.handlers):
            try:
                tell(record.getMessage(), standing=is_standing(record))
            except (OSError, ValueError):  # a closed stream must not stop a calculation
                self.handleError(record)


logger.addHandler(_LastResort())


def notice(text: str) -> None:
    """Tell the user of a choice or an assumption."""
    # Python shows nothing below this level unless logging has been configured.
    logger.warning("%s", shortened(text))


def notice_once(text: str) -> None:
    """The same, for a standing caveat: what holds from call to call is shown once in a process."""
    if text not in _shown:
        _shown.add(text)
        logger.warning("%s", text, extra={"standing": True})


def forget_shown() -> None:
    _shown.clear()


def warn(text: str) -> None:
    """Issue a PipelineWarning that points at the caller's own code."""
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while (
        frame
        and frame.f_back
        and (frame.f_code.co_filename.startswith(package) or frame.f_globals.get("__name__") == "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(shortened(text), PipelineWarning, stacklevel=level)


def progress(items: Any, label: str) -> Any:
    """Wrap an iterable in a progress bar that appears only if the work takes a while, and someone is watching."""
    from tqdm import tqdm

    is_watched = _in_notebook() or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
    return tqdm(items, desc=label, delay=0.5, leave=False, file=sys.stderr, disable=not is_watched)


def message_about_lines(names: list[str], text: str) -> str:
    """One message for all the lines that it concerns."""
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return f"Line{'s' if len(names) > 1 else ''} {', '.join(map(repr, names[:5]))}{more}: {text}."
