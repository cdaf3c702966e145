"""Notices, warnings and progress. None of them goes to standard output."""

import logging
import sys
import warnings
from pathlib import Path
from typing import Any

from .errors import PipelineWarning

logger = logging.getLogger("bw_netl_pipeline")
_shown: set[str] = set()


def notice(text: str) -> None:
    """Tell the user of a choice or an assumption."""
    # Python shows nothing below this level unless logging has been configured.
    logger.warning("%s", text)


def notice_once(text: str) -> None:
    """The same, for what holds from call to call."""
    if text not in _shown:
        _shown.add(text)
        notice(text)


def forget_shown() -> None:
    _shown.clear()


def warn(text: str) -> None:
    """Issue a PipelineWarning that points at the caller's own code."""
    package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith(package) or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, PipelineWarning, stacklevel=level)


def progress(items: Any, label: str) -> Any:
    """Wrap an iterable in a progress bar that appears only if the work takes a while."""
    from tqdm import tqdm

    return tqdm(items, desc=label, delay=0.5, leave=False, file=sys.stderr)


def about_lines(names: list[str], text: str) -> str:
    """One message for all the lines that it concerns."""
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return f"Line{'s' if len(names) > 1 else ''} {', '.join(map(repr, names[:5]))}{more}: {text}."
