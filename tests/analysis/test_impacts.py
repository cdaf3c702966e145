import bw2data as bd
import pytest
from bw2data.parameters import ActivityParameter, Group
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.analysis.engine import background
from tests import expected, support
from tests.support import ACID, CLIMATE, add_activity, our_score, plain_score, snapshot, write_method


def test_scores_and_their_other_bases(co2):
    before = snapshot()
    table = netl.lcia().set_index(["line", "unit"])
    assert snapshot() == before
    row = table.loc["co2", "kg CO2-Eq"]
    score, vented = expected.transport(), expected.vented_kg(160.9344)
    assert row[["score", "direct", "upstream"]].tolist() == approx([score, vented, score - vented], rel=1e-6)
    bases = [1000 * score, 1000 * score / 160.9344, score * 9_071_847.4 * 365.25 * 0.85]
    assert row[["per_tonne", "per_tonne_km", "per_year"]].tolist() == approx(bases, rel=1e-6)
    assert table.loc[("gas", "kg SO2-Eq"), "score"] == approx(plain_score("gas-delivery", ACID), rel=1e-6)
    assert set(table["note"]) == {"screening data"}


def test_one_process_and_its_caveats(co2):
    table = netl.lcia(process="pigging", methods=CLIMATE)
    assert table[["line", "process", "per"]].to_numpy().tolist() == [["co2", "pigging", "kg"]]
    assert table["score"].item() == approx(expected.vented_kg(160.9344))
    assert any("whole line is vented" in note for note in table.attrs["notes"])
    assert not any("vented" in note for note in netl.lcia(co2.set(vented_share=0.1)).attrs["notes"])


def test_contributions_and_inventory(gas):
    parts = netl.contributions(gas, methods=CLIMATE).set_index(["process", "source"])["score"]
    assert parts.sum() == approx(expected.delivery(), rel=1e-6)
    assert parts["wellhead", "raw_gas"] == approx(1.038192 * expected.SCREENING["raw_gas"], rel=1e-6)
    assert parts["venting", "direct emissions"] == approx(1.17e-3 * 29.8, rel=0.005)
    netl.link(links={"raw_gas": add_activity("mine", "well", co2=0.5)})
    flows = netl.inventory(gas).set_index("flow")
    assert flows.loc["Carbon dioxide, fossil", "upstream"] == approx(1.038192 * 0.5 + 0.0075 * 0.33085, rel=1e-6)
    assert flows.loc["Carbon dioxide, fossil", "direct"] == approx(0.1027274 + 0.36 * 0.0561, rel=1e-6)


@pytest.fixture
def many_methods(co2):
    gwp = "global warming potential (GWP100)"
    for name in [
        ("IPCC 2021 no LT", "climate change no LT", f"{gwp} no LT"),
        ("IPCC 2021", "climate change: fossil", gwp),
        ("IPCC 2021", "climate change", "global warming potential (GWP20)"),
        ("ReCiPe 2016 v1.03, midpoint (H)", "climate change", "global warming potential (GWP1000)"),
        ("TRACI v2.1", "climate change", gwp),
        ("TRACI v2.1", "ecotoxicity: freshwater", "ecotoxicity"),
        ("TRACI v2.1 no LT", "climate change no LT", f"{gwp} no LT"),
        ("CML 2001", "climate change", "GWP 100a"),
    ]:
        write_method(name, {"CO2": 1})


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ("ipcc gwp100", [CLIMATE]),
        ("IPCC GWP 100", [CLIMATE]),
        (" | ".join(CLIMATE), [CLIMATE]),
        ("cml gwp100", [("CML 2001", "climate change")]),
        ("ipcc fossil", [("IPCC 2021", "climate change: fossil")]),
        ("ipcc no lt", [("IPCC 2021 no LT",)]),
        ("traci", [("TRACI v2.1", "climate change"), ACID, ("TRACI v2.1", "ecotoxicity: freshwater")]),
        (["traci 2.1 acidification", CLIMATE], [ACID, CLIMATE]),
        (None, [CLIMATE, ACID]),
    ],
)
def test_methods_by_words(many_methods, words, found):
    labels = netl.lcia("co2", methods=words)["method"]
    assert [tuple(label.split(" | "))[: len(name)] for label, name in zip(labels, found, strict=True)] == found


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("climate change", "(?s)several.*IPCC.*TRACI.*CML"),
        ("recipe gwp100", "No method"),
        (("a", "b"), "no method"),
        ([], "empty"),
    ],
)
def test_methods_that_are_ambiguous_or_unknown(many_methods, words, message):
    with pytest.raises(netl.LinkError, match=message):
        netl.lcia(methods=words)


def test_a_category_that_screening_data_cannot_support_is_flagged(many_methods):
    with pytest.warns(netl.PipelineWarning, match="incomplete.*ecotoxicity"):
        assert netl.lcia("co2", methods="traci")["note"].str.startswith("not supported").tolist() == [
            False,
            False,
            True,
        ]


def test_many_lines_and_methods_share_one_solve(co2, monkeypatch):
    netl.link(links={"steel": add_activity("mine", "steel", co2=1), "raw_gas": add_activity("mine", "gas", co2=1)})
    netl.add_co2_line("other", length="90 km", flow="900 t/day")
    calls, solve = [], background.solve
    monkeypatch.setattr(background, "solve", lambda *given: calls.append(1) or solve(*given))
    assert (len(netl.lcia()), len(calls)) == (6, 1)


def test_a_background_that_loops_back_into_the_lines(co2, gas):
    capture = add_activity("mine", "capture", co2=0.1, inputs={co2.activity().key: 0.3, gas.activity().key: 0.05})
    netl.link(
        links={"captured_co2": capture, "raw_gas": add_activity("mine", "well", inputs={co2.activity().key: 0.2})}
    )
    assert our_score(co2) == approx(plain_score("co2-transport"), rel=1e-6)
    assert netl.contributions(co2, methods=CLIMATE)["score"].sum() == approx(our_score(co2))
    for length, score in netl.sweep(co2, {"length_km": [10, 3000]}, methods=CLIMATE).to_numpy():
        support.plain_edit("co2", length_km=length)
        assert score == approx(plain_score("co2-transport"), rel=1e-6)


def test_a_loop_that_consumes_more_than_it_delivers_is_refused(co2):
    netl.link(links={"captured_co2": add_activity("mine", "capture", inputs={co2.activity().key: 1.5})})
    with pytest.raises(netl.ProjectError, match="loops back"):
        netl.lcia(co2)


def parameterized_capture(formula, order=()):
    capture = add_activity("mine", "capture", co2=0.1)
    (emission,) = capture.biosphere()
    emission["formula"] = formula
    emission.save()
    bd.parameters.new_activity_parameters([{"database": "mine", "code": "capture", "name": "a", "amount": 0.1}], "own")
    bd.parameters.add_exchanges_to_group("own", capture)
    group = Group.get(name="own")
    group.order = list(order)
    group.save()
    bd.parameters.recalculate()
    netl.link(links={"captured_co2": capture})


def test_a_stale_group_of_the_users_in_the_supply_chain(co2):
    parameterized_capture("a")
    parameter = ActivityParameter.get(group="own", name="a")
    parameter.amount = 0.2
    parameter.save()
    with pytest.raises(netl.ProjectError, match="recalculate"):
        netl.lcia(co2)
    bd.parameters.recalculate()
    assert our_score(co2) == approx(expected.transport(captured_co2=0.2), rel=1e-6)


def test_an_uncertain_parameter_of_the_background_is_said_to_be_fixed(co2):
    spread = {"uncertainty type": 4, "minimum": 0.05, "maximum": 0.15}
    bd.parameters.new_project_parameters([{"name": "factor", "amount": 0.1, **spread}])
    parameterized_capture("factor")
    with pytest.warns(netl.PipelineWarning, match="factor .project. has a distribution.*held fixed"):
        netl.montecarlo(co2, background=True, iterations=5)


def test_a_sweep_refuses_a_parameter_that_the_background_depends_on(co2):
    parameterized_capture("length_km / 1000", order=["netl_co2"])
    with pytest.raises(netl.ProjectError, match="depends on length_km"):
        netl.sweep(co2, {"length_km": [10]})
    swept = netl.sweep(co2, {"lifetime_years": [40]}, methods=CLIMATE)
    assert swept.iloc[0, -1] == approx(expected.transport(lifetime_years=40, captured_co2=0.1609344), rel=1e-6)


def test_capture_is_left_out_per_tonne_km_and_unequal_boundaries_are_named(co2):
    capture = {"captured_co2": add_activity("mine", "capture", co2=0.06)}
    netl.add_co2_line("with", length="100 mi", flow="10000 short ton/day", links=capture)
    table = netl.lcia(["co2", "with"], methods=CLIMATE)
    assert table["per_tonne_km"].tolist() == approx([1000 * expected.transport() / 160.9344] * 2, rel=1e-6)
    assert table.attrs["notes"][0].startswith("Line 'co2': capture is not included, while other")
