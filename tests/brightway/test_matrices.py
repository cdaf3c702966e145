"""Backgrounds that are not plain SQLite databases of processes. bw2calc says what is right."""

import subprocess
import sys
import textwrap
from importlib.util import find_spec

import bw2data as bd
import numpy as np
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected, standins, support
from tests.support import CLIMATE, LEGACY, OURS, add_activity, flow, our_score, plain_score

only_25 = pytest.mark.skipif(LEGACY, reason="Brightway 2.5 only")


def io_table(codes=("steel", "coal")):
    table = bd.Database("io", backend="iotable")
    fields = {"unit": "kilogram", "location": "GLO", "type": "process"}
    table.write({("io", code): {"name": code, **fields} for code in codes})
    return table, *(table.get(code).id for code in codes), bd.get_activity(flow("CO2")).id


def write_package(table, *groups, **options):
    """Each group is a matrix, its (row, column, amount) entries, and more arrays."""
    import bw_processing as bwp
    from fsspec.implementations.zip import ZipFileSystem

    package = bwp.create_datapackage(fs=ZipFileSystem(table.filepath_processed(), mode="w"), name="io", **options)
    for number, (matrix, entries, more) in enumerate(groups):
        indices = np.array([entry[:2] for entry in entries], bwp.INDICES_DTYPE)
        amounts = np.array([entry[2] for entry in entries], float)
        package.add_persistent_vector(
            matrix=f"{matrix}_matrix", name=f"g{number}", indices_array=indices, data_array=amounts, **more
        )
    package.finalize_serialization()
    bd.databases["io"].update(depends=["biosphere3"], processed="2020")
    bd.databases.flush()


def assert_steel_scores(per_kg):
    right = expected.transport(steel=per_kg)
    assert (our_score("co2"), plain_score("co2-transport")) == approx((right, right), rel=1e-6)


@only_25
@pytest.mark.parametrize(
    ("emission", "per_kg"),
    [({"amount": 2000, "rescale": 1e-3}, 2), ({"amount": 2, "flip": True}, -2), ({"amount": 2}, 2)],
)
def test_rescaled_and_flipped_entries(co2, emission, per_kg):
    table, steel, coal, gas = io_table()
    technosphere = [{"row": steel, "col": steel, "amount": 1}, {"row": coal, "col": coal, "amount": 1}]
    technosphere.append({"row": coal, "col": steel, "amount": 500, "flip": True, "rescale": 1e-3})
    biosphere = [{"row": gas, "col": steel, **emission}, {"row": gas, "col": coal, "amount": 3}]
    table.write_exchanges(technosphere, biosphere, ["biosphere3"])
    netl.link(co2, links={"steel": ("io", "steel")})
    assert_steel_scores(per_kg + 1.5)
    drawn = netl.montecarlo(co2, methods=CLIMATE, iterations=2, background=True).summary["mean"][0]
    assert drawn == approx(expected.transport(steel=per_kg + 1.5), rel=1e-5)


@only_25
def test_rescaled_draws(co2):
    table, steel, coal, gas = io_table()
    spread = {"uncertainty type": 4, "minimum": 1000, "maximum": 3000}
    table.write_exchanges(
        [{"row": node, "col": node, "amount": 1} for node in (steel, coal)],
        [{"row": gas, "col": steel, "amount": 2000, "rescale": 1e-3, **spread}],
        ["biosphere3"],
    )
    netl.link(co2, links={"steel": ("io", "steel")})
    draws = netl.montecarlo(co2, methods=CLIMATE, iterations=200, background=True).draws.to_numpy()
    assert (draws.min(), draws.max()) == approx((expected.transport(steel=1), expected.transport(steel=3)), rel=0.03)


@only_25
@pytest.mark.parametrize(("adds", "later", "per_kg"), [(False, 5, 5), (True, 5, 7), (False, np.nan, 2)])
def test_later_entries_replace_or_add(co2, adds, later, per_kg):
    table, steel, _, gas = io_table()
    groups = [("technosphere", [(steel, steel, 1)], {})]
    groups += [("biosphere", [(gas, steel, amount)], {}) for amount in (2, later)]
    write_package(table, *groups, sum_inter_duplicates=adds)
    netl.link(co2, links={"steel": ("io", "steel")})
    assert_steel_scores(per_kg)


@only_25
def test_an_io_table_that_adds_to_another_database(co2):
    mill = add_activity("mine", "mill", co2=2)
    table, steel, _, gas = io_table()
    write_package(
        table, ("technosphere", [(steel, steel, 1), (steel, mill.id, -0.5)], {}), ("biosphere", [(gas, steel, 3)], {})
    )
    netl.link("gas", links={"raw_gas": ("io", "steel")})
    netl.link(co2, links={"steel": mill})
    assert_steel_scores(3.5)
    write_package(table, ("technosphere", [(steel, steel, 1)], {}), ("biosphere", [(gas, mill.id, 3)], {}))
    with pytest.raises(netl.ProjectError, match="same exchange"):
        our_score(co2)
    write_package(table, ("technosphere", [(steel, steel, 1), (steel, co2.activity().id, -1)], {}))
    with pytest.raises(netl.ProjectError, match="Add them to the line as exchanges"):
        our_score(co2)


@only_25
def test_an_edited_io_table_keeps_its_suppliers_and_flows(co2):
    mine = add_activity("mine", "coke", co2=4)
    table, steel, _, gas = io_table()
    inputs = [{"row": steel, "col": steel, "amount": 1}, {"row": mine.id, "col": steel, "amount": 1, "flip": True}]
    table.write_exchanges(inputs, [{"row": gas, "col": steel, "amount": 1}], ["mine"])
    netl.link(co2, links={"steel": ("io", "steel")})
    bd.databases.set_dirty("io")
    assert_steel_scores(5)
    assert netl.inventory(co2)["amount"].sum() == approx(expected.transport(steel=5), rel=1e-6)


def test_an_io_table_on_either_generation(co2):
    if LEGACY:
        key = "io", "steel"
        node = {"name": "steel", "unit": "kilogram", "location": "GLO", "key": key}
        exchanges = [(key, key, "production", 1), (flow("CO2"), key, "biosphere", 2)]
        bd.Database("io", backend="iotable").write({key: node}, exchanges, includes_production=True)
    else:
        table, steel, gas = io_table(["steel"])
        entries = [{"row": steel, "col": steel, "amount": 1}], [{"row": gas, "col": steel, "amount": 2}]
        table.write_exchanges(*entries, ["biosphere3"])
    netl.link(co2, links={"steel": ("io", "steel")})
    assert_steel_scores(2)
    assert netl.check(scores=True) == []


@pytest.fixture
def registered_types():
    if LEGACY:
        bd.utils.TYPE_DICTIONARY.update(leak=2, service=1)
    else:
        bd.labels.biosphere_edge_types.append("leak")
        bd.labels.technosphere_negative_edge_types.append("service")

    def forget():
        for kind in ("leak", "service"):
            if LEGACY:
                bd.utils.TYPE_DICTIONARY.pop(kind, None)
            for kinds in () if LEGACY else (bd.labels.biosphere_edge_types, bd.labels.technosphere_negative_edge_types):
                kinds[:] = [other for other in kinds if other != kind]

    yield forget
    forget()


def test_registered_edge_types(co2, registered_types):
    co2.activity().new_exchange(input=flow("CH4"), amount=1e-4, type="leak").save()
    co2.activity().new_exchange(input=add_activity("mine", "crew", co2=2).key, amount=1e-3, type="service").save()
    right = expected.transport() + 29.8e-4 + 2e-3
    assert (our_score(co2), plain_score("co2-transport")) == approx((right, right), rel=1e-6)
    registered_types()
    with pytest.warns(netl.PipelineWarning, match="type '(leak|service)', which counts as zero"):
        our_score(co2)


@only_25
def test_arrays_without_an_unknown_edge_type_are_not_left_as_final(co2, registered_types):
    mill = add_activity("mine", "mill", co2=2)
    netl.link(co2, links={"steel": mill})
    mill.new_exchange(input=flow("CO2"), amount=1, type="leak").save()
    registered_types()
    with pytest.warns(netl.PipelineWarning, match="'mine' has exchanges of the type 'leak'"):
        our_score(co2)
    bd.labels.biosphere_edge_types.append("leak")
    assert plain_score("co2-transport") == approx(expected.transport(steel=3), rel=1e-6)


def with_product(database, code, co2, *, product_database=None, makes=2):
    product = product_database or database, f"{code} product"
    for name in (database, product[0]):
        if name not in bd.databases:
            bd.Database(name).register()
    bd.Database(product[0]).new_activity(product[1], name=code, unit="kilogram", type="product").save()
    process = bd.Database(database).new_activity(code, name=f"{code} making", type="process", location="GLO")
    process.save()
    process.new_exchange(input=product, amount=makes, type="production").save()
    process.new_exchange(input=flow("CO2"), amount=co2, type="biosphere").save()
    return process, product


@pytest.mark.parametrize("database", ["mine", OURS])
def test_separate_product_nodes(co2, database):
    process, _ = with_product(database, "steel", 6)
    netl.link(co2, links={"steel": process})
    assert_steel_scores(3)
    assert netl.sweep(co2, {"length_km": [300]}, methods=CLIMATE).iloc[0, -1] == approx(
        expected.transport(300, steel=3), rel=1e-6
    )


def test_a_product_whose_maker_only_another_line_brings_in(co2):
    _, product = with_product("makers", "steel", 6, product_database="products")
    netl.link("gas", links={"raw_gas": add_activity("makers", "well")})
    netl.link(co2, links={"steel": product})
    assert_steel_scores(3)


@only_25
def test_ecoinvent_imported_with_separate_products(project):
    from bw2io.strategies.products import separate_processes_from_products

    data = []
    for name, product, location in sorted(standins.names("3.10")):
        gas = product == "natural gas, high pressure" and location == "US"
        if gas or name in ("market for steel, low-alloyed, hot rolled", "market for drawing of pipe, steel"):
            key = "ei", str(len(data))
            edges = [{"input": key, "amount": 1, "type": "production"}]
            edges.append({"input": flow("CO2"), "amount": standins.emission(name, location), "type": "biosphere"})
            node = {"database": "ei", "code": key[1], "name": name, "reference product": product, "type": "process"}
            data.append(node | {"location": location, "unit": "cubic meter" if gas else "kilogram", "exchanges": edges})
    bd.Database("ei").write(separate_processes_from_products(data))
    per = standins.unit_scores(netl.install(), 0.735)
    for line, right in (("co2", expected.transport(**per)), ("gas", expected.delivery(**per))):
        assert our_score(line) == approx(right, rel=1e-6)
    assert netl.check(scores=True) == []


def test_a_backend_that_is_not_imported(co2, tmp_path):
    netl.link(co2, links={"steel": add_activity("browser", "mill", co2=2)})
    plain_score("co2-transport")
    bd.databases["browser"]["backend"] = "not imported"
    bd.databases.flush()
    assert our_score(co2.set(length_km=200)) == approx(expected.transport(200, steel=2), rel=1e-6)
    assert netl.check(scores=not LEGACY) == []
    for kind in ("results", "inventory", "activity-browser"):
        assert netl.export(tmp_path / "out.xlsx", co2, kind=kind).exists()
    assert netl.report(tmp_path / "report.html", co2, iterations=2).exists()
    bd.databases.set_dirty("browser")
    with pytest.raises(netl.ProjectError, match="backend 'not imported' is not loaded"):
        our_score(co2)


def unprocessed_mill(amount, source=None):
    key = "mine", "mill"
    edges = [{"input": key, "amount": 1, "type": "production"}]
    edges.append({"input": source or flow("CO2"), "amount": amount, "type": "biosphere"})
    node = {"name": "mill", "unit": "kilogram", "location": "GLO", "type": "process", "exchanges": edges}
    bd.Database("mine").write({key: node}, process=False)
    return key


@pytest.mark.parametrize("state", ["never processed", "written again", "half written"])
def test_a_database_without_usable_arrays(co2, state):
    if state == "written again":
        unprocessed_mill(9)
        bd.Database("mine").process()
    key = unprocessed_mill(2)
    if state == "half written":
        bd.Database("mine").process()
        with open(bd.Database("mine").filepath_processed(), "wb") as stream:
            stream.write(b"PK")
    netl.link(co2, links={"steel": key})
    assert_steel_scores(2)


def test_a_database_that_cannot_be_processed_stays_as_it_was(co2):
    netl.link(co2, links={"steel": unprocessed_mill(2, ("biosphere3", "no such flow"))})
    other, before = add_activity("other", "plant", co2=1), support.snapshot()
    with pytest.raises(netl.ProjectError, match="cannot process the database 'mine'"):
        our_score(co2)
    assert support.snapshot() == before
    assert [problem.repaired for problem in netl.check(repair=True) if "'mine'" in problem.message] == [False]
    assert plain_score(other.key) == approx(1)


@only_25
def test_a_backend_that_changes_exchanges_when_processed(co2):
    from bw2data.subclass_mapping import DATABASE_BACKEND_MAPPING

    class Doubling(bd.backends.SQLiteBackend):
        backend = "doubling"

        def process(self, csv=False):
            for node in self:
                node.upstream().delete()
                for edge in node.biosphere():
                    edge["amount"] *= 2
                    edge.save()
            super().process()

    netl.link(co2, links={"steel": add_activity("mine", "mill", co2=2)})
    DATABASE_BACKEND_MAPPING["doubling"] = Doubling
    bd.databases["mine"]["backend"] = "doubling"
    bd.databases.flush()
    before = support.snapshot()["exchangedataset"]
    assert_steel_scores(4)
    assert support.snapshot()["exchangedataset"] == before


def run_with(package, body):
    """These packages change bw2data when they are imported, so each gets a process of its own."""
    if LEGACY or not find_spec(package):
        pytest.skip(f"{package} is not installed")
    start = """
        import bw2data as bd, pytest, bw_netl_pipeline as netl
        from pytest import approx
        from tests import expected, support
        from tests.support import *
        new_project()
        netl.install()
    """
    script = textwrap.dedent(start) + f"import {package}\n" + textwrap.dedent(body)
    done = subprocess.run([sys.executable, "-c", script], cwd=support.ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.slow
def test_multifunctional():
    run_with(
        "multifunctional",
        """
        database = multifunctional.MultifunctionalDatabase("mf")
        database.register(default_allocation="price")
        made = {"functional": True, "type": "production", "unit": "kilogram"}
        exchanges = [
            made | {"name": "CO2", "amount": 2, "properties": {"price": 1}, "desired_code": "co2"},
            made | {"name": "heat", "amount": 3, "properties": {"price": 2}, "desired_code": "heat"},
            {"type": "biosphere", "input": flow("CO2"), "amount": 1},
        ]
        database.write({("mf", "p"): {"name": "plant", "location": "GLO", "unit": "kilogram", "exchanges": exchanges}})
        netl.link("co2", links={"captured_co2": ("mf", "co2")})
        house = add_activity("mine", "house", inputs={("mf", "heat"): 1})
        bd.Database("mine").process()
        add_activity("mf", "dryer", inputs={("mf", "heat"): 2})
        bd.calculation_setups["heat"] = {"inv": [{("mf", "heat"): 1}], "ia": [CLIMATE]}
        (emission,) = bd.get_activity(("mf", "p")).biosphere()
        emission["amount"] = 2
        emission.save()
        before = support.snapshot()
        # By price, CO2 bears 2 of 8 parts of 2 kg, over 2 kg; heat 6 of 8, over 3.
        right = expected.transport(captured_co2=0.25)
        assert [our_score("co2"), our_score("co2")] == approx([right, right], rel=1e-6)
        assert netl.check(scores=True) == []
        assert support.snapshot() | {"databases": 0} == before | {"databases": 0}
        scores = [plain_score(key) for key in ("co2-transport", house.key, ("mf", "dryer"))]
        assert scores == approx([right, 0.5, 1], rel=1e-6)
        """,
    )


@pytest.mark.slow
def test_bw_functional():
    run_with(
        "bw_functional",
        """
        from bw2data.parameters import Group
        database = bd.Database("mine", backend="functional_sqlite")
        database.register()
        plant = database.new_node(code="plant", name="capture plant", type="process", location="GLO")
        plant.save()
        plant.new_product(code="co2", name="captured CO2", unit="kilogram", type="product").save()
        plant.new_edge(input=flow("CO2"), amount=0, type="biosphere", formula="length_km * 1e-4").save()
        bd.parameters.new_activity_parameters([{"name": "k", "amount": 1, "database": "mine", "code": "plant"}], "g")
        group = Group.get(name="g")
        group.order = ["netl_co2"]
        group.save()
        bd.parameters.add_exchanges_to_group("g", plant)
        bd.parameters.recalculate()
        netl.link("co2", links={"captured_co2": ("mine", "plant")})
        assert our_score("co2") == approx(expected.transport(captured_co2=160.9344e-4), rel=1e-6)
        with pytest.raises(netl.ProjectError, match="depends on length_km"):
            netl.sweep("co2", {"length_km": [300]}, methods=CLIMATE)
        netl.get_line("co2").set(length_km=300)
        with pytest.raises(netl.ProjectError, match="recalculate"):
            our_score("co2")
        bd.parameters.recalculate()
        assert our_score("co2") == approx(expected.transport(300, captured_co2=0.03), rel=1e-6)
        assert netl.check(scores=True) == []
        """,
    )
