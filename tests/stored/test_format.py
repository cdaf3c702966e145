"""What a release has stored opens, whole, in every later one. Never regenerate the fixture."""

import json

import bw2data as bd
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected
from tests.support import FIXTURES, OURS, our_score


def test_format_version_1_opens(project):
    stored = json.loads((FIXTURES / "format-1.json").read_text(encoding="utf-8"))
    activities = {(OURS, data["code"]): data | {"exchanges": []} for data in stored["activities"]}
    for data in stored["exchanges"]:
        output = tuple(data.pop("output"))
        activities[output]["exchanges"].append(data | {"input": tuple(data["input"])})
    bd.Database(OURS).register(**stored["metadata"])
    bd.Database(OURS).write(activities)
    for group in {row["group"] for row in stored["parameters"]}:
        rows = [row for row in stored["parameters"] if row["group"] == group]
        fields = ("database", "code", "name", "amount", "formula")
        bd.parameters.new_activity_parameters([row["data"] | {key: row[key] for key in fields} for row in rows], group)
        for code in {row["code"] for row in rows}:
            bd.parameters.add_exchanges_to_group(group, (OURS, code))
    assert netl.check() == []
    engineered = expected.engineered(400, 9000)["score"]
    wanted = {"co2": expected.transport(200), "gas": expected.delivery(), "e": engineered, "network": engineered}
    assert {line.name: our_score(line) for line in netl.list_lines()} == approx(wanted, rel=1e-6)
    assert our_score(netl.get_line("co2").set(length="90 km")) == approx(expected.transport(90), rel=1e-6)
