"""Units' commitment data: its rules, its round trip, and the tables that give it."""

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from cases.generators import COMMITMENT_COLUMNS
from gridclear.inputs.case_parts import market_case
from tests.market.small_markets import commit, of_unit, one_bus, unit

DATA = {
    "startup_cost": 100,
    "shutdown_cost": 5,
    "min_up_hours": 2.5,
    "min_down_hours": 1.5,
    "must_run": True,
    "initial_hours": 3,
    "start_hours": 0.25,
    "startup_ramp_mw": 30,
    "shutdown_ramp_mw": 35,
    "warm_start_hours": 4,
    "warm_start_cost": 200,
    "cold_start_hours": 8,
    "cold_start_cost": 300,
    "startup_min_mw": 25,
    "shutdown_min_mw": 22,
}
PLAIN = one_bus(unit(100, 10, name="Base"), unit(50, 50, min_mw=20, name="Peaker"))
FULL = PLAIN.with_generators(2, **DATA)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ({"min_up_hours": -1}, "0 or more"),
        ({"min_down_hours": -1}, "0 or more"),
        ({"start_hours": -1}, "0 or more"),
        ({"initial_hours": 0}, "neither on nor off"),
        ({"initial_hours": -np.inf}, "finite"),
        ({"warm_start_cost": 99}, "less than a hotter start"),
        ({"cold_start_cost": 150}, "less than a hotter start"),
        ({"warm_start_hours": 0}, "no later than a hotter start"),
        ({"cold_start_hours": 4}, "no later than a hotter start"),
        ({"cold_start_hours": np.nan}, "both or neither"),
        ({"warm_start_cost": np.nan}, "both or neither"),
        ({"startup_ramp_mw": 19}, "never start"),
        ({"shutdown_ramp_mw": 19}, "never stop"),
    ],
)
def test_data_that_contradicts_itself_is_refused_by_name(data, complaint):
    with pytest.raises(gc.InputError, match=f"row 2: .* for Peaker.*{complaint}"):
        FULL.with_generators(2, **data)


def test_a_written_case_keeps_every_column_and_a_shared_ramp(tmp_path):
    assert set(DATA) >= set(COMMITMENT_COLUMNS)
    zones = [gc.ReserveZone("a", (1, 2), 5, shares_ramp=True), gc.ReserveZone("b", (1,), 5)]
    case = one_bus(unit(100, 10), unit(50, 50, **DATA), reserve_zones=zones)
    assert gc.load_case(gc.write_case(case, tmp_path / "case.m")) == case


def test_the_offers_table_gives_every_column():
    row = {"generator": "Peaker", **DATA, "must_run": "yes"}
    row["start_cost"], row["stop_cost"] = row.pop("startup_cost"), row.pop("shutdown_cost")
    row["Min up time (min)"] = 60 * row.pop("min_up_hours")
    assert market_case(PLAIN, offers=pd.DataFrame([row])) == FULL


def test_a_start_cost_alone_holds_for_every_start():
    case = market_case(FULL, offers=pd.DataFrame({"generator": [1, 2], "start_cost": [7, 900]}))
    assert case.generators.start_types(0) == [(0, 7)]
    assert [cost for _, cost in case.generators.start_types(1)] == [900] * 3


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"min_down_hours": [-2]}, "row 1: min_down_hours of generator 2 Peaker is negative"),
        ({"stop_cost": [-2]}, "row 1: stop_cost of generator 2 Peaker is negative"),
        ({"interval": [1, 2], "start_cost": [5, 6]}, "start_cost differs"),
        ({"must_run": [1], "in_service": 0}, r"2 \(Peaker\) must run but is out of service"),
        (
            {"must_run": [1], "initial_hours": -1, "min_down_hours": 2},
            r"2 \(Peaker\) must run, but",
        ),
    ],
)
def test_an_offers_table_that_contradicts_itself_is_refused(table, complaint):
    with pytest.raises(gc.InputError, match=complaint):
        commit(PLAIN, 50, 50, offers=pd.DataFrame({"generator": 2, **table}))


def test_a_commitment_table_holds_its_units_and_leaves_the_others_to_be_chosen():
    case = one_bus(unit(100, 10, min_mw=5), unit(50, 50, min_mw=20), unit(90, 30, min_mw=10))
    table = pd.DataFrame({"interval": [1, 2], "gen 1": [1, 0], "gen 2": [1, 0]})
    result = commit(case, 50, 50, commitment=table)
    assert result.dispatch.mw.tolist() == pytest.approx([30, 20, 0, 0, 0, 50])
    assert of_unit(result, 3, "on") == [False, True]


def test_only_an_outage_takes_off_a_unit_that_must_run():
    table = pd.DataFrame({"interval": [1, 2], "Peaker": [1, 0]})
    with pytest.raises(gc.InputError, match=r"switches off generator 2 \(Peaker\), which must run"):
        commit(FULL, 50, 50, commitment=table)
    outages = pd.DataFrame({"generator": [2], "start": 2, "end": 3})
    assert of_unit(commit(FULL, 50, 50, outages=outages), 2, "on") == [True, False]
    assert of_unit(commit(FULL, 50, 50, outage="gen 2"), 2, "on") == [False, False]


def test_a_schedule_that_overrules_minimum_times_gets_a_note():
    case = PLAIN.with_generators(2, min_up_hours=2, min_down_hours=2)

    def notes(*on):
        table = pd.DataFrame({"interval": range(1, len(on) + 1), "Peaker": on})
        return " ".join(commit(case, *[50] * len(on), commitment=table).notes)

    assert "2 (Peaker)" in notes(1, 0, 1, 1)
    assert "2 (Peaker)" in notes(0, 0, 1, 0)
    assert "Peaker" not in notes(1, 0, 0, 1, 1, 0)


def test_initial_hours_alone_says_what_begins_on():
    case = PLAIN.with_generators(2, startup_cost=100, in_service=False, initial_hours=5)
    table = pd.DataFrame({"interval": [1], "Peaker": [1]})
    assert commit(case, 50, commitment=table).start_cost == 0
    idle = PLAIN.with_generators(2, startup_cost=100, output_mw=40, initial_hours=-5)
    assert commit(idle, 120).start_cost == pytest.approx(100)
