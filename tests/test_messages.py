"""Notices and errors are wrapped and shortened for their reader, and reach the right place."""

import io
import logging
import sys

import pytest

import bw_netl_pipeline as netl
from bw_netl_pipeline import messages
from bw_netl_pipeline.messages import wrap


@pytest.mark.parametrize(
    "whole",
    [
        "netl-pipeline link -p \"my study\" --background 'ei 2030'",
        '--unit length=km --unit "flow=t/h"',
        "--flow-is actual",
        "'/home/me/my data/lines of 2030.csv'",
        r"C:\Users\A Name\lines.csv",
        "pip install 'bw_netl_pipeline[gis]'",
    ],
)
def test_what_is_to_be_copied_is_never_broken(whole):
    text = f"The line's well-kept file isn't what it was, so use {whole}. Then try again, and it's done."
    for width in range(30, 90):
        lines = wrap(text, width).splitlines()
        assert " ".join(lines) == text
        assert all(len(line) <= width or line == f"{whole}." for line in lines)
        assert any(whole in line for line in lines)


def test_lists_keep_their_lines():
    assert wrap("Choose:\n  one two three four\n  five", 16) == "Choose:\n  one two three\n    four\n  five"


def test_a_caveat_shows_once_and_stays_in_every_result(project, caplog):
    netl.install()
    netl.add_co2_line("north", length="100 km", flow="1 Mt/yr")
    first = netl.lcia("co2")
    second = netl.contributions("co2")
    assert first.attrs["notes"] == second.attrs["notes"]
    assert [caplog.messages.count(note) for note in first.attrs["notes"]] == [1, 1, 1]
    assert caplog.text.count("Using the built-in background") == 1


def test_notices_are_wrapped_unless_logging_is_configured(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "40")
    text = "word " * 11 + "end"
    messages.notice(text)
    assert capsys.readouterr().err == ""
    with monkeypatch.context() as patch:
        patch.setattr(logging.root, "handlers", [])
        messages.notice(text)
    assert capsys.readouterr().err == "word " * 7 + "word\n  word word word end\n"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_goes_only_to_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    bar = messages.progress(range(3), "Counting")
    bar.refresh()
    assert list(bar) == [0, 1, 2]
    assert ("Counting" in stream.getvalue()) == is_terminal


@pytest.mark.parametrize(
    "value", ["x" * 100_000, "it's " * 20_000, "1" + "/km" * 30_000], ids=["word", "words", "unit"]
)
def test_a_message_quotes_only_the_start_of_a_long_value(co2, value):
    with pytest.raises(netl.InputError) as error:
        co2.set(length=value)
    assert value[:40] in str(error.value)
    assert len(str(error.value)) < 400
