"""Every name, parameter and flag of gridclear 0.1.0 is still there. More may be added."""

import json
from pathlib import Path

import pytest

from tests.release.public_names import public_names

RELEASED = json.loads((Path(__file__).parent / "stored/public_names.json").read_text())
# Only gridclear builds these, so they may gain fields that have no default.
RECORDS = ("Result", "Settlement", "Comparison", "Explanation", "Screening", "Detection")


@pytest.fixture(scope="module")
def today():
    return public_names()


def test_every_export_is_there(today):
    assert set(RELEASED["exports"]) - set(today["exports"]) == set()


@pytest.mark.parametrize("part", ["attributes", "flags"])
def test_every_attribute_and_flag_is_there(today, part):
    lost = [
        f"{owner} {name}"
        for owner, names in RELEASED[part].items()
        for name in names
        if name not in today[part].get(owner, ())
    ]
    assert lost == []


def test_every_call_means_what_it_did(today):
    for name, released in RELEASED["signatures"].items():
        now = today["signatures"][name]
        # An argument that was required may have gained a default.
        now = [bare if (bare := each.partition("=")[0]) in released else each for each in now]
        assert [parameter for parameter in now if parameter in released] == released, name
        positional = [parameter for parameter in released if parameter.startswith("POSITIONAL")]
        assert now[: len(positional)] == positional, name
        added = [parameter for parameter in now if parameter not in released]
        required = [p for p in added if "=" not in p and not p.startswith("VAR_")]
        assert required == [] or name in RECORDS, name
