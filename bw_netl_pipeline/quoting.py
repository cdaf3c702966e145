"""Write the arguments of a suggested command so that they can be pasted into the user's shell."""

import os
import re
import shlex
import sys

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


def option(flag: str, value: str) -> str:
    """Return a flag with its value, such as: --where "year=2030"."""
    argument = quoted(value)
    # In the middle of a sentence, quotes show where the value ends.
    return f'{flag} "{value}"' if argument == value else f"{flag} {argument}"


def with_characters(argument: str) -> str:
    """Return an argument in which each spelled-out character, such as {dollar}, is that character again."""
    for character, spelling in _SPELLED_OUT.items():
        argument = argument.replace(spelling, character)
    return argument


def _looks_like_prose(text: str) -> bool:
    """Whether a reader could take the end of a bare argument for the end of the sentence."""
    return text.endswith((".", ","))


def _quoted_for_posix(text: str) -> str:
    if _SPECIAL_TO_POSIX.search(text):
        return shlex.quote(text)
    if shlex.quote(text) == text and not _looks_like_prose(text):
        return text
    return f'"{text}"'


def _quoted_for_windows(text: str) -> str:
    if _BARE_ON_WINDOWS.fullmatch(text) and not _looks_like_prose(text):
        return text
    spelled = _SPECIAL_ON_WINDOWS.sub(lambda found: _SPELLED_OUT[found[0]], text)
    return f'"{spelled}"'
