"""Large networks, beside the last release, in one run.

    python benchmarks/networks.py [--sizes 100 1000] [--no-release] [--cases co2 gas] [--repeats 5]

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
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
RELEASE_COMMIT = "ddf0aac"
OPERATIONS = ("import", "lcia", "sweep", "montecarlo", "check", "export", "set")
NETWORK = "tree"
RELEASE, CHECKOUT = "release", "checkout"
# What each case gives to `add_lines`.
CASES: dict[str, dict[str, Any]] = {"co2": {"model": "engineering"}, "gas": {"kind": "gas"}}


class Subject(NamedTuple):
    """A network, and the version of the package that works on it."""

    case: str
    segments: int
    version: str


Runs = dict[tuple[str, Subject], list[dict[str, Any]]]  # by operation and subject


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


def run_in_process(folder: Path, subject: Subject, operation: str, repeat: int) -> dict[str, Any]:
    projects = folder / f"{subject.version} {subject.case}"
    projects.mkdir(exist_ok=True)
    source = folder / "source" if subject.version == RELEASE else ROOT
    environment = os.environ | {"PYTHONPATH": str(source), "BRIGHTWAY2_DIR": str(projects)}
    command = [sys.executable, __file__, "--run", subject.case, operation, str(subject.segments), str(repeat)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    print(*subject, operation, done.stdout.splitlines()[-1], file=sys.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def measure(folder: Path, subjects: list[Subject], options: argparse.Namespace) -> Runs:
    runs: Runs = {}
    for operation in OPERATIONS:
        # The other operations need the project that the first import writes.
        repeats = options.repeats if operation in options.operations else int(operation == "import")
        for repeat in range(repeats):
            for subject in subjects:
                runs.setdefault((operation, subject), []).append(run_in_process(folder, subject, operation, repeat))
    return runs


def unpack_release(folder: Path) -> None:
    archive = folder / "release.zip"
    subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASE_COMMIT, "bw_netl_pipeline"], check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder / "source")


def require_same_results(runs: Runs) -> None:
    for (operation, subject), repeats in runs.items():
        released = runs.get((operation, subject._replace(version=RELEASE)), repeats)
        now, then = repeats[0]["result"], released[0]["result"]
        if then is not None and abs(now - then) > 1e-9 * abs(then):
            sys.exit(f"The results of {operation} differ: {now} and, in the release, {then}")


def print_table(runs: Runs, clock: str) -> None:
    seconds = {key: statistics.mean(run[clock] for run in repeats) for key, repeats in runs.items()}
    print("| Operation | Case | Segments | Version | Time | Range | Times as fast as the release | Memory |")
    print("|---|---|---|---|---|---|---|---|")
    for (operation, subject), repeats in runs.items():
        own = seconds[operation, subject]
        released = seconds.get((operation, subject._replace(version=RELEASE)))
        cells = [
            f"{operation} | {subject.case} | {subject.segments:,} | {subject.version} | {own:.2f} s",
            f"{min(run[clock] for run in repeats):.2f} to {max(run[clock] for run in repeats):.2f} s",
            f"{released / own:.2f}" if released and subject.version == CHECKOUT else "",
            f"{max(run['mb'] for run in repeats):,.0f} MB",
        ]
        print(f"| {' | '.join(cells)} |")


def compare(options: argparse.Namespace) -> None:
    versions = [CHECKOUT] if options.no_release else [RELEASE, CHECKOUT]
    subjects = [
        Subject(case, size, version) for case in options.cases for size in options.sizes for version in versions
    ]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        if RELEASE in versions:
            unpack_release(Path(name))
        runs = measure(Path(name), subjects, options)
    print_table(runs, options.clock)
    require_same_results(runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000], help="numbers of segments")
    parser.add_argument("--no-release", action="store_true", help="time only this checkout")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), help="the networks to time")
    parser.add_argument("--operations", nargs="+", choices=OPERATIONS, default=OPERATIONS, help="by default all")
    parser.add_argument("--repeats", type=int, default=5, help="of each operation")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="cpu suits a busy machine")
    parser.add_argument("--run", nargs=4, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.run:
        run_operation(*arguments.run[:2], *map(int, arguments.run[2:]))
    elif arguments.repeats < 1 or min(arguments.sizes) < 1:
        parser.error("repeats and sizes must be 1 or more")
    else:
        compare(arguments)
