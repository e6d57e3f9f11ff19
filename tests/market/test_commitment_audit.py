"""Faults planted in the commitment, each of which the audit must catch from the tables alone."""

from dataclasses import replace

import numpy as np
import pytest

import gridclear as gc
from market.audit import check_clearing
from market.formulation.devices.commitment import CommitmentDevice
from market.unit_states import UnitStates
from tests.market.small_markets import commit, one_bus, unit

CYCLER = unit(
    50,
    50,
    min_mw=20,
    startup_cost=100,
    shutdown_cost=7,
    cold_start_hours=3,
    cold_start_cost=400,
    min_up_hours=2,
    min_down_hours=2,
    initial_hours=-5,
    startup_ramp_mw=30,
    shutdown_ramp_mw=30,
)
LOAD_MW = (120, 80, 80, 80, 120, 80, 120, 80, 80)


def cycling(**options):
    return commit(one_bus(unit(100, 10), CYCLER), *LOAD_MW, **options)


@pytest.fixture(scope="module")
def sound():
    return cycling()


def test_the_sound_schedule_passes_also_once_saved(sound, tmp_path):
    assert sound.dispatch.start_cost.xs(2, level=1).tolist() == [400, 0, 7, 0, 100, 0, 0, 7, 0]
    assert check_clearing(sound) == []
    assert check_clearing(gc.load_result(sound.save(tmp_path, report=False))) == []


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        ({"min_up_hours": 2.1}, "minimum up time"),
        ({"min_down_hours": 2.1}, "minimum down time"),
        ({"initial_hours": -1.5}, "minimum down time"),
        ({"initial_hours": -2.5}, "start cost"),
        ({"initial_hours": 1}, "start cost"),
        ({"cold_start_hours": 2}, "start cost"),
        ({"shutdown_cost": 8}, "start cost"),
        ({"must_run": True}, "must run"),
    ],
)
def test_a_schedule_fails_against_other_data(sound, data, fault):
    problems = check_clearing(replace(sound, case=sound.case.with_generators(2, **data)))
    assert any(fault in problem for problem in problems), problems


@pytest.mark.parametrize("column", ["startup_ramp_mw", "shutdown_ramp_mw"])
def test_a_start_or_stop_past_its_ramp_fails(column):
    result = commit(one_bus(unit(100, 10), CYCLER), 125, 125, 80, 80)
    problems = check_clearing(replace(result, case=result.case.with_generators(2, **{column: 24})))
    assert any("starts or stops past its ramp" in problem for problem in problems), problems


def test_a_model_that_looks_back_too_little_is_withheld(monkeypatch):
    monkeypatch.setattr("market.formulation.devices.commitment.TIME_TOLERANCE", 1.0)
    with pytest.raises(gc.SolveError, match="minimum up time"):
        commit(one_bus(unit(100, 10), unit(50, 50, min_mw=20, min_up_hours=2)), 80, 10, 120, 80)


@pytest.mark.parametrize("pricing", ["fixed", "relaxed"])
def test_a_window_that_forgets_the_clock_is_withheld(monkeypatch, pricing):
    def forgetful(self, on, hours, output_mw):
        return UnitStates(on, np.full(len(on), np.inf), output_mw)

    monkeypatch.setattr(UnitStates, "after", forgetful)
    with pytest.raises(gc.SolveError, match="minimum up time"):
        cycling(commit="rolling", pricing=pricing)


def test_a_model_that_charges_every_start_as_hot_is_withheld(monkeypatch):
    monkeypatch.setattr(
        CommitmentDevice, "_start_costs_after", lambda self, _: self.data.startup_cost[self.rows]
    )
    with pytest.raises(gc.SolveError, match="start cost is not"):
        cycling()
