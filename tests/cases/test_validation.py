import math
import pickle
import re
from dataclasses import replace
from pathlib import Path

import pytest

from cases.elements import Interface, ReserveZone
from cases.errors import InputError
from cases.loading import load_case
from cases.offers import Piecewise, Polynomial

SAMPLE = Path(__file__).parent / "samples" / "features.m"
CASE = load_case(SAMPLE)


def test_all_problems_come_at_once_with_file_row_and_cure(tmp_path):
    faults = """mpc.branch([2 4], T_BUS) = [99; 98]; mpc.gen(2, PMIN) = 500;
    mpc.bus(3, PD) = NaN; mpc.gencost(1, MODEL) = 7;"""
    (tmp_path / "bad.m").write_text(SAMPLE.read_text("utf-8") + faults, "utf-8")
    with pytest.raises(InputError) as refusal:
        load_case(tmp_path / "bad.m")
    assert str(refusal.value).split("\n  ") == [
        f"{tmp_path / 'bad.m'} has 4 problems:",
        "mpc.gencost row 1: the model is 7; use 1 (piecewise) or 2 (polynomial).",
        "branch rows 2, 4: to_bus is 99, 98, not in the bus table; correct it or add it.",
        "bus row 3: load_mw is nan; give a finite number.",
        "generator row 2: min_mw is 500, above max_mw; lower it or raise max_mw.",
    ]
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("buses", 4, "number", 7, "bus rows 2, 4: number is 7 more than once"),
        ("buses", 4, "type", 5, "bus row 4: type is 5"),
        ("buses", 4, "name", 5, "give text"),
        ("branches", 1, "reactance_pu", math.inf, "reactance_pu is inf"),
        ("branches", 1, "rate_a_mw", -1, "give 0 or more"),
        ("branches", 1, "rate_b_mw", math.nan, "give 0 or more"),
        ("branches", 1, "tap", -1, "a ratio above 0"),
        ("branches", 2, "min_angle_deg", 31, "above max_angle_deg"),
        ("generators", 1, "bus", 1, "generator row 1: bus is 1, not in the bus table"),
        ("generators", 1, "max_mw", math.nan, "give a number, or Inf"),
        ("generators", 1, "ramp_10_mw", -5, "give 0 or more"),
        ("generators", 1, "offer", 25.0, "is not a Polynomial"),
        ("generators", 1, "offer", Polynomial((0, math.nan)), "holds NaN"),
        ("generators", 1, "offer", Piecewise((0,), (0,)), "two points or more"),
        ("links", 1, "loss_rate", 2, "0.02 for 2%"),
        ("links", 1, "to_bus", 10, "the same as from_bus"),
    ],
)
def test_an_edit_cannot_make_a_bad_case(table, row, column, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        getattr(CASE, f"with_{table}")(row, **{column: value})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"base_mva": 0}, "MVA base is 0"),
        ({"interfaces": [Interface("A", (1, -5))]}, "no branch -5"),
        ({"interfaces": [Interface("A", ())]}, "has no branches"),
        ({"interfaces": [Interface("A", (1,), 5, 4)]}, "no flow lies between 5 and 4"),
        ({"interfaces": [Interface("A", (1,))] * 2}, "more than one interface is named A"),
        ({"reserve_zones": [ReserveZone("Z", (4,))]}, "no generator 4"),
        ({"reserve_zones": [ReserveZone("Z", (1,), -1)]}, "requirement is -1"),
        ({"reserve_zones": [ReserveZone("Z", (1,), 1, False, [(1, -2)])]}, "shortage step"),
    ],
)
def test_groups_must_fit_the_case(change, message):
    with pytest.raises(InputError, match=message):
        replace(CASE, **change)


def test_odd_but_real_data_is_accepted():
    odd = (
        CASE.with_branches(reactance_pu={1: -0.1, 2: 0}, resistance_pu={1: -0.01, 2: 0})
        .with_buses(7, load_mw=-20, base_kv=math.nan)
        .with_generators(1, min_mw=-math.inf, max_mw=math.inf, offer=Polynomial((0, 5, -1)))
        .with_generators(2, in_service=False, min_mw=50, max_mw=0, offer=None)
    )
    assert odd.topology.islands == 1
