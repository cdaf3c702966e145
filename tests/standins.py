"""Stand-ins for ecoinvent: its real names (activities from randonneur_data), with made-up emissions and factors."""

import json
import zlib
from functools import cache

import bw2data as bd
from peewee import chunked
from randonneur_data import Registry

from tests.support import BACKEND, FIXTURES, LEGACY, flow, write_method

_CHANGES = {
    "3.11": ("3.10", "ecoinvent-3.10.1-cutoff-ecoinvent-3.11-cutoff"),
    "3.12": ("3.11", "ecoinvent-3.11-cutoff-ecoinvent-3.12-cutoff"),
}
# The lists have no units. These are ecoinvent's for the products that matter here.
_UNITS = {
    "natural gas": "cubic meter",
    "electricity": "kilowatt hour",
    "diesel, burned": "megajoule",
    "transport, freight": "ton kilometer",
}
_RELEVANT = (*_UNITS, "steel, low-alloyed", "drawing of pipe")


def _identity(entry):
    return entry["name"], entry["reference product"], entry["location"]


@cache
def names(version, model="cutoff"):
    """Every (name, reference product, location) of a version."""
    if version not in _CHANGES:
        entries = Registry().get_file(f"simapro-ecoinvent-{version}-{model}")["replace"]
        return frozenset(_identity(entry["target"]) for entry in entries)
    before, label = _CHANGES[version]
    changes = Registry().get_file(label)
    moves = [*changes["replace"], *changes["disaggregate"]]
    new = {_identity(target) for move in moves for target in move.get("targets") or [move["target"]]}
    return (names(before) - {_identity(move["source"]) for move in moves}) | new


def emission(name, location):
    """The made-up kg of CO2 per unit, different for each activity so that a wrong link shows."""
    return 0.1 + zlib.crc32(f"{name}{location}".encode()) % 1000 / 1000


def write(database, version, *, model="cutoff", biosphere="biosphere3", full=False, without=(), salt=""):
    """With `full`, all 16,000 to 25,000 names; otherwise those of the products near our roles."""
    nodes, edges = [], []
    for name, product, location in sorted(names(version, model)):
        relevant = product.startswith(_RELEVANT)
        small = relevant and (not product.startswith("electricity") or name.startswith("market"))
        if not (full or small) or name.startswith(without):
            continue
        key = database, f"{zlib.crc32(f'{salt}{name}{product}{location}'.encode()):x}-{len(name)}{location}"
        unit = next((unit for start, unit in _UNITS.items() if product.startswith(start)), "kilogram")
        columns = {"database": database, "code": key[1], "name": name, "location": location, "type": "process"}
        nodes.append(columns | {"product": product, "data": columns | {"reference product": product, "unit": unit}})
        edges.append(_edge(key, key, "production", 1))
        if relevant:
            edges.append(_edge(flow("CO2", biosphere), key, "biosphere", emission(name, location)))
    # Straight into Brightway's tables: Database.write would spend a minute on a search index.
    bd.Database(database).register()
    with BACKEND.sqlite3_lci_db.atomic():
        for table, rows in ((BACKEND.schema.ActivityDataset, nodes), (BACKEND.schema.ExchangeDataset, edges)):
            for part in chunked(rows, 120):
                table.insert_many(part).execute()
    bd.Database(database)._add_indices()
    bd.geomapping.add({node["location"] for node in nodes})
    if LEGACY:
        bd.mapping.add([(database, node["code"]) for node in nodes])
    bd.Database(database).process()


def _edge(source, target, kind, amount):
    ends = dict(
        zip(("input_database", "input_code", "output_database", "output_code"), (*source, *target), strict=True)
    )
    return ends | {"type": kind, "data": {"input": source, "output": target, "type": kind, "amount": amount}}


def unit_scores(links, kg_per_m3):
    """What a link table's providers emit per unit of each role."""
    scores = {
        row.role: emission(row.provider, row.location) for row in links.itertuples() if row.role != "captured_co2"
    }
    return {role: score / kg_per_m3 if role.endswith("_gas") else score for role, score in scores.items()}


def method_names(version, *, prefixed=False):
    """Every method's name in a version, with or without bw2io's prefix."""
    families = json.loads((FIXTURES / "method-names.json").read_text(encoding="utf-8"))
    prefix = (f"ecoinvent-{version}",) if prefixed else ()
    return [
        (*prefix, family, *rest)
        for family, by_versions in families.items()
        for versions, names in by_versions.items()
        if version in versions.split()
        for rest in names
    ]


def write_methods(version, total, *, biosphere="biosphere3"):
    """Replace the project's methods by all of a version's names. Only `total` has the real GWP100 factors.

    Writing each would take minutes, so only IPCC 2021's GWP100 and EF 3.1's air categories get factors.
    """
    names = method_names(version, prefixed=True)
    bd.methods.data = {name: {"abbreviation": f"m{index}", "unit": "points"} for index, name in enumerate(names)}
    for name in names:
        climate = name[1] == "IPCC 2021" and "GWP100" in name[3]
        if climate or (name[1] == "EF v3.1" and name[2].startswith(("acid", "partic", "photochem"))):
            del bd.methods.data[name]
            factors = {"CO2": 1, "CH4": 29.8, "N2O": 273} if name == total else {"CO2": 0.001}
            write_method(name, factors, "kg CO2-Eq" if climate else "points", biosphere)
    bd.methods.flush()
