"""A stand-in for Activity Browser 3: the steps that its source takes, on real Brightway projects."""

import bw2data as bd
from bw2data.parameters import ActivityParameter, DatabaseParameter, ParameterizedExchange, ProjectParameter
from bw2parameters import Interpreter, ParameterSet

from tests import support


def import_excel(path, name=support.OURS):
    """Each activity gets a group of its own. Afterwards, its formulas are registered anew."""
    from bw2io import ExcelImporter

    support.prepare_for_import()
    importer = ExcelImporter(str(path))
    importer.db_name = name
    for activity in importer.data:
        activity["database"] = name
        for exchange in activity["exchanges"]:
            exchange["database"] = name if exchange["database"] == support.OURS else exchange["database"]
        for parameter in activity.get("parameters", {}).values():
            parameter["group"] = f"group of {name} {activity['code']}"
    importer.apply_strategies()
    assert not list(importer.unlinked)
    if importer.project_parameters:
        importer.write_project_parameters(delete_existing=False)
    importer.write_database(activate_parameters=True)
    for group, code in {(row.group, row.code) for row in ActivityParameter.select() if row.database == name}:
        activity = bd.get_activity((name, code))
        bd.parameters.remove_exchanges_from_group(group, activity)
        bd.parameters.add_exchanges_to_group(group, activity)
    bd.parameters.recalculate()


def edit(**amounts):
    for name, amount in amounts.items():
        row = DatabaseParameter.get(name=name)
        row.amount = amount
        row.save()
    bd.parameters.recalculate()


def apply_scenario(table, column):
    """Write the amounts of one scenario: only the file's groups, each alone, and a row overrides a formula."""

    def evaluate(group, rows, outer):
        given = table[table["Group"] == group]
        rows |= {name: {"amount": amount} for name, amount in zip(given["Name"], given[column], strict=True)}
        return outer | ParameterSet(rows, {name: outer[name] for name in outer.keys() - rows.keys()}).evaluate()

    outer = evaluate("project", ProjectParameter.load(), {})
    outer = evaluate(support.OURS, DatabaseParameter.load(support.OURS), outer)
    for group in set(table["Group"]) - {"project", support.OURS}:
        interpreter = Interpreter()
        interpreter.add_symbols(evaluate(group, ActivityParameter.load(group), outer))
        for number, formula in ParameterizedExchange.load(group).items():
            row = support.BACKEND.ExchangeDataset.get_by_id(number)
            row.data["amount"] = float(interpreter(formula))
            row.save()
    bd.databases.set_dirty(support.OURS)
