"""Plots, the report, and how files are written."""

import html
import os
import re
import shutil
import subprocess

import openpyxl
import pytest
import xlsxwriter
from matplotlib.figure import Figure
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.outputs import file_writing as files
from tests import expected
from tests.suggestions import warnings_of
from tests.support import FIXTURES

HOSTILE = ["=1+1", "<b>$\\x$</b>", "_Activity"]


@pytest.fixture
def hostile(co2):
    """Add lines with names that a spreadsheet, a browser or Matplotlib could take for code."""
    return [netl.add_co2_line(name, length="100 km", flow="5000 t/day") for name in HOSTILE]


def test_plots_show_the_tables_numbers_with_units(hostile):
    line = hostile[1].set_uncertainty(vented_share="uniform(0, 1)")
    grid = netl.sweep(line, grid={"length": "100:200km:3", "flow": ["2000 t/day", "5000 t/day"]})
    given = Figure().add_subplot()
    figures = {
        "sweep": netl.plot_sweep(grid, ax=given),
        "map": netl.plot_map(grid),
        "parts": netl.plot_contributions(netl.contributions(line)),
        "draws": netl.plot_montecarlo(netl.montecarlo(hostile)),
        "tornado": netl.plot_tornado(netl.swings(line)),
        "sobol": netl.plot_sobol(netl.sensitivity(line)),
        "segments": netl.plot_segments(netl.lcia(netl.add_lines(FIXTURES / "networks" / "hub.csv").network)),
    }
    assert figures["sweep"] is given.figure
    assert given.lines[1].get_ydata() == approx(
        [1000 * expected.transport(km, 5000) for km in (100, 150, 200)], rel=1e-6
    )
    vented = 100 * expected.vented_kg(100) / expected.transport(100, 5000)
    assert approx(vented, rel=1e-6) in [bar.get_width() for bar in figures["parts"].axes[0].patches]
    assert figures["segments"].axes[0].get_yticklabels()[0].get_text() == "trunk"
    assert figures["draws"].axes[0].get_legend().get_texts()[2].get_text().startswith("_Activity")
    for figure in figures.values():
        figure.draw_without_rendering()  # raises if a name is taken for mathematics
        assert re.search(r"\[.+\]", figure.axes[0].get_xlabel())
        assert "screening" in figure.axes[0].get_title("left")
    with pytest.raises(netl.InputError, match="contributions"):
        netl.plot_contributions(grid)


def test_the_report_leads_with_the_result_and_keeps_names_as_text(hostile, tmp_path):
    page = netl.report(tmp_path / "r.html", hostile).read_text(encoding="utf-8")
    assert page.index(f'"big">{1000 * expected.transport(100, 5000):.3g}<') < page.index("<h2")
    assert page.index("<img") < page.index("<h2")
    assert page.count('class="boundary"') == 1
    drivers = page[page.index('id="drivers"') : page.index('id="uncertainty"')]
    assert drivers.count(f">{1000 * expected.vented_kg(100):.3g}<") == 2 * len(hostile)  # by activity, and by flow
    assert HOSTILE[1] not in page
    assert html.escape(HOSTILE[1]) in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for text in ("whole line is vented", "Screening result", "Held fixed", "NETL (2013)", "bw2data", "inferred"):
        assert text in page
    assert "EMEP" not in page


BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome on PATH")
def test_the_report_in_a_browser_wide_and_narrow(gas, tmp_path):
    netl.add_lines(FIXTURES / "networks" / "hub.csv")
    netl.report(tmp_path / "report.html")
    frames = "".join(f'<iframe src="report.html" width="{width}"></iframe>' for width in (360, 1200))
    probe = """onload = () => document.title = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) =>
        [page.documentElement.scrollWidth <= page.documentElement.clientWidth, page.images.length > 6,
         [...page.images].every(image => image.naturalWidth > 0)]).join()"""
    (tmp_path / "probe.html").write_text(f"<script>{probe}</script>{frames}")
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    command = [BROWSER, *flags.split(), "--disable-sync", "--allow-file-access-from-files", "--dump-dom"]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    output = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert f"<title>{','.join(['true'] * 6)}</title>" in output


def test_an_existing_file_is_never_left_half_written(co2, tmp_path, monkeypatch):
    def fill_the_disk(self):
        self.filename.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "r.xlsx").write_text("precious")
    monkeypatch.setattr(xlsxwriter.Workbook, "_store_workbook", fill_the_disk)
    with pytest.raises(netl.InputError, match="No space"):
        netl.export(tmp_path / "r.xlsx")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.xlsx", "precious")]
    with pytest.raises(netl.InputError, match="no folder"):
        netl.report(tmp_path / "nowhere" / "r.html")


def test_text_stays_text_in_a_workbook(tmp_path, monkeypatch):
    texts = ["=1+1", "<r>a & b</r>", "= a_x0041_ b", " spaced ", "two\nlines", "http://a.example", "12"]
    files.write_workbook(tmp_path / "t.xlsx", {"Texts": [texts, [1.5, True, None, float("nan"), "a\x00b"]]})
    first, second = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for cell in first] == [(text, "s") for text in texts]
    assert [cell.quotePrefix for cell in first[:3]] == [True, False, True]
    assert [cell.value for cell in second[:5]] == [1.5, True, None, None, "a b"]
    monkeypatch.setattr(files, "EXCEL_ROWS", 2)
    with pytest.raises(netl.InputError, match="holds 2 rows"):
        files.write_workbook(tmp_path / "long.xlsx", {"Long": [[1], [2], [3]]})
    assert [path.name for path in tmp_path.iterdir()] == ["t.xlsx"]


def test_sweep_plots_use_the_units_that_were_typed(co2):
    result = netl.sweep(co2, grid={"length": "50:150mi:3", "flow": iter(["1 Mt/yr", "2500 kt/yr"])})
    assert list(result.columns[:2]) == ["length_km", "flow_t_per_day"]
    (ax,) = netl.plot_sweep(result).axes
    assert (ax.get_xlabel(), ax.get_legend().get_title().get_text()) == ("Length [mi]", "Flow [Mt/yr]")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["1", "2.5"]
    assert ax.lines[0].get_xdata() == approx([50, 100, 150])
    assert netl.plot_map(result).axes[0].get_ylabel() == "Flow [Mt/yr]"
    assert result["length_km"].iloc[0] == approx(80.4672)
    (ax,) = netl.plot_sweep(netl.sweep(co2, {"length": ["100 mi", "50 mi"]})).axes
    assert (ax.get_xlabel(), list(ax.lines[0].get_xdata())) == ("Length [mi]", [50, 100])
    with pytest.raises(netl.InputError, match="holds text"):
        netl.plot_sweep(netl.sweep(co2, {"length": ["100 mi", "50 km"]}))


def test_a_part_of_the_report_that_was_refused_is_named(co2, tmp_path):
    co2.set_uncertainty(flow="uniform(15000 t/day, 90000 t/day)")
    said = warnings_of(netl.report, tmp_path / "report.html", co2, iterations=50)
    assert [text for text in said if text.startswith("The report has no Monte Carlo results.") and "invalid" in text]
