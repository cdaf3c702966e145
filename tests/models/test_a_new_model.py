"""A model that is defined in one file works everywhere, with no other change."""

import bw2data as bd
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app
from bw_netl_pipeline.models.registry import registered
from tests import hydrogen, standins, support
from tests.expected import BUILT_IN


def by_hand(km, tonnes, *, made=0.0, per=BUILT_IN):
    """Return a hydrogen line's score per kg. `made` is that of making 1 kg, and `per` that of each role's unit."""
    return 1.01 * made + 0.001 + 0.0005 * km * per["electricity"] + 2000 * km / (tonnes * 365.25 * 4e4) * per["steel"]


def test_it_installs_links_imports_sweeps_and_reports(project, tmp_path):
    with registered(hydrogen.FIRST):
        netl.install()
        assert support.plain_score("h2-carriage") == approx(by_hand(100, 100), rel=1e-6)
        notes = " ".join(netl.lcia("h2").attrs["notes"])
        assert "Production is not included" in notes
        assert "Hydrogen's own warming" in notes

        standins.write("ecoinvent", "3.10")
        electrolysis = support.add_activity("mine", "electrolysis", co2=2)
        links = netl.link(background="ecoinvent", links={"made_hydrogen": electrolysis})
        per = standins.unit_scores(links[links["line"] == "h2"], 1)
        assert support.our_score("h2") == approx(by_hand(100, 100, made=2, per=per), rel=1e-6)

        table = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "length [km]": [40, 60], "flow [MMscf/d]": 50})
        network = netl.add_lines(table, kind="hydrogen", network="grid").network
        # Production counts once, and once more for what each segment loses.
        right = by_hand(40, 120.5, made=2, per=per) + by_hand(60, 120.5, made=2, per=per) - 2
        assert support.plain_score("grid-network") == approx(right, rel=1e-6)
        swept = netl.sweep(network, {"loss": [0.01, 0.06]}, methods=support.CLIMATE).iloc[:, -1]
        assert swept.tolist() == approx([right, right + 2 * 0.05 * 2], rel=1e-6)

        page = netl.report(tmp_path / "report.html", network, iterations=2).read_text(encoding="utf-8")
        assert f"{round(1000 * right, -1):,.0f}" in page
        assert all(text in page for text in ("per tonne of hydrogen delivered", "Made up for a test", "production"))
        command = ["add", "-p", bd.projects.current, "x", "--kind", "hydrogen", "--length", "5km", "--flow", "9 t/d"]
        assert "hydrogen tube, revision 1" in CliRunner().invoke(app, command).stdout
        assert netl.check(scores=True) == []
    with pytest.raises(netl.ProjectError, match="model 'tube', revision 1, which this release does not know"):
        netl.lcia()
