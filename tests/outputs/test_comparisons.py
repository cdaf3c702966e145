"""Plots of drivers, and of backgrounds side by side."""

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.outputs.plots.like_methods import like_methods
from tests import expected, standins
from tests.support import FIXTURES, plain_score

GWP = "IPCC 2021 | climate change | global warming potential (GWP100)"
EF = "EF v3.1 | climate change | global warming potential (GWP100)"


def bar_totals(ax):
    """Return the length of each stacked bar, from the top down."""
    return pd.Series([bar.get_width() for bar in ax.patches]).groupby([bar.get_y() for bar in ax.patches]).sum()


def labels_of(ax):
    """Return the bars' labels, each on one line."""
    return [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()]


@pytest.mark.parametrize("by", ["activity", "flow"])
def test_the_drivers_bars_add_up_to_the_score(co2, by):
    (ax,) = netl.plot_drivers(netl.contributions(co2, by=by, top=1)).axes
    assert labels_of(ax)[1:] == ["rest"]
    assert bar_totals(ax).sum() == approx(1000 * expected.transport(), rel=1e-6)


def test_backgrounds_stand_side_by_side_and_are_never_mixed(co2):
    standins.write("ei 2050", "3.10")
    hub = netl.add_lines(FIXTURES / "networks" / "hub.csv").network
    table = netl.lcia([co2, hub], backgrounds=["builtin", "ei 2050"])
    (ax,) = netl.plot_backgrounds(table).axes
    assert labels_of(ax) == [text for line in ("co2", "hub") for text in (line, "builtin (screening data)", "ei 2050")]
    before = plain_score("hub-network")
    netl.link(background="ei 2050")
    scores = [expected.transport(), plain_score("co2-transport"), before, plain_score("hub-network")]
    assert list(bar_totals(ax) / 1000) == approx(scores, rel=1e-5)
    for plot in (netl.plot_network, netl.plot_segments):
        with pytest.raises(netl.InputError, match="several backgrounds"):
            plot(table)
        assert plot(table[(table["background"] == "builtin") & (table["line"] != "co2")]).axes


def test_only_like_methods_are_compared():
    rows = [
        ("a", f"ecoinvent-3.10 | {GWP}", "kg CO2-Eq"),
        ("a", f"ecoinvent-3.10 | {GWP.replace('GWP100', 'GWP20')}", "kg CO2-Eq"),
        ("a", "TRACI v2.1 | acidification | acidification potential (AP)", "kg SO2-Eq"),
        ("b", f"ecoinvent-3.11 | {GWP}", "kg CO2-Eq"),
        ("c", EF, "kg CO2 eq"),
        ("c", "EF v3.1 | acidification | accumulated exceedance (AE)", "mol H+-Eq"),
    ]
    table = pd.DataFrame(rows, columns=["background", "method", "unit"])
    assert [list(group.index) for group in like_methods(table)] == [[0, 3, 4], [1], [2], [5]]
    table.loc[6] = "a", EF, "kg CO2 eq"
    assert [list(group.index) for group in like_methods(table)] == [[0, 3], [1], [2], [4, 6], [5]]


def test_each_bar_names_its_method_where_they_differ(co2):
    scores = netl.lcia(co2, methods="ipcc")
    (ax,) = netl.plot_backgrounds(pd.concat([scores, scores.assign(background="other", method=EF)])).axes
    assert ["IPCC 2021" in label for label in labels_of(ax)] == [True, False]
    assert "EF v3.1" in labels_of(ax)[1]


def test_a_gas_line_does_not_flatten_a_co2_line(gas):
    (ax,) = netl.plot_backgrounds(netl.lcia(backgrounds=["builtin"])).axes
    assert list(bar_totals(ax)) == approx([100, 100])
    assert [text.get_text() for text in ax.texts] == [
        f"{1000 * score():.3g}" for score in (expected.transport, expected.delivery)
    ]
