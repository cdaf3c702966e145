"""Choosing methods among ecoinvent's real names, and those that other packages put beside them."""

import re
from functools import cache

import bw2data as bd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.analysis.methods import finder as methods
from bw_netl_pipeline.analysis.methods.method_choice import MethodChooser
from bw_netl_pipeline.analysis.methods.method_names import label_of, short_label
from bw_netl_pipeline.linking.builtin import supports
from bw_netl_pipeline.outputs.plots.chart_style import pick_method
from tests import expected, standins
from tests.support import ACID, CLIMATE, plain_score, write_method

GWP100 = "global warming potential (GWP100)"
TOTAL = ("IPCC 2021", "climate change: total (excl. biogenic CO2)", GWP100)
TOTAL_3_12 = ("ecoinvent-3.12", *TOTAL)
VERSIONS = ("3.8", "3.9", "3.10", "3.11", "3.12")
PREMISE = [
    (family, "climate change", f"GWP {years}a, incl. {extra}")
    for family in ("IPCC 2013", "IPCC 2021")
    for years in (20, 100)
    for extra in ("H", "H and bio CO2")
]
# In the style of SimaPro's exports; not checked against one.
SIMAPRO = [("IPCC 2021 GWP100", f"GWP100 - {part}") for part in ("fossil", "biogenic", "land transformation")]
WORLD = "IMPACT World+ Midpoint 2.1_regionalized for ecoinvent v3.10"
ADD_ONS = [
    *PREMISE,
    *SIMAPRO,
    ("ReCiPe 2016 Midpoint (H)", "Global warming"),
    ("TRACI 2.1", "Global warming"),
    ("LC-IMPACT", "Climate Change", "Human Health", "Marginal", "Certain", "100 Years"),
    ("LC-IMPACT", "Climate Change", "Human Health", "Marginal", "All", "100 Years"),
    ("ReCiPe 2016", "1.1 (20180117)", "Midpoint", "Global Warming", "100 year timescale", "Hierarchist"),
    ("ReCiPe 2016", "1.1 (20180117)", "Midpoint", "Global Warming", "1000 year timescale", "Egalitarian"),
    (WORLD, "Midpoint", "Climate change, long term"),
    (WORLD, "Midpoint", "Climate change, short term"),
    # Users' own, made up.
    ("IPCC", "GWP100"),
    ("IPCC 2021", "climate change", f"Copy of {GWP100}"),
    ("IPCC 2021 (mine)", "climate change", GWP100),
    ("IPCC 2013", "GWP100"),
    ("EF v3.1 edited", "acidification", "accumulated exceedance (AE)"),
    ("draft", 2),
]


@cache
def among(version, prefixed=False):
    """Return a chooser among the methods of an ecoinvent version, and those that other packages add."""
    return MethodChooser([*ADD_ONS, *standins.method_names(version, prefixed=prefixed)])


def listed(error):
    """Return the choices that a caught error lists."""
    return [line.strip() for line in str(error.value).splitlines()[1:] if not line.startswith("  ...")]


@pytest.mark.parametrize("prefixed", [False, True])
@pytest.mark.parametrize("version", VERSIONS)
def test_the_default_and_plain_words_give_the_standard_total(version, prefixed):
    chooser = among(version, prefixed)
    prefix = (f"ecoinvent-{version}",) if prefixed else ()
    old = version == "3.8"
    ar5 = ("IPCC 2013", "climate change", "GWP 100a" if old else GWP100)
    newest = {"3.8": ar5, "3.9": CLIMATE, "3.10": CLIMATE}.get(version, TOTAL)
    ef = "EF v3.0" if old else "EF v3.1"
    exact = {"gwp100": newest, "ipcc gwp100": newest, "IPCC GWP 100a total": newest, "ipcc 2013 gwp100": ar5}
    exact[f"{ef} climate change"] = (ef, "climate change", GWP100)
    leading = {"ipcc": newest, ef: (ef, "climate change", GWP100)}
    if old:
        leading["traci"] = ("TRACI", "environmental impact", "global warming")
        leading["recipe midpoint h"] = ("ReCiPe Midpoint (H)", "climate change", "GWP100")
    else:
        exact["ipcc 2021 gwp100"] = newest
        leading["IPCC 2021"] = newest
        leading["ipcc 2021 climate change"] = newest
        leading["traci"] = ("TRACI v2.1", "climate change", GWP100)
        indicator = GWP100.replace("100", "1000") if version == "3.9" else GWP100  # 3.9's own misnomer
        leading["recipe midpoint h"] = ("ReCiPe 2016 v1.03, midpoint (H)", "climate change", indicator)
    assert {words: chooser.by_words(words) for words in exact} == {w: [(*prefix, *n)] for w, n in exact.items()}
    assert {words: chooser.by_words(words)[0] for words in leading} == {w: (*prefix, *n) for w, n in leading.items()}
    assert len(chooser.by_words("traci")) == 9
    climate, *others = chooser.defaults()
    assert climate == (*prefix, *newest)
    assert supports(climate)
    assert all(map(supports, others))
    assert [(name[-3], name[-2][:6]) for name in others] == [(ef, "acidif"), (ef, "partic"), (ef, "photoc")]


@pytest.mark.parametrize(
    ("version", "words", "category"),
    [
        ("3.12", "fossil", "fossil"),
        ("3.12", "biogenic", "biogenic (excl. CO2)"),
        ("3.12", "aircraft", "aircraft emissions"),
        ("3.12", "fossil excl aircraft", "fossil emissions (excl. aircraft emissions)"),
        ("3.12", "land use", "direct land use change"),
        ("3.12", "excluding biogenic co2", "total (excl. biogenic CO2)"),
        ("3.12", "incl biogenic co2", "total (incl. biogenic CO2)"),
        ("3.12", "slcf", "total (excl. biogenic CO2, incl. SLCFs)"),
        ("3.12", "no lt", "total (excl. biogenic CO2) no LT"),
        ("3.10", "incl. SLCFs", "including SLCFs"),
        ("3.10", "biogenic", "biogenic"),
    ],
)
def test_words_that_ask_for_a_part_or_a_variant_get_it(version, words, category):
    (found,) = among(version, True).by_words(f"ipcc 2021 gwp100 {words}")
    assert found[2] == f"climate change: {category}"


def test_other_packages_methods_are_found_when_asked_for():
    chooser = among("3.12", True)
    assert chooser.by_words("ipcc 2021 gwp100 bio co2") == [PREMISE[-1]]
    assert chooser.by_words("ipcc 2021 gwp100 incl h") == [PREMISE[-2]]
    assert chooser.by_words("ipcc 2021 mine")[0][0] == "IPCC 2021 (mine)"
    assert chooser.by_words(WORLD)[0][-1] == "Climate change, short term"
    assert chooser.by_words("ipcc 2021 gwp100 excl slcfs") == []


@pytest.mark.parametrize(
    "names",
    [
        PREMISE,
        SIMAPRO,
        [("IPCC 2021", "climate change: fossil", GWP100)],
        [("IPCC 2021 no LT", "climate change no LT", f"{GWP100} no LT")],
        [name for name in standins.method_names("3.12") if "(incl. biogenic CO2)" in name[0]],
        [("IPCC 2021", "climate change", f"{GWP100} {copy}") for copy in ("old", "new")],
    ],
)
def test_a_part_or_a_variant_is_not_taken_for_the_total(names):
    chooser = MethodChooser([*names, ACID])
    for choose in (chooser.defaults, lambda: chooser.by_words("ipcc 2021 gwp100")):
        with pytest.raises(netl.LinkError, match="variant") as error:
            choose()
        assert set() < set(listed(error)) <= set(map(label_of, names))


def test_a_few_methods_of_the_users_own_are_all_used_with_the_total_first():
    names = [("mine", "acid"), ("mine", "GWP fossil"), ("mine", "GWP total")]
    assert MethodChooser(names).defaults() == [names[2], names[0], names[1]]


def test_a_lone_copy_is_used_with_a_warning():
    copy = ("IPCC 2021", "climate change", f"Copy of {GWP100}")
    with pytest.warns(netl.PipelineWarning, match="may not be the standard total"):
        assert MethodChooser([copy]).defaults() == [copy]


@pytest.mark.parametrize("words", ["climate change", "recipe", "recipe 2016", "ef", "acidification", "impact world"])
def test_each_listed_choice_works_when_pasted_back(words):
    names = [*ADD_ONS, *standins.method_names("3.8"), *standins.method_names("3.12", prefixed=True)]
    chooser = MethodChooser(names)
    labels = {label_of(name).strip() for name in names}
    with pytest.raises(netl.LinkError, match="several") as error:
        chooser.by_words(words)
    assert len(listed(error)) > 1
    for choice in set(listed(error)) - labels:
        assert all(label_of(name).startswith(f"{choice} | ") for name in chooser.by_words(choice) or [()])


def test_versions_that_share_a_biosphere(project):
    del bd.methods[CLIMATE]
    old = ("ecoinvent-3.9.1", *CLIMATE)
    for name in (old, TOTAL_3_12, PREMISE[-1]):
        write_method(name, {"CO2": 1})
    netl.install()
    assert netl.lcia("co2")["method"][0] == label_of(TOTAL_3_12)
    with pytest.raises(netl.LinkError) as error:
        netl.lcia("co2", methods="ipcc 2021 gwp100")
    assert sorted(netl.lcia("co2", methods=listed(error))["method"]) == [label_of(TOTAL_3_12), label_of(old)]
    standins.write("ecoinvent-3.9.1-cutoff", "3.9.1")
    netl.link(background="ecoinvent-3.9.1-cutoff")
    for words in (None, "ipcc 2021 gwp100"):
        assert netl.lcia("co2", methods=words)["method"][0] == label_of(old)


def test_short_labels_keep_methods_apart():
    chosen = [name for v in ("3.8", "3.12") for name in standins.method_names(v, prefixed=True)]
    labels = [label_of(name) for name in chosen if name[1] in ("TRACI", "EF v3.0", "IPCC 2021")]
    labels += map(label_of, ADD_ONS)
    assert len({short_label(label, labels) for label in labels}) == len(labels)
    assert len({short_label(label_of(name)) for name in ADD_ONS}) == len(ADD_ONS)  # as in a plot's title
    assert short_label(label_of(("ecoinvent-3.12", *ACID))) == "TRACI v2.1, acidification"


def test_a_plot_picks_its_method_as_a_calculation_does():
    labels = [label_of(name) for name in among("3.12").by_words("ipcc 2021")]
    assert pick_method(labels, None) == pick_method(labels, "gwp100") == label_of(TOTAL)
    assert "aircraft emissions |" in pick_method(labels, "aircraft")
    assert pick_method([label_of(TOTAL), label_of(ACID)], "acid") == label_of(ACID)
    with pytest.raises(netl.InputError):
        pick_method([label_of(TOTAL)], "biogenic")


def test_screening_data_support_only_the_totals_and_fossil_parts_of_ipcc_2021():
    for name in standins.method_names("3.12"):
        if name[0].startswith("IPCC 2021"):
            covered = name[1].startswith(("climate change: total (excl", "climate change: fossil"))
            assert supports(name) == covered, name


def assert_report_leads_with(path, per_kg):
    """Assert that a report's first result is the climate total, with the score `per_kg`."""
    page = netl.report(path / "r.html", "co2", iterations=5).read_text(encoding="utf-8")
    text = re.sub(r"<style.*?</style>|<svg.*?</svg>|<[^>]+>", " ", page, flags=re.S)
    assert re.search(r"ecoinvent-3.12 \|.*", text)[0].strip() == label_of(TOTAL_3_12)
    assert f"{per_kg * 1000:.3g}" in text[: text.index("ecoinvent-3.12 |") + 600]
    assert "incomplete" not in text


def test_bare_calls_give_the_total_on_a_stand_in_for_ecoinvent_3_12(project, tmp_path, monkeypatch):
    standins.write("ecoinvent-3.12-cutoff", "3.12")
    standins.write_methods("3.12", TOTAL_3_12)
    write_method(PREMISE[-1], {"CO2": 2})
    per_unit = standins.unit_scores(netl.install(), 0.735)
    loaded = []
    load = methods.method_factors
    monkeypatch.setattr(methods, "method_factors", lambda name: loaded.append(name) or load(name))
    first = netl.lcia().groupby("line").first()
    assert set(first["method"]) == {label_of(TOTAL_3_12)}
    assert len(loaded) == 4
    right = {"co2": expected.transport(**per_unit), "gas": expected.delivery(**per_unit)}
    assert first["score"].to_dict() == approx(right, rel=1e-6)
    assert_report_leads_with(tmp_path, right["co2"])


def test_bare_calls_give_the_total_beside_the_real_uslci(uslci, tmp_path):
    """A bare install links the built-in providers, which are USLCI's own cradle-to-gate results."""
    links, three_gases = uslci
    netl.install()
    bare = netl.lcia().groupby("line").first()["score"]
    assert bare["co2"] == approx(plain_score("co2-transport"), rel=1e-6)
    netl.link(links=links)
    linked = {"co2": plain_score("co2-transport", three_gases), "gas": plain_score("gas-delivery", three_gases)}
    assert bare.to_dict() == approx(linked, rel=1e-3)
    netl.link(links=dict.fromkeys(links, "builtin"))
    standins.write_methods("3.12", TOTAL_3_12)
    assert_report_leads_with(tmp_path, bare["co2"])


@pytest.mark.parametrize("prefixed", [False, True])
@pytest.mark.parametrize("version", VERSIONS)
def test_words_that_name_a_category_give_it(version, prefixed):
    chooser = among(version, prefixed)
    assert chooser.by_words("gwp") == chooser.by_words("IPCC GWP") == chooser.defaults()[:1]
    families = ("EF v3.0", "EF v3.1", "Ecological Scarcity 2021", "TRACI v2.1")
    names = [name for name in standins.method_names(version) if name[0] in families]
    for family, category, _ in names:
        assert {name[-3:-1] for name in chooser.by_words(f"{family} {category}")} == {(family, category)}
