"""A released revision never changes. To correct a model, add a revision; never edit a fingerprint."""

import hashlib
import json

import pytest

from bw_netl_pipeline.models.registry import all_models

FINGERPRINTS = {
    ("co2", "netl", 1): "d6a4cb9e0e98b698",
    ("co2", "engineering", 1): "3499983845844dfd",
    ("gas", "gas", 1): "f5047120e361d7b0",
    ("co2", "network", 1): "f4f4195ddfdfb092",
    ("co2", "engineering", 2): "72f340f9286592cc",
    ("gas", "transmission", 1): "876daec9fc49ff8f",
    ("gas", "network", 1): "72da9341e7e0b5a6",
}


def fingerprint(model):
    """Return a hash of all that a line stores of its model and that bears on a number: no comment or caveat."""
    processes = [
        [
            [process.key, process.name, process.product, process.unit],
            [
                [p.name, p.value, p.unit, p.bounds and p.bounds.condition(p.name), p.uncertainty]
                for p in process.parameters
            ],
            [[edge.kind, edge.target, edge.amount, edge.uncertainty] for edge in process.exchanges],
            [[rule.holds, rule.message, rule.on_inputs] for rule in process.limits],
        ]
        for process in model.line_processes(is_segment=True)
    ]
    # Rounded, since a logarithm's last digit can differ between platforms.
    rounded = json.loads(json.dumps(processes), parse_float=lambda text: f"{float(text):.12g}")
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:16]


@pytest.mark.parametrize("model", all_models(), ids=lambda model: f"{model.fluid.key}-{model.key}-{model.revision}")
def test_it_is_as_it_was_released(model):
    assert fingerprint(model) == FINGERPRINTS[model.fluid.key, model.key, model.revision]


def test_no_revision_is_gone():
    assert {(model.fluid.key, model.key, model.revision) for model in all_models()} == FINGERPRINTS.keys()
