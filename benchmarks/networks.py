"""Large networks, beside release 0.1.0, in one run.

    python benchmarks/networks.py [--sizes 100 1000] [--release-sizes 100]

Run it in a clone of the repository, from which it takes the release. Each version imports a project of its own,
and each operation runs in a process of its own. Imports of Python modules are not timed.
"""

import argparse
import importlib
import json
import logging
import os
import pkgutil
import resource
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
NETWORK = "tree"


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


def binary_tree(count: int) -> Any:
    import pandas as pd

    # Beyond 1,000 sources each gets smaller, so that the trunk still fits in one pipe.
    flows = dict.fromkeys(range(1, count + 1), min(100.0, 100_000 / count))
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


def run_operation(operation: str, count: int, revision: int | None) -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("bw_netl_pipeline").setLevel(logging.ERROR)
    import bw2data as bd

    import bw_netl_pipeline as netl

    load_modules()
    bd.projects.set_current(f"{count} segments")
    if operation == "import":
        prepare_project()
    table, options = binary_tree(count), {"revision": revision} if revision else {}
    work = {
        "import": lambda: netl.add_lines(table, model="engineering", network=NETWORK, **options),
        "lcia": lambda: netl.lcia(NETWORK)["score"].sum(),
        "sweep": lambda: netl.sweep(NETWORK, grid={"lifetime_years": "20:50:100"}).iloc[:, -1].sum(),
        "montecarlo": lambda: netl.montecarlo(NETWORK, iterations=1000).draws.to_numpy().sum(),
        "check": lambda: float(len(netl.check())),
        "export": lambda: netl.export(Path(bd.projects.dir, "results.xlsx"), NETWORK),
        "set": lambda: netl.get_line(f"s{count}").set(length_km=200, flow_t_per_day=150),
    }[operation]
    start, cpu_start = time.perf_counter(), time.process_time()
    result = work()
    times = {"wall": time.perf_counter() - start, "cpu": time.process_time() - cpu_start}
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print("\n" + json.dumps(times | {"mb": peak_mb, "result": result if isinstance(result, float) else None}))


def measure(source: Path, projects: Path, sizes: list[int], revision: int | None = None) -> dict[tuple[str, int], Any]:
    projects.mkdir()
    environment, results = os.environ | {"PYTHONPATH": str(source), "BRIGHTWAY2_DIR": str(projects)}, {}
    for count in sizes:
        for operation in OPERATIONS:
            command = [sys.executable, __file__, "--operation", operation, "--sizes", str(count)]
            command += ["--revision", str(revision)] if revision else []
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            if done.returncode:
                sys.exit(done.stderr)
            results[operation, count] = json.loads(done.stdout.splitlines()[-1])
            print(projects.name, operation, count, results[operation, count], file=sys.stderr)
    return results


def unpack_release(folder: Path) -> Path:
    archive = folder / "release.zip"
    subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASE_COMMIT, "bw_netl_pipeline"], check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder / "source")
    return folder / "source"


def require_same_results(ours: dict[tuple[str, int], Any], release: dict[tuple[str, int], Any]) -> None:
    for case in ours.keys() & release.keys():
        now, then = ours[case]["result"], release[case]["result"]
        if then is not None and abs(now - then) > 1e-9 * abs(then):
            sys.exit(f"The results of {case} differ: {now} and, in the release, {then}")


def print_table(ours: dict[tuple[str, int], Any], release: dict[tuple[str, int], Any], clock: str) -> None:
    print("| Operation | Segments | Now | Release | Times as fast | Times its time for the fewest | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    fewest = min(count for _, count in ours)
    for operation, count in sorted(ours, key=lambda case: (OPERATIONS.index(case[0]), case[1])):
        now, then = ours[operation, count], release.get((operation, count))
        against = f"{then[clock]:.2f} s | {then[clock] / now[clock]:.1f}" if then else " | "
        memory = f"{now['mb']:,.0f} MB" + (f" (release: {then['mb']:,.0f} MB)" if then else "")
        growth = now[clock] / ours[operation, fewest][clock]
        print(f"| {operation} | {count:,} | {now[clock]:.2f} s | {against} | {growth:.1f} | {memory} |")


def compare(options: argparse.Namespace) -> None:
    release_sizes = options.sizes if options.release_sizes is None else options.release_sizes
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        release = measure(unpack_release(folder), folder / "release", release_sizes) if release_sizes else {}
        ours = measure(ROOT, folder / "now", options.sizes, options.revision)
    if options.revision == 1:
        require_same_results(ours, release)
    print_table(ours, release, options.clock)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000], help="numbers of segments")
    parser.add_argument("--release-sizes", type=int, nargs="*", help="those for the release; by default the same")
    parser.add_argument("--revision", type=int, help="of the engineering model; 1 also compares the results")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="cpu suits a busy machine")
    parser.add_argument("--operation", choices=OPERATIONS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.operation:
        run_operation(arguments.operation, arguments.sizes[0], arguments.revision)
    else:
        compare(arguments)
