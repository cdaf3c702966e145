"""A command in a message runs as printed, in the user's shell, and cures the fault."""

import json
import re
import shutil
import subprocess
import sys

import bw2data as bd
import pytest

import bw_netl_pipeline as netl
from bw_netl_pipeline.suggestions import quoted, restore_spelled_characters
from tests import standins, support
from tests.suggestions import run_suggested, warning_with, warnings_of

AWKWARD = [
    "plain", "my study", "R&D!", "CCS at $50/t", '12" feeder', "@home", "a,b", "50% of 2030", "%PATH%", "it's",
    "net [v2].csv", "~50 km spur", "back`tick", "C:\\my data\\", "a|b", "(x); y", "^caret", "Øygarden", "#1", "Inc.",
]  # fmt: skip
ECHO = "import json, sys; print(json.dumps(sys.argv[1:]))"


@pytest.fixture
def echo(tmp_path):
    """Return a script that prints its arguments as JSON."""
    script = tmp_path / "echo.py"
    script.write_text(ECHO, encoding="utf-8")
    return script


def received(printed):
    """Return the arguments that the script `echo` printed, as our command line would read them."""
    return [restore_spelled_characters(word) for word in json.loads(printed)]


def test_the_shell_of_this_system_passes_each_argument_on(echo):
    """That is cmd on Windows."""
    line = " ".join(map(quoted, [sys.executable, str(echo), *AWKWARD]))
    done = subprocess.run(line, shell=True, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert received(done.stdout) == AWKWARD


@pytest.mark.skipif(not shutil.which("pwsh"), reason="PowerShell is not installed")
@pytest.mark.parametrize("style", ["Legacy", "Standard"])
def test_powershell_passes_each_argument_on(echo, tmp_path, monkeypatch, style):
    """The style Legacy is that of PowerShell 5.1."""
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        arguments = " ".join(map(quoted, AWKWARD))
    script = tmp_path / "line.ps1"
    text = f"$PSNativeCommandArgumentPassing = '{style}'\n& '{sys.executable}' '{echo}' {arguments}"
    script.write_text(text, encoding="utf-8-sig")
    done = subprocess.run(["pwsh", "-NoProfile", "-File", str(script)], capture_output=True, text=True)
    assert received(done.stdout) == AWKWARD


def test_the_command_line_reads_a_spelled_out_character(co2):
    netl.add_co2_line('12" at $50', length="100 km", flow="1 Mt/yr")
    shown = run_suggested(f'netl-pipeline show -p {bd.projects.current} "12{{quote}} at {{dollar}}50"')
    assert shown.stdout.startswith('12" at $50: ')


def test_no_message_spells_out_a_command_without_its_project():
    for path in (support.ROOT / "bw_netl_pipeline").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert not re.findall(r"netl-pipeline (?!demo|.*-p )[a-z]+", source), path


@pytest.fixture
def study(empty_project):
    """Install the lines in a project whose name needs quotes."""
    bd.projects.set_current(f"my study {empty_project}")
    support.write_biosphere()
    netl.install()


def test_stale_amounts_are_cured(study):
    support.plain_edit("co2", length_km=200, recalculate=False)
    run_suggested(warning_with("stale", netl.lcia, "co2"))
    assert warnings_of(netl.lcia, "co2") == []


def test_a_deleted_exchange_is_restored(study):
    before = support.our_score("co2")
    support.exchange("co2-construction", "hot rolled").delete()
    run_suggested(warning_with("was deleted", netl.lcia, "co2"))
    assert support.our_score("co2") == pytest.approx(before)


def test_the_screening_notice_leads_to_the_full_background(study, caplog):
    standins.write("ecoinvent 3.10", "3.10")
    netl.add_co2_line("north", length="100 km", flow="1 Mt/yr")
    run_suggested(caplog.messages[-1])
    assert set(netl.lcia()["background"]) == {"ecoinvent 3.10"}


def test_an_older_revision_shows_what_an_upgrade_changes(study):
    netl.add_co2_line("old", length="100 km", flow="1 Mt/yr", model="engineering", revision=1)
    assert "old: what changes" in run_suggested(warning_with("revision 1", netl.lcia, "old")).stdout
