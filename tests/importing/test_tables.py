"""Files as people save them give the result of a clean one, or a message that names the cause."""

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.importing.tables.read_table import read_table
from bw_netl_pipeline.importing.tables.sheets import Sheet, read_sheets
from bw_netl_pipeline.models.co2.carbon_dioxide import CO2
from tests.support import FIXTURES, REFERENCE, snapshot, stored

CLEAN = "name,length [km],flow [t/day]\nKöln,98.5,3600\nLiège,131.75,2400\n"
WANTED = {"Köln": [98.5, 3600], "Liège": [131.75, 2400]}
MT = 1e6 / 365.25
CARRIED = MT / 0.85  # the design flow of a line that carries 1 Mt/yr


def read(path, encoding=None, sheet=None, columns=None, units=None, decimal=None):
    """Return each line's length and flow by its name, or raise the faults of all rows."""
    table = read_table(read_sheets(path, encoding=encoding, sheet=sheet), columns or {}, units or {}, decimal, CO2)
    faults = [str(fault) for row in table.rows for fault in row.faults]
    if faults:
        raise netl.InputError(" ".join(faults))
    return {row.texts["name"]: approx([row.values["length_km"], row.values["flow_t_per_day"]]) for row in table.rows}


@pytest.fixture
def saved(tmp_path):
    """Return a function that saves a text as a CSV file, and returns its path."""

    def save(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, newline):
    assert read(saved(CLEAN.replace("\n", newline), encoding)) == WANTED


@pytest.mark.parametrize("encoding", ["mac_roman", "cp850"])
def test_other_code_pages_are_asked_about(saved, encoding):
    with pytest.raises(netl.InputError, match="encoding="):
        read(saved(CLEAN, encoding))
    assert read(saved(CLEAN, encoding), encoding=encoding) == WANTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN + "Total (all lines),230.25,6000\nAverage,115.1,3000\n",
        CLEAN + "Network total,231,6000\n",
        "name,length [km],flow [t/day],capacity factor\n,,,%\nKöln,98.5,3600,90\nLiège,131.75,2400,80\n",
        CLEAN + "\nyear,,cost\n2030,,7\n",
        CLEAN.replace("[km]", "\uff08km\uff09").replace("98.5", "\uff19\uff18\uff0e\uff15"),
        CLEAN.replace("length [km],flow [t/day]", "length,flow\nTEXT,REAL,REAL\nits name,how long,how much\n[],km,t/d"),
        CLEAN.replace("\nK", "\nBezeichnung,Länge [km],Durchfluss [t/d]\nK"),
        CLEAN.replace("name,", ","),
        CLEAN.replace("name,length [km],flow [t/day]", "Unnamed: 0,LengKM,capacity_t_d"),
        CLEAN.replace("day]", "day],shape").replace("3600", f'3600,"{"1.5 2.5, " * 20_000}"'),
        CLEAN + "planned,50,0\nstub,0,70\nnoise,50,1e-9\nopen,50,\n",
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Routes, 2026\nlength and flow as planned\n\n"
        + CLEAN.replace("\nL", "\n,,\n\nL")
        + "\nTotal,230.25,6000\nSource: us",
        CLEAN.replace("name,length [km],flow [t/day]", "NAME , LENGTH (KM) , FLOW RATE (T/DAY),,"),
        CLEAN.replace("length [km],flow [t/day]", "length_km,flow_t_per_day"),
        CLEAN.replace("length [km],flow [t/day]", "Distance in km,capacity tonnes per day"),
        CLEAN.replace("length [km],flow [t/day]", "Länge / km,Débit t/d"),
        CLEAN.replace("length [km],flow [t/day]", "length,flow\n,[km],[t/day]"),
        CLEAN.replace("3600", '"3,600"').replace("2400", "2 400"),
        CLEAN.replace("\nL", "\nname,length [km],flow [t/day]\nL"),
        CLEAN.replace("98.5", "98500 m").replace("3600", "150 t/h"),
        "name;length [km];flow [t/day]\nKöln;98,5;3.600\nLiège;131,75;2\N{NO-BREAK SPACE}400,0\n",
        "id,name,length km,flow t/d\n1,Ko\N{COMBINING DIAERESIS}ln,9.85E+01,3'600\n2, Liège ,131.750,2400\n",
    ],
    ids=lambda text: text[:60],
)
def test_layouts_and_numbers(saved, text):
    assert read(saved(text)) == WANTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name;length [km];flow [t/day]\nA;98;3.600\n", "row 2.*could mean 3.6 or 3600.*decimal="),
        ('name,length [km],flow [t/day]\nA,98,"3,600"\n', "could mean"),
        ("name,length [km],flow [t/day]\nA,98,5,3600\n", "more cells than the header"),
        ("name,length [km],flow [t/day]\nA,1.2.3,3600\n", "not a number"),
        ("name,length [km],flow [t/day]\nA,90-100,3600\n", "not a number"),
        ("name,length [km],flow [t/day]\nA,9,9\n\nB,tbd,tbd\nC,9,9\n", "row 4"),
        ("name,length [km],flow [t/day],note\nA,9,9,x\n\nB,tbd,tbd\nC,9,9\n", "row 4"),
        (CLEAN + "Gent,NaN,900\n", "row 4.*not a number"),
        (CLEAN + "All pipelines,230.25,6000\n", "row 4: it may be a total"),
        ("name,length [km],flow [t/day]\nA,9,9\nTotal,500,9\n", "not the sum"),
        ('name,length [km],flow [t/day]\n"A,9,9\nB,9,9\nC,9,9\n', "not closed"),
        ("name,length [km],flow [ton/day]\nA,9,9\n", "'tonne'.*'short ton'"),
        ("name,length,flow\nA,9,9\n", '(?s)units={"length": "UNIT"}.*units={"flow": "UNIT"}'),
        ("name,length [km],flow [t/day]\n,mi,t/day\nA,9,9\n", "the units row says 'mi'"),
        ("name,length [km],distance [mi],flow [t/day]\nA,9,9,9\n", 'both.*columns={"length": '),
        ("length [km],flow [t/day]\n9,9\n", 'columns={"name": '),
        (CLEAN + "\nname,length [mi],flow [t/h]\nA,1,1\n", "second pipeline table"),
        ("name,length [km],flow [t/day]\n", "no lines"),
        ("", "No table"),
        ("name,length [km],flow [t/day]\n" + "a,1,1\n" * 10_001, "limit is 10,000"),
        ("a" * 20_000_001, "20 MB"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_ambiguous_or_broken_gets_a_message(saved, text, cause):
    with pytest.raises(netl.InputError, match=cause):
        read(saved(text))


def test_options_decide_what_the_table_leaves_open(saved):
    path = saved("label;x;y [ton/day]\nA;98;3.600\n")
    options = {"columns": {"length": "x", "flow": "y"}, "units": {"length": "km", "flow": "t/day"}}
    assert read(path, decimal=",", **options) == {"A": [98, 3600]}
    assert read(path, decimal=".", **options) == {"A": [98, 3.6]}


def test_workbooks(project, tmp_path):
    workbook = openpyxl.Workbook()
    path = tmp_path / "book.xlsx"
    workbook.active.append(["About", "this study"])
    sheet = workbook.create_sheet("Routes")
    for row in (
        ["Routes"],
        [],
        [None, "Name", "Length\n(km)", "Flow (t/day)", "Capacity factor (%)"],
        [None, 1001, 98.5, "3 600", 0.9],
    ):
        sheet.append(row)
    sheet["E4"].number_format = "0%"
    workbook.save(path)
    netl.add_lines(path)
    assert [stored("1001")[name] for name in ("length_km", "flow_t_per_day", "capacity_factor")] == [98.5, 3600, 0.9]
    sheet["E4"] = "=1-0.2"
    workbook.copy_worksheet(sheet)
    workbook.save(path)
    with pytest.raises(netl.InputError, match="sheet="):
        read(path)
    with pytest.raises(netl.InputError, match="row 4.*no saved value"):
        read(path, sheet="Routes")


OWN, THEIRS = FIXTURES / "networks", REFERENCE / "networks"
FLAGS = {"columns": {"flow": "p_nom"}, "units": {"length": "km", "flow": "t/h"}}


@pytest.mark.parametrize(
    ("path", "options", "lines"),
    [
        (OWN / "units-in-cells.csv", {}, {"Mesa": [498.89664, 12 * MT], "Prairie": [95.5, 6312]}),
        (
            OWN / "stacked.csv",
            {},
            {"21-23": [56.5, 3 * CARRIED], "22-23": [12, 1.5 * CARRIED], "23-24": [140.75, 4.5 * CARRIED]},
        ),
        (OWN / "no-units.csv", FLAGS, {"L-07": [140.5, 12_000], "L-08": [92, 6000]}),
        (OWN / "spreadsheet.csv", {}, {"Köln-Süd": [98.5, 3600], "Liège": [131.75, 2400]}),
        (THEIRS / "european-excel.csv", {}, {"Tronçon Nord": [120.5, 4200], "Tronçon Sud": [64.25, 1800]}),
        (THEIRS / "no-units.csv", FLAGS, {"X-1-01": [210.4, 30_000], "X-1-02": [88, 30_000]}),
        (
            THEIRS / "stacked-tables.csv",
            {},
            {"1001-1002": [41.25, 5 * CARRIED], "1003-1002": [18, 2.5 * CARRIED], "1002-1004": [132.5, 7.5 * CARRIED]},
        ),
    ],
)
def test_the_usual_shapes(project, path, options, lines):
    if not path.exists():
        pytest.skip("the reference tables are not beside this checkout")
    if options:
        with pytest.raises(netl.InputError, match='(?s)columns={"flow": "HEADER"}.*units={"length": "UNIT"}.*p_nom'):
            netl.add_lines(path)
    result = netl.add_lines(path, model="engineering", **options)
    assert {
        line.name: approx([stored(line.name)[key] for key in ("length_km", "flow_t_per_day")]) for line in result.lines
    } == lines
    assert all(stored(line.name)["known_diameter_in"] == 0 for line in result.lines)


def test_it_says_how_it_read_the_table(project, caplog):
    result = netl.add_lines(OWN / "spreadsheet.csv")
    assert result.columns["read as"].tolist() == ["name", "length_km", "flow_t_per_day"]
    assert result.network is None
    for text in ("cp1252", "decimal commas", "Row 7 is a total", "No network"):
        assert text in caplog.text


def test_all_bad_rows_are_reported_at_once_and_nothing_is_written(co2, saved):
    before = snapshot()
    rows = "ok,9,9,,\nneg,-9,9,,\nbig,9,30000,,\nok,9,9,,\n,9,9,,\ngas,9,9,,\nodd,9,,2,Mars\n"
    with pytest.raises(netl.InputError) as error:
        netl.add_lines(saved("name,length [km],flow [t/day],capacity_factor,location\n" + rows))
    for fault in (
        "row 3, column 'length [km]'",
        "row 4, column 'flow [t/day]': the flow is beyond",
        "--model engineering",
        "row 5, column 'name': the name 'ok' is that of row 2",
        "row 6, column 'name': it is empty",
        "row 7: The name 'gas' is taken",
        *(f"row 8, column {name!r}" for name in ("flow [t/day]", "capacity_factor", "location")),
    ):
        assert fault in str(error.value)
    assert snapshot() == before


def test_columns_that_cannot_count_are_not_dropped_quietly(project):
    table = pd.DataFrame({"length_km": [90], "flow_t_per_day": [90], "lifetime_yeras": [9], "diameter [in]": [8]})
    with pytest.warns(netl.PipelineWarning) as caught:
        netl.add_lines(table.set_axis(pd.Index(["a"], name="name")))
    assert all(
        text in " ".join(str(warning.message) for warning in caught) for text in ("lifetime_yeras", "diameter [in]")
    )


def test_years_are_not_nodes_and_a_company_is_not_a_total(project, saved):
    result = netl.add_lines(
        saved("name,start,end,length_km,flow_t_per_day\na,2025,2030,9,9\nb,2030,2050,9,9\nTotal E,2030,2050,7,9")
    )
    assert ([line.name for line in result.lines], result.network) == (["a", "b", "Total E"], None)


def test_a_row_with_end_nodes_is_no_total(saved):
    text = "name,from,to,length_km,flow_t_per_day\nt1,a,b,50,300\nt2,b,c,50,300\nTotal Lacq spur,c,d,100,300\n"
    assert read(saved(text))["Total Lacq spur"] == [100, 300]


def test_a_table_with_routes_needs_only_a_flow():
    sheet = Sheet([(0, ["flow [t/day]"]), (1, [5.0]), (2, [7.0])], "a map", routes={1: "one", 2: "two"})
    rows = read_table([sheet], {}, {}, None, CO2).rows
    assert [(row.route, row.values["flow_t_per_day"], row.faults) for row in rows] == [("one", 5, []), ("two", 7, [])]
