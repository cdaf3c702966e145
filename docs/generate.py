"""Rewrite the generated parts of the manual, and the README's chart: python docs/generate.py"""

import ast
import inspect
import os
import re
import tempfile
import textwrap
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent
LINES = (
    ("NETL's reference", "100 mi", "10000 short ton/day", ""),
    ("Northern Lights", "100 km", "1.5 Mt/yr", "12"),
    ("Weyburn", "204.8 mi", "155 MMscf/d", "14"),
    ("Bravo", "218 mi", "382 MMscf/d", "20"),
    ("Cortez", "502 mi", "20 Mt/yr", "30"),
)


def _table(header: list[str], rows: list[list[Any]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def parameters() -> str:
    from bw_netl_pipeline.models.registry import all_models, newest
    from bw_netl_pipeline.stored.overview import title_of

    sections = []
    for model in dict.fromkeys(map(newest, all_models())):
        own = [p for process in model.line_processes(is_segment=True) for p in process.parameters]
        inputs = [[f"`{p.name}`", f"{p.value:.8g}", p.unit, p.bounds, p.origin, p.meaning] for p in own if p.is_input]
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
    return [f"{level} {name}", *([f"`{name}{call}`"] if call else []), inspect.getdoc(thing) or ""]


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


def comparison() -> str:
    """Needs a current project with a biosphere and IPCC 2021, and no ecoinvent."""
    import bw_netl_pipeline as netl

    rows = []
    for name, length, flow, built in LINES:
        for model in ("netl", "engineering"):
            start = [f"{name}: {length}, {flow}", built] if model == "netl" else ["", ""]
            try:
                line = netl.add_co2_line(f"{name}, {model}", length=length, flow=flow, model=model)
            except netl.InputError:
                rows.append([*start, model, "beyond the bands", "", "", "", ""])
                continue
            values, score = line.parameters()["value"], netl.lcia(line, methods="ipcc 2021 gwp100")["per_tonne"].item()
            design = [f"{values['diameter_in']:.3g}", f"{values.get('boosters', 0):.0f}"]
            steel = f"{values['steel_kg'] / values['length_km'] / 1000:.0f}"
            rows.append([*start, model, *design, steel, f"{values['vented_kg'] * 1000:.2f}", f"{score:.2f}"])
    header = ["Line", "Built [in]", "Model", "Diameter [in]", "Boosters", "Steel [t/km]", "Vented [kg/t]", "Score"]
    return _table(header, rows)


def regenerated(page: Path) -> str:
    def fill(match: re.Match[str]) -> str:
        return f"<!-- generated: {match[1]} -->\n{globals()[match[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- generated: (\w+) -->.*?<!-- end -->", fill, page.read_text(encoding="utf-8"), flags=re.DOTALL)


def main() -> None:
    import bw_netl_pipeline as netl
    from bw_netl_pipeline.project.linking import make_demo

    make_demo("manual", print)
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page), encoding="utf-8")
    curves = netl.sweep("co2", grid={"length": "80km:320km:25", "flow": ["1 Mt/yr", "3 Mt/yr", "6 Mt/yr"]})
    netl.plot_sweep(curves).savefig(DOCS / "length.png", dpi=110)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["BRIGHTWAY2_DIR"] = folder
        main()
