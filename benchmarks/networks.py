"""How the import of a network grows with its segments: python benchmarks/networks.py"""

import logging
import os
import tempfile
import time
import warnings


def measure(count: int) -> tuple[float, float]:
    """Seconds to import a binary tree of engineered segments, and to score it."""
    import bw2data as bd
    import pandas as pd

    import bw_netl_pipeline as netl
    from bw_netl_pipeline.brightway.bundled import BIOSPHERE, write_minimal_biosphere
    from bw_netl_pipeline.linking.flows import FLOWS

    bd.projects.set_current(f"{count} segments")
    write_minimal_biosphere()
    method = bd.Method(("fossil CO2",))
    method.register(unit="kg")
    method.write([((BIOSPHERE, FLOWS["co2_fossil"][0]), 1)])
    flows = dict.fromkeys(range(1, count + 1), 100.0)
    for node in range(count, 1, -1):
        flows[node // 2] += flows[node]
    rows = [[f"n{node}", f"n{node // 2}", 20 + node % 90, flow] for node, flow in flows.items()]
    start = time.perf_counter()
    table = pd.DataFrame(rows, columns=["from", "to", "length_km", "flow_t_per_day"])
    network = netl.add_lines(table, model="engineering").network
    imported = time.perf_counter()
    netl.lcia(network)
    return imported - start, time.perf_counter() - imported


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("bw_netl_pipeline").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["BRIGHTWAY2_DIR"] = folder
        measure(2)  # takes the imports out of the timings
        small, large = measure(100), measure(1000)
    for label, few, many in zip(("import", "lcia"), small, large, strict=True):
        print(f"{label}: 100 segments {few:.1f} s, 1,000 segments {many:.1f} s, ratio {many / few:.1f}")
