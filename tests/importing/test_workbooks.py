"""A workbook is read as it is displayed."""

import zipfile

import openpyxl
import pytest
import xlsxwriter
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.importing.scenario_files import read_scenario_file
from tests.suggestions import warning_with
from tests.support import snapshot, stored

pytestmark = pytest.mark.usefixtures("project")
HEADER = ["name", "length [km]", "flow [Mt/yr]"]


def workbook(tmp_path, rows, *, merged=(), formats=None, hidden=()):
    """Save rows as a workbook, with merged ranges, number formats by cell and hidden rows. Return its path."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    for number in hidden:
        book.active.row_dimensions[number].hidden = True
    book.save(tmp_path / "lines.xlsx")
    return tmp_path / "lines.xlsx"


def values_of(result, name):
    """Return one parameter's value in each line that an import wrote."""
    return [stored(line.name)[name] for line in result.lines]


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    rows = [["year", *HEADER, "lifetime [yr]"], [2030, "a", 40, 1, 15], [None, "b", 60, 2], [2040, "a", 40, 3, 20]]
    result = netl.add_lines(workbook(tmp_path, rows, merged=["A2:A3", "E2:E3"]), where={"year": 2030})
    assert (values_of(result, "length_km"), values_of(result, "lifetime_years")) == ([40, 60], [15, 15])


def test_a_merged_title_and_a_header_of_two_rows(tmp_path):
    rows = [["Our lines"], ["name", "length", "flow [Mt/yr]"], [None, "km"], ["a", 40, 1]]
    result = netl.add_lines(workbook(tmp_path, rows, merged=["A1:C1", "A2:A3", "C2:C3"]))
    assert values_of(result, "length_km") == [40]


def test_a_merged_length_and_a_hidden_row_get_a_warning(tmp_path):
    path = workbook(tmp_path, [HEADER, ["a", 40, 1], ["b", None, 2], ["c", 9, 1]], merged=["B2:B3"], hidden=[4])
    assert "rows 2, 3" in warning_with("merged cell for their length", netl.add_lines, path)
    assert "row 4" in warning_with("hidden in the workbook", netl.add_lines, path)


@pytest.mark.parametrize(
    ("value", "number_format", "share"),
    [
        (0.5, '0.0" %"', 0.005),
        (0.5, r"0.0\%", 0.005),
        (1.234, '0.000"%"', 0.01234),
        (0.005, "0.0%", 0.005),
        (0.85, '[>1]0"%";0%', 0.85),
        (85, '[>1]0"%";0%', 0.85),
        (0.5, "#,##0.0_%_);\\(#,##0.0\\)_%", 0.5),
        (0.5, '[Blue]0.0;[Red]-0.0%;"-"', 0.5),
    ],
)
def test_a_share_is_what_its_format_shows(tmp_path, value, number_format, share):
    path = workbook(tmp_path, [[*HEADER, "vented_share"], ["a", 40, 1, value]], formats={"D2": number_format})
    assert values_of(netl.add_lines(path), "vented_share") == approx([share])


@pytest.mark.parametrize(
    ("value", "number_format", "km"),
    [
        (100, '0" mi"', 160.9344),
        (120_000, '#,##0," km"', 120),
        (2000, '0.0,"k"', 2000),
        (120, '_(* #,##0_);_(* "-"_)', 120),
    ],
)
def test_a_length_is_in_the_unit_that_its_format_shows(tmp_path, value, number_format, km):
    path = workbook(tmp_path, [HEADER, ["a", value, 1]], formats={"B2": number_format})
    assert values_of(netl.add_lines(path), "length_km") == approx([km])


def test_a_number_that_is_shown_in_thousands_without_a_unit_is_asked_about(tmp_path):
    with pytest.raises(netl.InputError, match="holds 12000, but its number format shows 12"):
        netl.add_lines(workbook(tmp_path, [HEADER, ["a", 12_000, 1]], formats={"B2": "#,##0,"}))


@pytest.mark.parametrize("header", ["lifetime_x000D_\n[yr]", "service\nlife [yr]", "Life-\ntime (years)"])
def test_a_line_break_in_a_header(tmp_path, header):
    assert values_of(netl.add_lines(workbook(tmp_path, [[*HEADER, header], ["a", 40, 1, 15]])), "lifetime_years") == [
        15
    ]


def scripted(tmp_path, cell, result):
    """Save a workbook with a formula in one cell, and with a result that no spreadsheet calculated."""
    with xlsxwriter.Workbook(tmp_path / "lines.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([[*HEADER, "from", "to", "cost"], ["a", 40, 1, "x", "y"], ["b", 60, 1, "y", "z"]]):
            sheet.write_row(number, 0, row)
        sheet.write_formula(cell, "=C2", None, result)
    return tmp_path / "lines.xlsx"


@pytest.mark.parametrize("cell", ["A3", "B3", "C3", "D3", "F1"])
@pytest.mark.parametrize("result", [0, ""])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, cell, result):
    before = snapshot()
    with pytest.raises(netl.InputError, match="never calculated. Open it in Excel"):
        netl.add_lines(scripted(tmp_path, cell, result), skip_invalid=True)
    assert snapshot() == before


@pytest.mark.parametrize(("cell", "result"), [("C3", 1), ("F3", 0)])
def test_a_formula_with_a_result_or_in_another_column_does_no_harm(tmp_path, cell, result):
    assert values_of(netl.add_lines(scripted(tmp_path, cell, result)), "length_km") == [40, 60]


def test_a_zero_that_a_spreadsheet_calculated_is_a_zero(tmp_path):
    saved = tmp_path / "saved.xlsx"
    with zipfile.ZipFile(scripted(tmp_path, "C3", 0)) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b' fullCalcOnLoad="1"', b""))
        target.writestr("xl/calcChain.xml", "<calcChain/>")
    assert values_of(netl.add_lines(saved), "length_km") == [40]


def test_scenarios_with_a_formula_that_was_never_calculated_are_refused(tmp_path):
    with pytest.raises(netl.InputError, match="never calculated"):
        read_scenario_file(workbook(tmp_path, [["scenario", "length_km"], ["=B2", 40]]))


def test_ids_that_excel_has_rounded_are_no_nodes(tmp_path):
    rows = [[*HEADER, "from", "to"], ["a", 40, 1, 7300000000000010, 7300000000000020]]
    with pytest.raises(netl.InputError, match="has lost digits"):
        netl.add_lines(workbook(tmp_path, rows))


def test_a_total_whose_formula_was_never_calculated_is_skipped(tmp_path):
    path = workbook(tmp_path, [HEADER, ["a", 40, 1], ["b", 60, 1], ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]])
    assert values_of(netl.add_lines(path), "length_km") == [40, 60]


def test_a_line_that_is_merged_over_two_rows_is_one_line(tmp_path):
    rows = [[*HEADER, "remark"], ["a", 40, 1, "first"], [None, None, None, "second"], ["b", 60, 1]]
    assert values_of(netl.add_lines(workbook(tmp_path, rows, merged=["A2:A3", "B2:B3", "C2:C3"])), "length_km") == [
        40,
        60,
    ]


def test_a_number_that_is_merged_across_columns_and_a_merged_flow(tmp_path):
    rows = [[*HEADER, "permit [yr]", "lifetime [yr]"], ["a", 40, 1, 15], ["b", 60]]
    path = workbook(tmp_path, rows, merged=["C2:C3", "D2:E3"])
    assert "rows 2, 3" in warning_with("merged cell for their flow", netl.add_lines, path)
    assert [stored(name)["lifetime_years"] for name in "ab"] == [15, 15]


@pytest.mark.parametrize("number_format", ['#,##0" t"', '0.0,," Mt"'])
def test_a_format_with_a_mass_under_a_header_with_a_rate(tmp_path, number_format):
    path = workbook(tmp_path, [["name", "length [km]", "flow [t/yr]"], ["a", 40, 3e6]], formats={"C2": number_format})
    assert values_of(netl.add_lines(path), "flow_t_per_day") == approx([3e6 / 365.25])


def test_a_mark_is_no_flow_in_any_format(tmp_path):
    rows = [[*HEADER, "from", "to"], ["a", 40, 1, "x", "y"], ["b", 40, -999, "p", "q"]]
    assert len(netl.add_lines(workbook(tmp_path, rows, formats={"C3": '0" t/day"'})).lines) == 1


def test_a_row_far_past_the_limit_is_not_lost(tmp_path):
    with pytest.raises(netl.InputError, match="the limit"):
        netl.add_lines(workbook(tmp_path, [HEADER, ["a", 40, 1], *[[]] * 30_000, ["b", 40, 1]]))


def test_scenarios_are_read_by_the_same_rules(tmp_path):
    path = workbook(tmp_path, [["length_km", "rise_m"], [], [40, 5]], merged=["A1:A2", "B1:B2"])
    assert read_scenario_file(path).to_numpy().tolist() == [[40, 5]]
    with pytest.raises(netl.InputError, match="(?s)may list two sizes.*-999 marks a missing value"):
        read_scenario_file(workbook(tmp_path, [["known_diameter_in", "rise_m"], ["18,30", -999]]))


def test_a_year_that_is_merged_across_the_table_is_no_line(tmp_path):
    rows = [["name", "length [km]", "flow [kt/yr]"], [2030], ["a", 100, 1000], [2040], ["b", 150, 1000]]
    path = workbook(tmp_path, rows, merged=["A2:C2", "A4:C4"])
    assert values_of(netl.add_lines(path), "length_km") == [100, 150]


def test_a_column_that_is_merged_to_be_wider(tmp_path):
    path = workbook(tmp_path, [HEADER, ["a", 100, 1], ["b", 150, 2]], merged=["C1:D1", "C2:D2", "C3:D3"])
    assert values_of(netl.add_lines(path), "length_km") == [100, 150]


@pytest.mark.parametrize("same_node", ["002", 2])
def test_ids_with_leading_zeros(tmp_path, same_node):
    rows = [[*HEADER, "from", "to"], [7, 100, 1, 1, 2], [8, 100, 1, same_node, 3]]
    result = netl.add_lines(workbook(tmp_path, rows, formats=dict.fromkeys(["A2", "A3", "E2"], "000")))
    assert [line.name for line in result.lines] == ["007", "008"]
    assert stored(result.network.name)["delivered_t_per_year"] == approx(0.85e6)
