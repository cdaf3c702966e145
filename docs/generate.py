"""Rewrite the generated parts of the manual, and the README's charts: python docs/generate.py"""

import ast
import inspect
import os
import re
import tempfile
import textwrap
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent
# Length as laid, design flow and built size in inches. All are second-hand.
CO2_LINES = (
    ("Moomba", "55 km", "1.7 Mt/yr", 10),
    ("Coffeyville-Burbank", "109.4 km", "1.153 Mt/yr", 8),
    ("Northern Lights, phase 1", "100 km", "1.5 Mt/yr", 12),
    ("Weyburn", "204.8 mi", "155 MMscf/d", 14),
    ("Bravo", "218 mi", "382 MMscf/d", 20),
    ("Cortez", "502 mi", "20 Mt/yr", 30),
)
# Per tonne: steel, electricity in kWh, leakage and venting, as premise ships them.
VOLKART = {200: (0.228, 0, 0.052, 0), 400: (0.456, 7.78, 0.104, 0)}
PUBLISHED_GAS = (
    ("ESU 2021: DE, GB, NL, NO, RO", 0.338, 0.70, 0.166),
    ("ESU 2021: RU, US, DZ, LY, NG, QA", 0.820, 1.7, 1.78),
    ("USLCI, US average", 0.43, 0.89, 4.57),
    ("GREET, US average, as if all its CO2 were exhaust", "about 1.3", "about 2.7", 0.81),
)
# Start and end, as longitude and latitude, and flow in Mt/yr.
MADE_UP_NETWORK = (
    ((-94.2, 42.6), (-95.4, 42.2), 0.8),
    ((-94.4, 41.5), (-95.4, 42.2), 1.5),
    ((-95.0, 43.2), (-95.4, 42.2), 0.4),
    ((-95.4, 42.2), (-96.7, 42.5), 2.7),
    ((-95.9, 41.2), (-96.6, 41.7), 2.2),
    ((-97.6, 41.3), (-96.6, 41.7), 0.6),
    ((-96.6, 41.7), (-96.7, 42.5), 2.8),
    ((-96.7, 42.5), (-97.7, 43.2), 5.5),
    ((-96.2, 43.9), (-97.7, 43.2), 1.1),
    ((-98.8, 42.3), (-97.7, 43.2), 0.9),
    ((-97.7, 43.2), (-99.1, 44.0), 7.5),
)
CLIMATE = "ipcc 2021 gwp100"


def _table(header: list[str], rows: list[list[Any]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def _meaning(parameter: Any) -> str:
    from bw_netl_pipeline.parameters.distributions import describe

    spread = "; ".join(filter(None, [describe(parameter.uncertainty), parameter.range_basis]))
    names = ", ".join(f"`{name}`" for name in (parameter.short, parameter.overrides, *parameter.former) if name)
    return ". ".join(filter(None, [parameter.meaning, spread and f"Drawn from {spread}", names and f"Also {names}"]))


def parameters() -> str:
    from bw_netl_pipeline.lines.overview import title_of
    from bw_netl_pipeline.models.registry import all_models, newest

    sections = []
    for model in dict.fromkeys(map(newest, all_models())):
        own = [p for process in model.line_processes(is_segment=True) for p in process.parameters]
        inputs = [[f"`{p.name}`", f"{p.value:.8g}", p.unit, p.bounds, p.origin, _meaning(p)] for p in own if p.is_input]
        derived = [[f"`{p.name}`", p.unit, p.origin, p.meaning, f"`{p.value}`"] for p in own if not p.is_input]
        sections += [
            f"## {title_of(model)[0].upper()}{title_of(model)[1:]}",
            _table(["Input", "Default", "Unit", "Range", "Origin", "Meaning"], inputs),
            _table(["Calculated", "Unit", "Origin", "Meaning", "Formula"], derived),
        ]
    return "\n\n".join(sections)


def _entry(name: str, thing: Any, level: str) -> list[str]:
    function = thing.__init__ if inspect.isclass(thing) and "__init__" in vars(thing) else thing
    call = ""
    if inspect.isfunction(function) and not hasattr(thing, "__dataclass_fields__") and name != "Line":
        arguments = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0].args
        for argument in ast.walk(arguments):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        call = f"({re.sub(r'^self(, )?', '', ast.unparse(arguments))})"
    return [f"{level} {name}", *([f"`{name}{call}`"] if call else []), *_docstring(thing)]


def _docstring(thing: Any) -> list[str]:
    """A docstring in NumPy's layout, as paragraphs of Markdown."""
    summary, *sections = re.split(r"^([A-Z][\w ]+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    paragraphs = [summary.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            paragraphs.append(f"```pycon\n{body.strip()}\n```")
        elif title in ("Parameters", "Attributes", "Returns", "Raises"):
            entries = re.findall(r"^(\S.*?)(?: : (.*))?\n((?:    .*\n?|\n)+)", body, flags=re.MULTILINE)
            items = [
                f"- `{name}`{f' ({kind})' if kind else ''}: {' '.join(text.split())}" for name, kind, text in entries
            ]
            paragraphs += [f"**{title}**", "\n".join(items)]
        else:
            paragraphs += [f"**{title}**", body.strip()]
    return paragraphs


def api() -> str:
    import bw_netl_pipeline as netl

    parts = []
    for name in sorted(netl.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(netl, name)
        parts += _entry(name, thing, "##")
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
                parts += _entry(f"{name}.{member}", value, "###")
    return "\n\n".join(parts)


def _per_tonne(line: Any) -> str:
    import bw_netl_pipeline as netl

    return f"{netl.lcia(line, methods=CLIMATE)['per_tonne'].item():.2f}"


def real_co2_lines() -> str:
    """This and the next need a current project with a biosphere and IPCC 2021, and no ecoinvent."""
    import bw_netl_pipeline as netl

    rows = []
    for name, length, flow, built in CO2_LINES:
        line = netl.add_co2_line(name, length=length, flow=flow, model="engineering", tortuosity=0)
        size, score = line.parameters().loc["diameter_in", "value"], _per_tonne(line)
        rows.append([name, length, flow, built, f"{size:g}", score, _per_tonne(line.set(diameter_in=built))])
    return _table(["Line", "Length", "Flow", "Built [in]", "Model [in]", "Score", "Score as built"], rows)


def published_co2() -> str:
    import bw_netl_pipeline as netl

    rows, plain = [], {"flow": "250 kg/s", "capacity_factor": 1, "tortuosity": 0, "valves": 0}
    for km, figures in VOLKART.items():
        rows.append([f"{km} km", "Volkart et al. 2013", *figures])
        line = netl.add_co2_line(f"Volkart {km}", length_km=km, model="engineering", **plain)
        for label, free_psi in (("this model", 0), ("with 1,000 psi free", 1000)):
            values = 1000 * line.set(free_pressure_psi=free_psi).parameters()["value"]
            steel = values["steel_kg"] * values["pipelines_per_kg"] / 1000
            others = (f"{values[name]:.3g}" for name in ("electricity_kwh", "leaked_kg", "vented_kg"))
            rows.append(["", label, f"{steel:.3g}", *others])
    return _table(["Line", "Inventory", "Steel [kg/t]", "Electricity [kWh/t]", "Leaked [kg/t]", "Vented [kg/t]"], rows)


def published_gas() -> str:
    import bw_netl_pipeline as netl

    rows, older = [], {"pressure_bar": 75, "turbine_efficiency": 0.262, "diameter_in": 56}
    cases = [("This model: 4,100 t/day, the mean US kilometre", 4100, {}), ("30,000 t/day", 30_000, {})]
    for label, tonnes, inputs in (*cases, ("An older trunk: 56 in, 66,000 t/day, 75 bar, 26.2%", 66_000, older)):
        line = netl.add_gas_line(f"gas {tonnes}", length_km=1000, flow_t_per_day=tonnes, tortuosity=0, **inputs)
        values = line.parameters()["value"]
        fuel_mj, methane_g = values["station_mj"], 1000 * values["leaked_ch4_kg"]
        rows.append([label, f"{fuel_mj:.2f}", f"{100 * values['fuel_share']:.2g}", f"{methane_g:.2g}"])
    return _table(["Per 1,000 km", "Fuel [MJ/tkm]", "Fuel [%]", "Methane [g/tkm]"], [*rows, *PUBLISHED_GAS])


def regenerated(page: Path) -> str:
    def fill(match: re.Match[str]) -> str:
        return f"<!-- generated: {match[1]} -->\n{globals()[match[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- generated: (\w+) -->.*?<!-- end -->", fill, page.read_text(encoding="utf-8"), flags=re.DOTALL)


def network_map() -> Any:
    """A made-up network, whose routes wind a little between its places."""
    import numpy as np
    import pandas as pd

    import bw_netl_pipeline as netl

    rows, along, random = [], np.linspace(0, 1, 30)[:, None], np.random.default_rng(1)
    for number, (start, end, flow) in enumerate(MADE_UP_NETWORK):
        walk = random.normal(0, 0.012, (len(along), 2)).cumsum(axis=0)
        points = (1 - along) * (start - walk[0]) + along * (end - walk[-1]) + walk
        rows.append([f"pipe {number}", flow, f"LINESTRING ({', '.join(f'{x:.4f} {y:.4f}' for x, y in points)})"])
    table = pd.DataFrame(rows, columns=["name", "flow [Mt/yr]", "route"])
    network = netl.add_lines(table, model="engineering", network="A made-up network").network
    return netl.plot_network(netl.lcia(network, methods=CLIMATE))


def main() -> None:
    import bw_netl_pipeline as netl
    from bw_netl_pipeline.lines.add_and_remove import make_demo

    make_demo("manual", print)
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page), encoding="utf-8")
    curves = netl.sweep("co2", grid={"length": "80km:320km:25", "flow": ["1 Mt/yr", "3 Mt/yr", "6 Mt/yr"]})
    netl.plot_sweep(curves).savefig(DOCS / "length.png", dpi=110)
    network_map().savefig(DOCS / "network.png", dpi=110)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["BRIGHTWAY2_DIR"] = folder
        main()
