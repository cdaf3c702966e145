"""What a release has stored opens, whole, in every later one. Never regenerate the fixture."""

import dataclasses
import json

import bw2data as bd
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.lines.stored.record import Record
from bw_netl_pipeline.linking.catalog import Node
from bw_netl_pipeline.linking.providers import Link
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


def test_the_stored_keys_are_those_of_the_format(co2):
    record = json.loads(co2.activity()["netl_line"])
    keys = """name model location background biosphere links flows is_segment segments follows_nodes edits revision
        kind given entries route origin whole_table_t_per_year named_flows sources"""
    assert list(record) == keys.split()
    steel = record["links"]["steel"]
    assert list(steel) == ["provider", "why", "pinned", "per_unit", "basis"]
    assert " ".join(steel["provider"]) == "database code name unit product location categories is_flow"
    assert list(json.loads(bd.databases[OURS]["netl_defaults"])) == ["background", "biosphere", "location", "pins"]


def test_every_field_of_a_record_is_stored():
    fields = {field.name: f"the {field.name}" for field in dataclasses.fields(Record)}
    link = Link(Node("database", "code", "name", "unit", "product", "location"), "why", True, 2.0, "basis")
    record = Record(**fields | {"links": {"steel": link}})
    assert Record.from_json(record.to_json()) == record
