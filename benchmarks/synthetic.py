"""A throwaway project with an ecoinvent-sized, made-up background and ten methods."""

import math
from collections.abc import Iterator

import bw2data as bd
import numpy as np

from bw_netl_pipeline.linking.flows import COMPARTMENT, FLOWS
from bw_netl_pipeline.linking.roles import ROLES

ACTIVITIES, EXTRA_FLOWS, EMISSIONS_EACH = 20_000, 1500, 20
SECTOR_SIZE, HUBS, CORE = 25, 60, round(0.6 * ACTIVITIES)
# Shares of an activity's inputs. The time to factorize is very sensitive to these, and to the number of hubs.
HUB_SHARE, FAR_SHARE = 0.55, 0.016
MEDIAN_INPUTS, INPUTS_SPREAD, MOST_INPUTS = 8.6, 0.9, 150
AMOUNT_SPREAD, TOTAL_INPUT = 1.5, (0.2, 0.8)
METHODS = [("benchmark", f"category {number}", "score") for number in range(10)]
_UNITS = {"kg": "kilogram", "kWh": "kilowatt hour", "MJ": "megajoule", "tkm": "ton kilometer"}


def _suppliers(buyer: int, hubs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Hubs stand for markets of power, heat and freight. Nobody buys from outside the core, except its own sector."""
    count = min(math.ceil(random.lognormal(math.log(MEDIAN_INPUTS), INPUTS_SPREAD)), MOST_INPUTS)
    from_hubs, from_core, from_sector = random.multinomial(count, [HUB_SHARE, FAR_SHARE, 1 - HUB_SHARE - FAR_SHARE])
    sector_start = buyer - buyer % SECTOR_SIZE
    chosen = [
        random.choice(hubs, from_hubs),
        random.choice(CORE, from_core),
        sector_start + random.choice(SECTOR_SIZE, from_sector),
    ]
    return np.setdiff1d(np.concatenate(chosen), [buyer])


def technosphere() -> Iterator[tuple[int, int, float]]:
    """Supplier, buyer and amount of each input, in a matrix shaped like ecoinvent's."""
    random = np.random.default_rng(0)
    hubs = random.choice(CORE, HUBS, replace=False)
    number_of = random.permutation(ACTIVITIES).tolist()  # so that a solver gains nothing from the order
    for buyer in range(ACTIVITIES):
        suppliers = _suppliers(buyer, hubs, random)
        sizes = random.lognormal(sigma=AMOUNT_SPREAD, size=suppliers.size)
        # Less than one unit goes into each unit made, so every loop converges.
        total = random.uniform(*TOTAL_INPUT)
        for supplier, size in zip(suppliers, sizes, strict=True):
            yield number_of[supplier], number_of[buyer], total * size / sizes.sum()


def _uncertain(source: tuple[str, str], amount: float, kind: str) -> dict:
    fields = {"uncertainty type": 2, "loc": float(np.log(amount)), "scale": 0.1}
    return {"input": source, "amount": float(amount), "type": kind, **fields}


def write_project(name: str) -> None:
    bd.projects.set_current(name)
    random = np.random.default_rng(0)
    names = {uuid: label for uuid, label, *_ in FLOWS.values()} | {f"f{n}": f"flow {n}" for n in range(EXTRA_FLOWS)}
    flows = [("biosphere3", code) for code in names]
    fields = {"unit": "kilogram", "categories": COMPARTMENT, "type": "emission"}
    bd.Database("biosphere3").write({key: {"name": names[key[1]], **fields} for key in flows})
    for method in METHODS:
        chosen = {*flows[: len(FLOWS)], *(flows[index] for index in random.choice(len(flows), 300))}
        bd.Method(method).register(unit="points")
        bd.Method(method).write([(key, random.lognormal()) for key in sorted(chosen)])
    nodes = []
    for number in range(ACTIVITIES):
        own = {"input": ("background", str(number)), "amount": 1.0, "type": "production"}
        emitted = random.choice(len(flows), EMISSIONS_EACH, replace=False)
        exchanges = [own, *(_uncertain(flows[index], random.lognormal(-4), "biosphere") for index in emitted)]
        label = f"activity {number}"
        nodes.append({"name": label, "reference product": label, "unit": "kilogram", "location": "GLO"})
        nodes[-1]["exchanges"] = exchanges
    for seller, buyer, amount in technosphere():
        nodes[buyer]["exchanges"].append(_uncertain(("background", str(seller)), amount, "technosphere"))
    # A few activities take ecoinvent's names, so that `install` has to find them.
    for node, role in zip(nodes[100::100], (role for role in ROLES.values() if role.providers), strict=False):
        node["name"], node["reference product"] = role.providers[0]
        node["unit"] = _UNITS[role.unit]
    bd.Database("background").write({("background", str(number)): node for number, node in enumerate(nodes)})
