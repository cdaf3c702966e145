"""Sweeps, Sobol, Monte Carlo and linking, beside lca_algebraic and plain Brightway 2.5, in one run.

    pip install . lca-algebraic-bw25
    python benchmarks/speed.py

Each case runs in a process of its own, on one throwaway project. Times are the best of three.
"""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

PROJECT = "benchmark"
METHODS = [("benchmark", f"category {number}", "score") for number in range(10)]
RANGES = {"length_km": (80, 320), "flow_t_per_day": (500, 18_000), "lifetime_years": (20, 50), "vented_share": (0, 1)}
MILLION, SOBOL_N, DRAWS = 1_000_000, 8192, 100


def best(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def scenarios(count: int) -> dict[str, Any]:
    import numpy as np

    random = np.random.default_rng(0)
    return {name: random.uniform(*ends, count) for name, ends in RANGES.items()}


def set_up() -> dict[str, float]:
    import synthetic

    import bw_netl_pipeline as netl

    synthetic.write_project(PROJECT)
    seconds = best(netl.install, repeats=1)
    for number in range(9):
        netl.add_co2_line(f"line {number}", length_km=100 + 10 * number, flow_t_per_day=5000)
    netl.add_co2_line("engineered", length_km=400, flow_t_per_day=9000, model="engineering")
    netl.add_gas_line("gas trunk", length="1000 km", flow="15 bcm/yr")
    return {"seconds": seconds}


def our_sweep(count: str, line: str = "co2") -> dict[str, float]:
    import pandas as pd

    import bw_netl_pipeline as netl

    table, sweeper = pd.DataFrame(scenarios(int(count)), copy=False), netl.Sweeper(line, methods=METHODS)
    if line == "gas trunk":  # it has no pigging, and every scenario gets another input that reaches its stations
        table["capacity_factor"] = 0.5 + table.pop("vented_share") / 2
    return {"seconds": best(lambda: sweeper.sweep(table)), "last": float(sweeper.sweep(table).iloc[-1, -1])}


def bare_numpy() -> dict[str, float]:
    """The same model written out by hand, with no checks and no DataFrame."""
    import numpy as np

    import bw_netl_pipeline as netl
    from bw_netl_pipeline.models.published.construction import BANDS

    edges, slopes, intercepts = np.array(BANDS).T
    values = netl.get_line("co2").parameters()["value"]
    parts = {"construction": "steel_kg", "pigging": "vented_kg"}
    weights = np.array([netl.lcia("co2", methods=METHODS, process=p)["score"] / values[n] for p, n in parts.items()])
    length, flow, lifetime, share = scenarios(MILLION).values()

    def evaluate() -> Any:
        band, miles = np.searchsorted(edges, flow / 0.90718474), length / 1.609344
        diameter = slopes[band] * miles + intercepts[band]
        steel = (1175.6 * diameter**2 + 87.13 * diameter + 29915) * miles * 1.1025
        vented = 8.816e-11 * (length * 1000) ** 1.339 * share
        return weights.T @ np.array([steel / (flow * 365.25 * 850 * lifetime), vented])

    return {"seconds": best(evaluate), "last": float(evaluate()[-1, -1])}


def algebraic(task: str) -> dict[str, float]:
    import bw2data as bd
    import lca_algebraic as agb
    from lca_algebraic import stats
    from sympy import Piecewise

    from bw_netl_pipeline.models.published.construction import BANDS

    # It writes parameters of its own, so it gets a copy of the project.
    bd.projects.copy_project(f"algebraic {task}")
    agb.resetDb("theirs")
    length, flow, lifetime, share = (
        agb.newFloatParam(name, default=high, min=low, max=high) for name, (low, high) in RANGES.items()
    )
    miles = length / 1.609344
    sizes = [(slope * miles + intercept, flow / 0.90718474 <= edge) for edge, slope, intercept in BANDS]
    diameter = Piecewise(*sizes[:-1], (sizes[-1][0], True))
    steel = (1175.6 * diameter**2 + 87.13 * diameter + 29915) * miles * 1.1025 / (flow * 365.25 * 850 * lifetime)
    exchanges = {each.input: steel for each in bd.get_node(code="co2-construction").technosphere()}
    exchanges[bd.get_node(name="Carbon dioxide, fossil")] = 8.816e-11 * (length * 1000) ** 1.339 * share
    model = agb.newActivity("theirs", "transport", "kg", exchanges=exchanges)
    agb.compute_impacts(model, METHODS)  # solves the background, and compiles
    if task == "sobol":

        def indices() -> None:
            problem, _, scores = stats._stochastics(model, METHODS, SOBOL_N)
            stats._sobols(METHODS, problem, scores)

        return {"seconds": best(indices)}
    inputs, results = scenarios(MILLION), []
    seconds = best(lambda: results.append(agb.compute_impacts(model, METHODS, **inputs).iloc[-1, -1]))
    return {"seconds": seconds, "last": float(results[-1])}


def our_sobol() -> dict[str, float]:
    import bw_netl_pipeline as netl

    return {"seconds": best(lambda: netl.sensitivity("co2", RANGES, methods=METHODS, samples=SOBOL_N))}


def our_first() -> dict[str, float]:
    import bw_netl_pipeline as netl

    return {"last": float(netl.lcia("co2", methods=METHODS)["score"].iloc[-1])}


def plain_first() -> dict[str, float]:
    import bw2calc as bc
    import bw2data as bd

    lca = bc.LCA({bd.get_node(code="co2-transport"): 1}, METHODS[0])
    lca.lci()
    for method in METHODS:
        lca.switch_method(method)
        lca.lcia_calculation()
    return {"last": float(lca.score)}


def our_draws(lines: str) -> dict[str, float]:
    """The whole call, loading included, for each draw."""
    import bw_netl_pipeline as netl

    names = {"one": ["co2"], "ten": ["co2", *(f"line {n}" for n in range(9))], "engineered": ["engineered"]}[lines]
    return {"seconds": best(lambda: netl.montecarlo(names, methods=METHODS, iterations=DRAWS, background=True)) / DRAWS}


def plain_draws() -> dict[str, float]:
    """Iterations alone, and for one method."""
    import bw2calc as bc
    import bw2data as bd

    lca = bc.IterativeLCA({bd.get_node(code="co2-transport"): 1}, METHODS[0], use_distributions=True)
    lca.lci()
    lca.lcia()
    return {"seconds": best(lambda: [next(lca) for _ in range(DRAWS)]) / DRAWS}


def run_case(name: str, *arguments: str) -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("bw_netl_pipeline").setLevel(logging.ERROR)
    if name != "algebraic":
        sys.modules["pypardiso"] = None  # lca_algebraic installs it, but most users do not have it
    import bw2data as bd

    bd.projects.set_current(PROJECT)
    result = globals()[name](*arguments)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print("\n" + json.dumps(result | {"mb": peak_mb}))


def measure(*case: object) -> dict[str, float]:
    start = time.perf_counter()
    done = subprocess.run([sys.executable, __file__, "--case", *map(str, case)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    result = json.loads(done.stdout.splitlines()[-1]) | {"wall": time.perf_counter() - start}
    print(*case, result, file=sys.stderr)
    return result


def compare() -> None:
    linking = measure("set_up")
    million, ten_million = measure("our_sweep", MILLION), measure("our_sweep", 10 * MILLION)
    engineered, floor = measure("our_sweep", MILLION, "engineered"), measure("bare_numpy")
    gas = measure("our_sweep", MILLION, "gas trunk")
    peer, sobol, peer_sobol = measure("algebraic", "sweep"), measure("our_sobol"), measure("algebraic", "sobol")
    first, plain = (
        min((measure(case) for _ in range(3)), key=lambda r: r["wall"]) for case in ("our_first", "plain_first")
    )
    one, ten, eight = (measure("our_draws", lines) for lines in ("one", "ten", "engineered"))
    iterative = measure("plain_draws")
    for ours, theirs in ((million, floor), (million, peer), (first, plain)):
        if abs(ours["last"] / theirs["last"] - 1) > 1e-6:
            sys.exit(f"The scores differ: {ours} and {theirs}")
    rows = [
        ("A million scenarios, against lca_algebraic", million, peer, "seconds"),
        ("The same, against bare NumPy", million, floor, "seconds"),
        ("Peak memory [MB], against lca_algebraic", million, peer, "mb"),
        ("Ten million, against one million", ten_million, million, "seconds"),
        ("Their peak memory [MB]", ten_million, million, "mb"),
        ("A million, engineering against NETL model", engineered, million, "seconds"),
        ("A million, gas transmission against NETL model", gas, million, "seconds"),
        ("Sobol with intervals, against lca_algebraic", sobol, peer_sobol, "seconds"),
        ("First result, against plain Brightway", first, plain, "wall"),
        ("A background draw, against IterativeLCA", one, iterative, "seconds"),
        ("The same, engineering model", eight, iterative, "seconds"),
        ("Ten lines, against one", ten, one, "seconds"),
    ]
    print("| Work | Ours | Reference | Ratio |\n|---|---|---|---|")
    for label, ours, theirs, key in rows:
        print(f"| {label} | {ours[key]:.4g} | {theirs[key]:.4g} | {ours[key] / theirs[key]:.3g} |")
    print(f"\ninstall, finding and linking the background: {linking['seconds']:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        run_case(*options.case)
    else:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["BRIGHTWAY2_DIR"] = folder
            compare()
