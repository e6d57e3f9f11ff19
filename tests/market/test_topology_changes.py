"""Branches that go out in mid-run, with every kind of provider. The truth is a line removed."""

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from cases.series import Change
from market.audit import check_clearing
from sensitivities.power_flow.newton import solve_power_flow

CASE = gc.load_case("ieee14").with_branches(rate_a_mw=90)
RULES = {"ramps": "none", "angle_limit": 12, "emergency_factor": 1.3}
# A meshed line; a bridge with a unit beyond it; three lines that leave an island of 7 and 8; and
# two that cut off the load at bus 14. The first also makes a bridge of branch 6.
OUTAGES = [[3], [14], [8, 15], [17, 20]]


def out_in_second_of_three(branches, case=CASE):
    closed = np.array([[True], [False], [True]]).repeat(len(branches), axis=1)
    return gc.Series(
        [1, 2, 3],
        [case.buses.load_mw] * 3,
        np.full((3, len(case.generators)), np.nan),
        changes=(Change("branches", "in_service", np.array(branches) - 1, closed),),
    )


def dc_tables():
    factors = gc.factors(CASE, "dc")
    return gc.Arrays(factors.isf, angle_factors=factors.angle_factors)


@pytest.mark.parametrize("branches", OUTAGES)
@pytest.mark.parametrize("source", ["dc", "dc-losses", "ac", "arrays", "mixed"])
def test_each_interval_is_the_snapshot_of_its_own_network(source, branches):
    named = {"arrays": dc_tables, "mixed": lambda: gc.Mixed(isf="dc", angle_factors="dc")}
    provider, truth = (named[source](), "dc") if source in named else (source, source)
    look_ahead = 1 + len(branches) % 2
    run = gc.clear(
        CASE, provider, loads=out_in_second_of_three(branches), look_ahead=look_ahead, **RULES
    )
    intact = gc.clear(CASE, truth, **RULES)
    opened = gc.clear(CASE.with_outage(branches), truth, **RULES)
    close = {"atol": 1e-6} if truth == "dc" else {"atol": 0.05, "rtol": 1e-3}
    for label, snapshot in ((1, intact), (2, opened), (3, intact)):
        assert run.at(label).objective == pytest.approx(snapshot.objective, rel=1e-5)
        assert np.allclose(run.at(label).prices.lmp, snapshot.prices.lmp, equal_nan=True, **close)
        assert np.allclose(run.at(label).flows.mw, snapshot.flows.mw, **close)
    assert run.settlement.accounts.imbalance.abs().max() < 1e-4
    if truth != "dc-losses":
        assert check_clearing(run, truth) == []


@pytest.mark.parametrize("branches", OUTAGES)
@pytest.mark.parametrize("estimator", ["anchored", "wls"])
def test_measured_factors_are_carried_over_to_the_network_with_the_outage(estimator, branches):
    rules = {"ramps": "none", "security": "none"}
    point = gc.clear(CASE, **rules).cleared_case()
    frames = gc.simulate(point, 120, data="paper" if estimator == "wls" else "field", seed=1)
    provider = gc.Measured(frames, estimator)
    once = rules | {"rounds": 1}  # more would linearise the corrected model, and carry nothing over
    run = gc.clear(CASE, provider, loads=out_in_second_of_three(branches), **once)
    solved = solve_power_flow(run.cleared_case(2)).point
    assert not solved.from_mw[np.array(branches) - 1].any()
    assert np.allclose(run.at(2).flows.mw, solved.from_mw, atol=4)  # first order, for 90 MW moved
    truth = gc.clear(CASE.with_outage(branches), **rules)
    assert run.at(2).cost == pytest.approx(truth.cost, rel=0.01)
    # A what-if is the same network, although the measurements show those branches in service.
    what_if = gc.clear(CASE, provider, outage=[f"branch {k}" for k in branches], **once)
    assert np.allclose(what_if.flows.mw, run.at(2).flows.mw, atol=1e-4)


def test_a_reclosing_limit_holds_while_its_branch_is_open():
    series, rules = out_in_second_of_three([3]), {"ramps": "none", "security": "none"}
    run = gc.clear(CASE, "dc", loads=series, reclose={3: 8}, **rules)
    assert run.constraints.query("kind == 'reclose'").index.get_level_values(0).tolist() == [2]
    angle = run.at(2).buses.angle_deg
    assert angle[2] - angle[3] == pytest.approx(8)


def test_load_is_shed_at_its_price_while_every_unit_is_off():
    off = pd.DataFrame({"interval": [1, 2], **{f"generator {g}": [1, 0] for g in range(1, 6)}})
    light = CASE.with_load_scaled(0.2)
    for source in ("dc", "ac"):
        dark = gc.clear(light, source, commitment=off, security="none", ramps="none").at(2)
        assert dark.cost == 0
        assert dark.intervals.shortfall_mw.iloc[0] == pytest.approx(
            light.buses.load_mw.sum(), rel=0.02
        )
        assert dark.system_prices.lmp.iloc[0] == pytest.approx(10_000, rel=0.02)


def test_a_run_that_fails_keeps_the_intervals_that_it_solved():
    heavy = gc.Series([1, 2, 3], np.outer([1, 1, 1], CASE.buses.load_mw), np.full((3, 5), np.nan))

    def extend(block):
        if block.interval == 3:
            block.output[1].setlb(300)
            block.flow[1].setub(1)

    with pytest.raises(gc.SolveError, match="Interval 3: No dispatch") as caught:
        gc.clear(CASE, "dc", loads=heavy, extend=extend, **RULES)
    assert caught.value.partial.intervals.index.tolist() == [1, 2]
    assert "first 2 of its 3 intervals" in caught.value.partial.notes[0]
