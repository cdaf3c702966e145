"""Real Brightway projects for tests, and plain Brightway calls that do not go through the package."""

import copy
import csv
import pickle
import uuid
from functools import cache
from pathlib import Path

import bw2calc as bc
import bw2data as bd
from bw2data.parameters import ActivityParameter

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "fixtures"
REFERENCE = ROOT.parent / "shared"
LEGACY = not hasattr(bd, "get_node")
BACKEND = bd.backends.peewee if LEGACY else bd.backends
OURS = "netl-pipeline"
CLIMATE = ("IPCC 2021", "climate change", "global warming potential (GWP100)")
ACID = ("TRACI v2.1", "acidification", "acidification potential (AP)")
RURAL = ("air", "non-urban air or from high stacks")

# From ecoinvent's list of elementary flows, version 3.9, as bw2io ships it.
FLOWS = {
    "CO2": ("aa7cac3a-3625-41d4-bc54-33e2cf11ec46", "Carbon dioxide, fossil"),
    "bio CO2": ("d6235194-e4e6-4548-bfa3-ac095131aef4", "Carbon dioxide, non-fossil"),
    "CH4": ("70ef743b-3ed5-4a6d-b192-fb6d62378555", "Methane, fossil"),
    "N2O": ("afd6d670-bbb0-4625-9730-04088a5b035e", "Dinitrogen monoxide"),
    "NOx": ("77357947-ccc5-438e-9996-95e65e1e1bce", "Nitrogen oxides"),
    "SO2": ("78c3efe4-421c-4d30-82e4-b97ac5124993", "Sulfur dioxide"),
    "CO": ("099b36ab-4c03-4587-87f4-2f81e337afb8", "Carbon monoxide, fossil"),
    "NMVOC": ("33b38ccb-593b-4b11-b965-10d747ba3556", "NMVOC, non-methane volatile organic compounds"),
    "PM2.5": ("66f50b33-fd62-4fdd-a373-c5b0de7de00d", "Particulate Matter, < 2.5 um"),
    "PM10": ("295c9740-6fdb-4676-9eb8-15e3786f713d", "Particulate Matter, > 2.5 um and < 10um"),
    "dust": ("7678cec7-b8e1-439d-8242-99cd452834b1", "Particulate Matter, > 10 um"),
}


def flow(name, biosphere="biosphere3"):
    return biosphere, FLOWS[name][0]


def write_biosphere(name="biosphere3", prefix=()):
    fields = {"unit": "kilogram", "categories": RURAL, "type": "emission"}
    bd.Database(name).write({(name, code): {"name": label, **fields} for code, label in FLOWS.values()})
    write_method((*prefix, *CLIMATE), {"CO2": 1, "CH4": 29.8, "N2O": 273}, "kg CO2-Eq", name)
    write_method((*prefix, *ACID), {"SO2": 1, "NOx": 0.7}, "kg SO2-Eq", name)


def write_method(name, factors, unit="points", biosphere="biosphere3"):
    method = bd.Method(name)
    method.register(unit=unit)
    method.write([(flow(key, biosphere), value) for key, value in factors.items()])


@cache
def _template(*steps):
    """Return the name of a project on which each of `steps` has been called. It is built once in each process."""
    bd.projects.set_current(f"template-{uuid.uuid4().hex}")
    for step in steps:
        step()
    return bd.projects.current


def new_project(*steps):
    """Switch to a new project with a small biosphere and two methods, on which each of `steps` has been called."""
    bd.projects.set_current(_template(write_biosphere, *steps))
    bd.projects.copy_project(uuid.uuid4().hex, switch=True)
    return bd.projects.current


def add_activity(database, code, *, unit="kilogram", co2=0.0, inputs=(), biosphere="biosphere3", makes=1, **fields):
    """An activity of the user's; `inputs` maps keys to amounts."""
    if database not in bd.databases:
        bd.Database(database).register()
    fields = {"name": code, "location": "GLO", "reference product": code, "type": "process"} | fields
    activity = bd.Database(database).new_activity(code, unit=unit, **fields)
    activity.save()
    activity.new_exchange(input=activity.key, amount=makes, type="production").save()
    if co2:
        activity.new_exchange(input=flow("CO2", biosphere), amount=co2, type="biosphere").save()
    for key, amount in dict(inputs).items():
        activity.new_exchange(input=key, amount=amount, type="technosphere").save()
    return activity


def plain_edit(line, *, recalculate=True, **values):
    """Numbers are amounts; texts are formulas."""
    for name, value in values.items():
        parameter = ActivityParameter.get(group=f"netl_{line}", name=name)
        setattr(parameter, "formula" if isinstance(value, str) else "amount", value)
        parameter.save()
    if recalculate:
        ActivityParameter.recalculate(f"netl_{line}")


def stored(line):
    return ActivityParameter.static(f"netl_{line}")


def activity(code):
    return bd.get_activity((OURS, code) if isinstance(code, str) else code)


def plain_score(code, method=CLIMATE):
    lca = bc.LCA({activity(code): 1}, method)
    lca.lci()
    lca.lcia()
    return float(lca.score)


def exchange(code, name):
    """The one exchange of an activity whose input's name starts so."""
    (found,) = [e for e in activity(code).exchanges() if e["type"] != "production" and e.input["name"].startswith(name)]
    return found


def our_score(line, method=CLIMATE, **options):
    import bw_netl_pipeline as netl

    return netl.lcia(line, methods=method, **options)["score"].iloc[-1]


def snapshot(*, theirs_only=False):
    """Every row of the project, its parameters' triggers and indices, and its lists of databases and setups."""
    found = {"schema": sorted(bd.parameters.db.execute_sql("SELECT name, sql FROM sqlite_master").fetchall())}
    tables = {BACKEND.sqlite3_lci_db: ["activitydataset", "exchangedataset"]}
    tables[bd.parameters.db] = ["activityparameter", "databaseparameter", "projectparameter", "parameterizedexchange"]
    tables[bd.parameters.db] += ["group_table", "groupdependency"]
    for database, names in tables.items():
        for name in names:
            cursor = database.execute_sql(f"SELECT * FROM {name} ORDER BY id")
            rows = [dict(zip([c[0] for c in cursor.description], row, strict=True)) for row in cursor.fetchall()]
            found[name] = [
                {key: pickle.loads(value) if isinstance(value, bytes) else value for key, value in row.items()}
                for row in rows
                if not (theirs_only and _is_ours(row))
            ]
            for row in found[name]:
                row.pop("updated", None)
    found["setups"] = copy.deepcopy(dict(bd.calculation_setups))
    listed = bd.databases.deserialize()
    found["databases"] = sorted(set(listed) - {OURS}) if theirs_only else listed
    return found


def _is_ours(row):
    group = row.get("group") or ("fresh" in row and row["name"]) or ""
    return OURS in (row.get("database"), row.get("output_database")) or group.startswith("netl_")


def source_table(name):
    with (ROOT / "bw_netl_pipeline" / "models" / "published" / "data" / f"{name}.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def prepare_for_import():
    """bw2setup gives a project these, and the Excel importer of older bw2io needs them."""
    from bw2io import Migration, data

    Migration("biosphere-2-3-categories").write(data.get_biosphere_2_3_category_migration_data(), "")
    Migration("biosphere-2-3-names").write(data.get_biosphere_2_3_name_migration_data(), "")
