"""Large networks, beside release 0.1.0, in one run.

    python benchmarks/networks.py [--sizes 100 1000] [--release-sizes 100] [--cases co2 gas] [--repeats 5]

Run it in a clone of the repository, from which it takes the release. Each case imports a project of its own, and
each operation runs in a process of its own. The cases take turns, so that a busy spell of the machine slows them
all, and a time is the mean of its repeats. Imports of Python modules are not timed.
"""

import argparse
import importlib
import json
import logging
import os
import pkgutil
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RELEASE_COMMIT = "4be45ee"
OPERATIONS = ("import", "lcia", "sweep", "montecarlo", "check", "export", "set")
NETWORK, RELEASE = "tree", "release"
# What each case gives to `add_lines`. The release has no gas networks, so its CO2 network is the measure of all.
CASES: dict[str, dict[str, Any]] = {
    RELEASE: {"model": "engineering"},
    "co2": {"model": "engineering"},
    "co2-revision-1": {"model": "engineering", "revision": 1},
    "gas": {"kind": "gas"},
}
Runs = dict[tuple[str, str, int], list[dict[str, Any]]]  # by case, operation and number of segments


def prepare_project() -> None:
    import bw2data as bd

    from bw_netl_pipeline.linking.flows import COMPARTMENT, FLOWS

    fields = {"unit": "kilogram", "categories": COMPARTMENT, "type": "emission"}
    bd.Database("biosphere3").write(
        {("biosphere3", code): {"name": name, **fields} for code, name, *_ in FLOWS.values()}
    )
    method = bd.Method(("fossil CO2",))
    method.register(unit="kg")
    method.write([(("biosphere3", FLOWS["co2_fossil"][0]), 1)])


def binary_tree(count: int, source_t_per_day: float) -> Any:
    import pandas as pd

    # Beyond 1,000 sources each gets smaller, so that the trunk still fits in one pipe.
    flows = dict.fromkeys(range(1, count + 1), source_t_per_day * min(1, 1000 / count))
    for node in range(count, 1, -1):
        flows[node // 2] += flows[node]
    rows = [[f"s{node}", f"n{node}", f"n{node // 2}", 20 + node % 90, flow] for node, flow in flows.items()]
    return pd.DataFrame(rows, columns=["name", "from", "to", "length_km", "flow_t_per_day"])


def load_modules() -> None:
    import bw_netl_pipeline

    own = [module.name for module in pkgutil.walk_packages(bw_netl_pipeline.__path__, "bw_netl_pipeline.")]
    for name in ("scipy.stats", "scipy.sparse.csgraph", "stats_arrays", "asteval", "openpyxl", "xlsxwriter", *own):
        if not name.endswith("__main__"):
            importlib.import_module(name)


def run_operation(case: str, operation: str, count: int, repeat: int) -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("bw_netl_pipeline").setLevel(logging.ERROR)
    import bw2data as bd

    import bw_netl_pipeline as netl

    load_modules()
    # Each import needs an empty project. The other operations take the first.
    bd.projects.set_current(f"{count} segments" + (f" {repeat}" if repeat and operation == "import" else ""))
    if operation == "import":
        prepare_project()
    table = binary_tree(count, source_t_per_day=25.0 if case == "gas" else 100.0)
    work = {
        "import": lambda: netl.add_lines(table, network=NETWORK, **CASES[case]),
        "lcia": lambda: netl.lcia(NETWORK)["score"].sum(),
        "sweep": lambda: netl.sweep(NETWORK, grid={"lifetime_years": "20:50:100"}).iloc[:, -1].sum(),
        "montecarlo": lambda: netl.montecarlo(NETWORK, iterations=1000).draws.to_numpy().sum(),
        "check": lambda: float(len(netl.check())),
        "export": lambda: netl.export(Path(bd.projects.dir, "results.xlsx"), NETWORK),
        "set": lambda: netl.get_line(f"s{count}").set(length_km=200 + repeat, flow_t_per_day=150 + repeat),
    }[operation]
    start, cpu_start = time.perf_counter(), time.process_time()
    result = work()
    times = {"wall": time.perf_counter() - start, "cpu": time.process_time() - cpu_start}
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print("\n" + json.dumps(times | {"mb": peak_mb, "result": result if isinstance(result, float) else None}))


def run_in_process(folder: Path, case: str, operation: str, count: int, repeat: int) -> dict[str, Any]:
    (folder / case).mkdir(exist_ok=True)
    source = folder / "source" if case == RELEASE else ROOT
    environment = os.environ | {"PYTHONPATH": str(source), "BRIGHTWAY2_DIR": str(folder / case)}
    command = [sys.executable, __file__, "--run", case, operation, str(count), str(repeat)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    print(case, operation, count, done.stdout.splitlines()[-1], file=sys.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def measure(folder: Path, sizes: dict[str, list[int]], options: argparse.Namespace) -> Runs:
    runs: Runs = {}
    networks = [(case, count) for case in sizes for count in sizes[case]]
    for operation in (each for each in OPERATIONS if each in ("import", *options.operations)):
        for repeat in range(options.repeats if operation in options.operations else 1):
            for case, count in networks:
                # The release's export takes minutes, which evens out the machine's speed. It runs amid the others.
                if (case, operation) == (RELEASE, "export") and repeat != options.repeats // 2:
                    continue
                run = run_in_process(folder, case, operation, count, repeat)
                runs.setdefault((case, operation, count), []).append(run)
    return runs


def unpack_release(folder: Path) -> None:
    archive = folder / "release.zip"
    subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASE_COMMIT, "bw_netl_pipeline"], check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder / "source")


def require_same_results(runs: Runs) -> None:
    """Revision 1 is the release's model."""
    for (case, operation, count), ours in runs.items():
        if case == "co2-revision-1" and (release := runs.get((RELEASE, operation, count))):
            now, then = ours[0]["result"], release[0]["result"]
            if then is not None and abs(now - then) > 1e-9 * abs(then):
                sys.exit(f"The results of {operation} differ: {now} and, in the release, {then}")


def print_table(runs: Runs, clock: str) -> None:
    seconds = {key: statistics.mean(run[clock] for run in repeats) for key, repeats in runs.items()}
    print("| Operation | Segments | Case | Time | Range | Times as fast | Times its time for the fewest | Memory |")
    print("|---|---|---|---|---|---|---|---|")
    for case, operation, count in sorted(runs, key=lambda key: (OPERATIONS.index(key[1]), key[2])):
        own, repeats = seconds[case, operation, count], runs[case, operation, count]
        release = None if case == RELEASE else seconds.get((RELEASE, operation, count))
        fewest = min(key[2] for key in runs if key[0] == case)
        cells = [
            f"{operation} | {count:,} | {case} | {own:.2f} s",
            f"{min(run[clock] for run in repeats):.2f} to {max(run[clock] for run in repeats):.2f} s",
            f"{release / own:.1f}" if release else "",
            f"{own / seconds[case, operation, fewest]:.1f}",
            f"{max(run['mb'] for run in repeats):,.0f} MB",
        ]
        print(f"| {' | '.join(cells)} |")


def compare(options: argparse.Namespace) -> None:
    release_sizes = options.sizes if options.release_sizes is None else options.release_sizes
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        if release_sizes:
            unpack_release(Path(name))
        runs = measure(Path(name), {RELEASE: release_sizes} | dict.fromkeys(options.cases, options.sizes), options)
    require_same_results(runs)
    print_table(runs, options.clock)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    ours = [case for case in CASES if case != RELEASE]
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000], help="numbers of segments")
    parser.add_argument("--release-sizes", type=int, nargs="*", help="those for the release; by default the same")
    parser.add_argument("--cases", nargs="+", choices=ours, default=["co2", "gas"], help="the networks to time")
    parser.add_argument("--operations", nargs="+", choices=OPERATIONS, default=OPERATIONS, help="by default all")
    parser.add_argument("--repeats", type=int, default=5, help="of all but the release's export")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="cpu suits a busy machine")
    parser.add_argument("--run", nargs=4, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.run:
        run_operation(*arguments.run[:2], *map(int, arguments.run[2:]))
    elif arguments.repeats < 1 or min(arguments.sizes + (arguments.release_sizes or [])) < 1:
        parser.error("repeats and sizes must be 1 or more")
    else:
        compare(arguments)
