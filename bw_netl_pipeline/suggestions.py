"""Write what a message suggests so that it can be pasted: keywords for Python, and quoted flags for a shell."""

import json
import os
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

OptionValue = str | bool | Mapping[str, str] | None
# The flags that are not their keyword with hyphens.
_FLAGS = {"columns": "--column", "units": "--unit", "links": "--link", "methods": "--method", "everything": "--all"}
_is_on_command_line = ContextVar("is_on_command_line", default=False)
# No quoting gets these characters through cmd, PowerShell 5.1 and PowerShell 7 alike, and we cannot tell which of
# them is in use. So a suggested command spells them out, and the command line reads them back.
_SPELLED_OUT = {
    "$": "{dollar}",
    '"': "{quote}",
    "`": "{backtick}",
    "%": "{percent}",
    "\\": "{backslash}",
    "\u201c": "{left-quote}",
    "\u201d": "{right-quote}",
    "\u201e": "{low-quote}",
}
# A percent sign matters only if another follows it, and a backslash only at the end.
_SPECIAL_ON_WINDOWS = re.compile(r'[$"`\u201c\u201d\u201e]|%(?=.*%)|\\$')
_BARE_ON_WINDOWS = re.compile(r"[\w/=+][\w/=+:.-]*")
_SPECIAL_TO_POSIX = re.compile(r'["$`\\!]')


def quoted(text: str) -> str:
    """Return one argument, quoted for the shells of this system."""
    is_git_bash = "MSYSTEM" in os.environ
    if sys.platform == "win32" and not is_git_bash:
        return _quoted_for_windows(text)
    return _quoted_for_posix(text)


@contextmanager
def on_command_line() -> Iterator[None]:
    """Let the messages that are made inside the block suggest flags, and not Python's keywords."""
    token = _is_on_command_line.set(True)
    try:
        yield
    finally:
        _is_on_command_line.reset(token)


def by_interface(*, python: str, command_line: str) -> str:
    """Return the one of two texts that suits the user, for a suggestion that is more than one option."""
    return command_line if _is_on_command_line.get() else python


def option(keyword: str, value: OptionValue = None, *, in_quotes: bool = False) -> str:
    """Return an option as the user would type it: as a keyword in Python, and as a flag on the command line.

    Without a value, only its name is given. `in_quotes` is for a flag's value that comes from the user's own text:
    in the middle of a sentence, quotes show where it ends.

    >>> print(option("flow_is", "actual"), option("columns", {"flow": "p_nom"}), option("crs"))
    flow_is="actual" columns={"flow": "p_nom"} crs=
    >>> with on_command_line():
    ...     print(option("flow_is", "actual"), option("columns", {"flow": "p_nom"}), option("crs"))
    --flow-is actual --column flow=p_nom --crs
    """
    if not _is_on_command_line.get():
        return f"{keyword}={_python_value(value)}"
    flag = _FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")
    if value is None or value is True:
        return flag
    if not isinstance(value, Mapping):
        return f"{flag} {_argument(str(value), in_quotes=in_quotes)}"
    pairs = [f"{key}={item}" for key, item in value.items()]
    return " ".join(f"{flag} {_argument(pair, in_quotes=in_quotes)}" for pair in pairs)


def _python_value(value: OptionValue) -> str:
    """Return a value as Python code, or nothing for None."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value)
    return json.dumps(value, ensure_ascii=False)


def _argument(text: str, *, in_quotes: bool) -> str:
    """Return a flag's value, with quotes if the shell needs them or if they are asked for."""
    argument = quoted(text)
    return f'"{text}"' if in_quotes and argument == text else argument


def restore_spelled_characters(argument: str) -> str:
    """Return an argument in which each spelled-out character, such as {dollar}, is that character again."""
    for character, spelling in _SPELLED_OUT.items():
        argument = argument.replace(spelling, character)
    return argument


def _looks_like_prose(text: str) -> bool:
    """Return whether a reader could take the end of a bare argument for the end of the sentence."""
    return text.endswith((".", ","))


def _quoted_for_posix(text: str) -> str:
    """Return an argument for sh or bash: bare if possible, else in double quotes, else in single quotes."""
    if _SPECIAL_TO_POSIX.search(text):
        return shlex.quote(text)
    if shlex.quote(text) == text and not _looks_like_prose(text):
        return text
    return f'"{text}"'


def _quoted_for_windows(text: str) -> str:
    """Return an argument for cmd and PowerShell: bare if possible, else in double quotes.

    Characters that quotes do not protect are spelled out, such as {dollar}.
    """
    if _BARE_ON_WINDOWS.fullmatch(text) and not _looks_like_prose(text):
        return text
    spelled = _SPECIAL_ON_WINDOWS.sub(lambda match: _SPELLED_OUT[match[0]], text)
    return f'"{spelled}"'
