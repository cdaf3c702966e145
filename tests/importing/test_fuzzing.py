"""Whatever a reader is given, it gives lines or a clear error, and after an error nothing is written.

The inputs are good files with random damage. NETL_FUZZ_ROUNDS=5000 runs a long search.
"""

import copy
import json
import math
import os
import random
import re
from contextlib import suppress

import pytest

import bw_netl_pipeline as netl
from bw_netl_pipeline.models.registry import all_models
from bw_netl_pipeline.parameters.inputs import find_input, parse_distribution
from tests.support import snapshot, stored

ROUNDS = int(os.environ.get("NETL_FUZZ_ROUNDS", "60"))
LONGEST_MESSAGE = 6000
NUMBERS = ["0", "-0", "1", "-1", "-999", "1e308", "1e-320", "1e999", "nan", "inf", "9" * 400, "1,5", "1.234", "1 000"]
SIGNS = ["", "::", "//", *" ,;.\t\n\r\"'%/()[]{}<>&=#^*\\\x00\ufeff\u0663\u00b2\u00df\U0001f600"]
UNITS = ["km", "m3", "Mt/yr", "t/h", "bar", "barg", "C", " net", "per", "auto", "none"]
HEADERS = ["name", "from", "to", "length", "flow", "diameter [in]", "location", "model", "year", "status", "param"]
WORDS = ["total", "engineering", "gas", "offshore", "{'a': 1}", "[1, 2]", "x" * 5000]
SHAPES = ["POINT (1 1)", "EMPTY", "LINESTRING (0 0, 0 0)", "LINESTRING (179 89, -179 -89)", "SRID=3857;"]
PIECES = NUMBERS + SIGNS + UNITS + HEADERS + WORDS + SHAPES
TABLES = [
    "name,from,to,length [km],flow [Mt/yr],diameter [in],location\n"
    "a,x,y,40,1,12,NO\nb,z,y,60,2,,\nc,y,s,90,3,auto,DE\n",
    "Title\n\nid;length;flow;offshore km;year\n;km;t/h;;\na;40,5;1.200,5;3;2030\nb;60;90;0;2030\nTotal;100,5;;;\n",
    "name,flow_Mtpa,WKT\n"
    'a,2,"LINESTRING (6 52, 6.4 52.3, 7 52.4)"\n'
    'b,2,"MULTILINESTRING ((7 52.4, 7 53), (7 53, 8 53))"\n',
    'id,node_id,lat,long,param\na,"[1, 2]","[50, 51]","[6, 7]","{""length_km"": 130, ""flow_t_per_day"": 900}"\n',
]
GEOJSON = {
    "type": "FeatureCollection",
    "crs": {"type": "name", "properties": {"name": "EPSG:4326"}},
    "features": [
        {
            "type": "Feature",
            "id": "a",
            "properties": {"flow_Mtpa": 1, "length": 68},
            "geometry": {"type": "LineString", "coordinates": [[6, 52], [7, 52]]},
        },
        {
            "type": "Feature",
            "properties": {"name": "b", "flow_Mtpa": "1"},
            "geometry": {"type": "MultiLineString", "coordinates": [[[7, 52, 0], [8, 52, 0]], [[8, 52], [8, 53]]]},
        },
    ],
}
JSON_VALUES = [
    None,
    True,
    0,
    -1,
    91,
    1e308,
    10**30,
    10**400,
    math.nan,
    math.inf,
    [],
    {},
    [[]],
    [1],
    [[1, 2]],
    [None, None],
]
KML = (
    '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder><name>A</name>'
    '<Placemark><name>a</name><ExtendedData><Data name="flow_Mtpa"><value>3</value></Data></ExtendedData>'
    "<LineString><coordinates>8.6,50.3,0 8.7,50.8,0</coordinates></LineString></Placemark></Folder><Placemark>"
    "<description><![CDATA[<tr><td>flow_Mtpa</td><td>3</td></tr>]]></description>"
    "<gx:Track><gx:coord>8.7 50.8 0</gx:coord><gx:coord>9 51 0</gx:coord></gx:Track></Placemark></kml>"
)
OPTIONS = [
    {},
    {},
    {"skip_invalid": True},
    {"kind": "gas"},
    {"two_way": "merge"},
    {"delivered": "2 Mt/yr"},
    {"flow": "1 Mt/yr"},
    {"decimal": ","},
]


def damaged(text, chance):
    """Return the text with a few of its words or signs replaced, doubled or deleted."""
    parts = re.findall(r"[\w.]+|\W", text) or [""]
    for _ in range(chance.randint(1, 3)):
        place = chance.randrange(len(parts))
        parts[place] = chance.choice(
            [
                chance.choice(PIECES),
                chance.choice(PIECES),
                parts[place] + chance.choice(PIECES),
                chance.choice(parts),
                "",
            ]
        )
    return "".join(parts)


def damaged_geojson(chance):
    """Return the GeoJSON as text, with one or two of its values replaced."""
    document = copy.deepcopy(GEOJSON)
    for _ in range(chance.randint(1, 2)):
        holder = document
        key = "features"
        while isinstance(holder[key], dict | list) and holder[key] and chance.random() < 0.85:
            holder = holder[key]
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        holder[key] = copy.deepcopy(chance.choice(chance.choice([JSON_VALUES, PIECES])))
    text = json.dumps(document)
    return damaged(text, chance) if chance.random() < 0.2 else text


GENERATORS = {
    "table.csv": lambda chance: damaged(chance.choice(TABLES), chance),
    "map.geojson": damaged_geojson,
    "map.kml": lambda chance: damaged(KML, chance),
}


def lines_or_message(path, options):
    """Import a file, and return its lines and the error's text. One of the two is empty."""
    try:
        return netl.add_lines(path, **options).lines, ""
    except netl.PipelineError as error:
        return [], str(error)


@pytest.mark.parametrize("name", GENERATORS)
def test_any_file_gives_lines_or_a_clear_error(project, tmp_path, name):
    path = tmp_path / name
    before = snapshot()
    accepted = 0
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        text = GENERATORS[name](chance)
        options = chance.choice(OPTIONS)
        path.write_bytes(text.encode())
        print(f"seed {seed}: {text[:1000]!r} {options}")  # pytest shows the last one on a failure
        lines, message = lines_or_message(path, options)
        if message:
            assert len(message) < LONGEST_MESSAGE
            assert snapshot() == before
            continue
        assert lines
        assert all(0 < stored(line.name)[size] < math.inf for line in lines for size in ("length_km", "flow_t_per_day"))
        netl.remove(everything=True)
        before = snapshot()
        accepted += 1
    assert 0 < accepted < ROUNDS


def test_any_quantity_gives_a_number_in_range_or_a_clear_error():
    inputs = [
        find_input(parameter.short or name, model.parameters)
        for model in all_models()
        for name, parameter in model.parameters.items()
        if parameter.is_input
    ]
    accepted = 0
    for seed in range(50 * ROUNDS):
        chance = random.Random(seed)
        target = chance.choice(inputs)
        good = f"{target.parameter.value} {target.parameter.unit}"
        text = damaged(good, chance)
        spread = damaged(f"{chance.choice(['uniform', 'normal', 'lognormal'])}({good}, 0.5)", chance)
        with suppress(netl.InputError):
            number = target.read(text)
            assert target.parameter.bounds.admits(number), text
            accepted += 1
        with suppress(netl.InputError):
            assert all(map(math.isfinite, parse_distribution(spread, target).values())), spread
    assert accepted > ROUNDS
