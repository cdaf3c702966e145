"""Notices, warnings and progress. None of them goes to standard output."""

import inspect
import logging
import os
import re
import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any, TextIO

from .errors import PipelineWarning, shortened

logger = logging.getLogger("bw_netl_pipeline")
_shown_caveats: set[str] = set()

# Widths of text, in characters.
_WIDEST = 100
_USUAL_WIDTH = 80
_NARROWEST = 30
_MOST_LINES_NAMED = 5
_PROGRESS_DELAY_S = 0.5
_PACKAGE_FOLDER = str(Path(__file__).parent)
_NOTEBOOK_MODULES = ("ipykernel", "google.colab", "marimo")

# The pieces of a message that a user may copy, and that `wrap` therefore keeps on one line.
_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|"[^"]*\""""
_WORD = rf"(?:{_QUOTED}|\S)+"
# A flag takes the next word as its value, unless that is another flag or plainly goes on with the sentence.
_FLAG = rf"--?[a-z][\w-]*(?: (?!-|(?:and|or|to|for|if|is)\b){_WORD})?"
# A command runs to the end of its sentence.
_COMMAND = rf"(?:netl-pipeline [a-z]+|pip install)(?:(?<![.,;]) {_WORD})*"
_PATH_WITH_SPACES = r"(?:[A-Za-z]:\\|~?/)\S*(?: \S*[/\\]\S*)+"
_UNBREAKABLE = re.compile(rf"{_COMMAND}|{_FLAG}(?: {_FLAG})*(?!\S)|{_PATH_WITH_SPACES}|{_WORD}")


def terminal_width(stream: TextIO) -> int | None:
    """Return the width in characters of the stream's terminal, or None if it has none. COLUMNS overrides it."""
    columns = os.environ.get("COLUMNS", "")
    if columns.isdecimal() and int(columns) > 0:
        return max(int(columns), _NARROWEST)
    try:
        width = os.get_terminal_size(stream.fileno()).columns
    except (AttributeError, OSError, ValueError):
        return None
    return max(width or _USUAL_WIDTH, _NARROWEST)


def wrap(text: str, width: int | None, indent: str = "") -> str:
    """Break long lines between words, but never inside a command, a flag, a path or quotes.

    `width` is in characters; with None, nothing is broken. The rest of a broken line starts with `indent`, or, if
    the line was indented already, with two spaces more than it had.

    >>> print(wrap("It is stale. To mend it, run: netl-pipeline check --repair -p demo", 20))
    It is stale. To mend
    it, run:
    netl-pipeline check --repair -p demo
    """
    if width is None:
        return text
    width = min(width, _WIDEST)
    return "\n".join(_wrap_line(line, width, indent) for line in text.split("\n"))


def _wrap_line(line: str, width: int, indent: str) -> str:
    """Break one line of text to fit `width`. Its rest starts with `indent`, unless the line is indented itself."""
    if len(line) <= width:
        return line
    margin = line.removesuffix(line.lstrip())
    if margin:
        indent = f"{margin}  "
    first_piece, *pieces = _UNBREAKABLE.findall(line) or [""]
    lines = [margin + first_piece]
    for piece in pieces:
        extended = f"{lines[-1]} {piece}"
        if len(extended) <= width:
            lines[-1] = extended
        else:
            lines.append(indent + piece)
    return "\n".join(lines)


def _in_notebook() -> bool:
    """Return whether standard error goes to a notebook, such as Jupyter."""
    return type(sys.stderr).__module__.startswith(_NOTEBOOK_MODULES)


def tell(text: str, *, standing: bool = False) -> None:
    """Print a message on standard error, wrapped to the width of the terminal or notebook.

    In a file or a pipe, a message is not wrapped, unless `standing` says that it is a caveat.
    """
    width = _WIDEST if _in_notebook() else terminal_width(sys.stderr)
    if width is None and standing:
        width = _USUAL_WIDTH
    print(wrap(text, width, "  "), file=sys.stderr)


def is_standing(record: logging.LogRecord) -> bool:
    """Return whether a log record is a caveat from `notice_once`, and not an ordinary notice."""
    return getattr(record, "standing", False)


class _FallbackHandler(logging.Handler):
    """Shows notices if the user has not configured logging. It is like `logging.lastResort`, but wraps the text."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print a record, unless another handler gets it too."""
        reaches_root_handler = logger.propagate and logging.root.handlers
        if logger.handlers != [self] or reaches_root_handler:
            return
        try:
            tell(record.getMessage(), standing=is_standing(record))
        except (OSError, ValueError):  # a closed stream must not stop a calculation
            self.handleError(record)


logger.addHandler(_FallbackHandler())


def notice(text: str) -> None:
    """Tell the user of a choice or an assumption."""
    # Python shows nothing below this level unless logging has been configured.
    logger.warning("%s", shortened(text))


def notice_once(text: str) -> None:
    """Tell the user of a caveat, unless this process has shown it already. A caveat holds from call to call."""
    if text not in _shown_caveats:
        _shown_caveats.add(text)
        logger.warning("%s", text, extra={"standing": True})


def forget_shown_caveats() -> None:
    """Let `notice_once` show every caveat again."""
    _shown_caveats.clear()


def warn(text: str) -> None:
    """Issue a PipelineWarning that points at the user's own code, and not at this package."""
    frame = inspect.currentframe()
    stack_level = 1
    while frame and frame.f_back and _is_internal(frame):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(shortened(text), PipelineWarning, stacklevel=stack_level)


def _is_internal(frame: FrameType) -> bool:
    """Return whether a frame of the call stack runs this package's code, or contextlib's on its behalf."""
    return frame.f_code.co_filename.startswith(_PACKAGE_FOLDER) or frame.f_globals.get("__name__") == "contextlib"


def progress(items: Any, label: str) -> Any:
    """Wrap an iterable in a progress bar that appears only if the work takes a while, and someone is watching."""
    from tqdm import tqdm

    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    is_watched = is_terminal or _in_notebook()
    return tqdm(items, desc=label, delay=_PROGRESS_DELAY_S, leave=False, file=sys.stderr, disable=not is_watched)


def message_about_lines(names: list[str], text: str) -> str:
    """Return one message for all the lines that `text` concerns. It names only the first few.

    >>> message_about_lines(["north", "south"], "the amounts are stale")
    "Lines 'north', 'south': the amounts are stale."
    """
    noun = "Lines" if len(names) > 1 else "Line"
    listed = ", ".join(repr(name) for name in names[:_MOST_LINES_NAMED])
    if len(names) > _MOST_LINES_NAMED:
        listed += f" and {len(names) - _MOST_LINES_NAMED} more"
    return f"{noun} {listed}: {text}."
