"""Commitment with networks, providers, solvers and prices, and searches that are cut short."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pyomo.core import Constraint

import gridclear as gc
from market.algorithm.commitment.search import ScheduleSearch
from market.solvers.protocol import TimeLimitError
from market.solvers.relaxation import RelaxationSolver
from tests.market.reference.checks import commitment_problems
from tests.market.reference.markets import random_commitment
from tests.market.small_markets import loads, one_bus, unit

CASE = gc.load_case("pjm5").with_generators(
    [2, 3, 4],
    min_mw=[100, 250, 90],
    offer=[gc.Polynomial(c) for c in ((300, 15), (900, 30), (200, 40))],
    startup_cost=[200, 2500, 400],
    initial_hours=-5,
    min_up_hours=[1, 2, 1],
)
LOADS = pd.DataFrame({"interval": [1, 2, 3], "scale": [0.45, 0.95, 0.6]})
DAY = {"loads": LOADS, "minutes": 60, "security": "none"}


def commit(source="dc", case=CASE, **options):
    return gc.clear(case, source, **DAY | {"commit": True, "gap": 0} | options)


def dollars(result):
    return result.total_cost + result.penalty  # the intervals are hours


def best_by_enumeration(source, **rules):
    """Each hour is cleared alone with every set of units on, and every sequence is added up."""
    states = list(product([False, True], repeat=3))
    hourly = {
        (scale, on): gc.clear(
            CASE.with_load_scaled(scale).with_generators([2, 3, 4], in_service=on),
            source,
            **{"security": "none"} | rules,
        ).objective
        for scale in LOADS.scale
        for on in states
    }
    costs = []
    for schedule in product(states, repeat=3):
        starts = np.diff(np.array([states[0], *schedule], dtype=int), axis=0) > 0
        if not any(starts[t, 1] and not schedule[t + 1][1] for t in (0, 1)):
            running = sum(hourly[key] for key in zip(LOADS.scale, schedule, strict=True))
            costs.append(running + starts.sum(axis=0) @ [200, 2500, 400])
    return min(costs)


@pytest.mark.parametrize(
    ("source", "rules"),
    [("dc", {"security": "lines", "angle_limit": 9}), ("dc-losses", {})],
)
def test_the_schedule_is_the_best_of_all_under_the_networks_limits(source, rules):
    result = commit(source, **rules)
    assert dollars(result) == pytest.approx(best_by_enumeration(source, **rules), rel=1e-6)
    assert result.bound <= dollars(result) + 1e-6


@pytest.mark.parametrize(("name", "program"), [("highs", None), ("cbc", "cbc"), ("glpk", "glpsol")])
def test_any_solver_finds_the_same_schedule(name, program):
    if program and not shutil.which(program):
        pytest.skip(f"no {program}")
    fast, other = commit(), commit(solver=f"pyomo:{name}")
    assert other.dispatch.on.equals(fast.dispatch.on)
    assert (other.total_cost, other.gap) == pytest.approx((fast.total_cost, 0), abs=1e-2)


def test_quadratic_offers_are_committed_exactly():
    curved = CASE.with_generators(5, offer=gc.Polynomial((0, 5, 0.02)))
    chosen = commit(case=curved)
    given = chosen.dispatch.on.unstack().astype(int).add_prefix("generator ").reset_index()
    assert chosen.cost == pytest.approx(gc.clear(curved, "dc", commitment=given, **DAY).cost)
    assert chosen.gap < 1e-7


@pytest.mark.parametrize("source", ["dc", "ac"])
@pytest.mark.parametrize("pricing", ["fixed", "fast-start", "relaxed"])
def test_every_pricing_rule_keeps_the_dispatch_and_balances_the_money(source, pricing):
    fixed, result = commit(source), commit(source, pricing=pricing)
    assert np.allclose(result.dispatch.mw, fixed.dispatch.mw)
    parts = result.prices[["energy", "loss", "congestion", "angle"]].sum(axis=1)
    assert np.allclose(parts, result.prices.lmp)
    assert result.settlement.accounts.imbalance.abs().max() < 1e-5
    assert (result.settlement.generators.profit.groupby("generator").sum() > -1e-6).all()


def test_relaxed_prices_leave_the_least_uplift():
    """They maximise the Lagrangian, which is the cost less all uplift and the unused rent."""
    free = CASE.with_branches(rate_a_mw=0)
    uplift = {
        rule: commit(case=free, pricing=rule)
        .settlement.uplift[["make_whole", "lost_opportunity"]]
        .sum()
        .sum()
        for rule in ("fixed", "fast-start", "relaxed")
    }
    assert uplift["relaxed"] <= min(uplift.values()) + 1e-6
    assert uplift["relaxed"] < uplift["fixed"] - 100


@pytest.mark.parametrize("how", ["interrupted", "time limit"])
def test_a_search_that_is_cut_short_returns_a_schedule_with_its_true_gap(how, monkeypatch):
    best, relaxation = commit(), ScheduleSearch._relaxation

    def then_stop(search, solver):
        solution = relaxation(search, solver)
        search._deadline, search.was_interrupted = 0, how == "interrupted"
        return solution

    monkeypatch.setattr(ScheduleSearch, "_relaxation", then_stop)
    hasty = commit()
    assert hasty.bound < dollars(best) <= dollars(hasty) + 1e-6
    assert hasty.gap == pytest.approx(1 - hasty.bound / dollars(hasty))
    assert how in " ".join(hasty.notes)


@pytest.fixture
def slow_relaxations(monkeypatch):
    """Once this is called, a relaxation with some `on` to choose is stopped by this error."""
    solve = RelaxationSolver.solve

    def stop_with(error):
        def late(solver, form, **how):
            on = [k for k, each in enumerate(form.columns.variables) if ".on[" in each.name]
            names = [each.component.local_name for each in form.pieces.values()]
            is_whole = names.count("transition") == names.count("balance")
            if is_whole and (form.lower[on] < form.upper[on]).any():
                raise error
            return solve(solver, form, **how)

        monkeypatch.setattr(RelaxationSolver, "solve", late)

    return stop_with


@pytest.mark.parametrize("source", ["dc", "ac"])
@pytest.mark.parametrize(
    ("error", "words"), [(TimeLimitError("late"), "time limit"), (KeyboardInterrupt, "interrupted")]
)
def test_a_relaxation_that_is_stopped_leaves_a_fair_schedule_and_a_true_bound(
    source, error, words, slow_relaxations
):
    best, every_unit_on = commit(source), commit(source, CASE.with_generators(must_run=True))
    slow_relaxations(error)
    hasty = commit(source)
    assert 0.8 * dollars(best) < hasty.bound <= dollars(best) < dollars(hasty)
    assert dollars(hasty) < dollars(every_unit_on) - 1000
    assert hasty.gap == pytest.approx(1 - hasty.bound / dollars(hasty))
    assert words in " ".join(hasty.notes)


def test_added_constraints_are_not_blamed_when_time_runs_out(slow_relaxations):
    def below_pmin(block):
        block.little = Constraint(expr=block.output[3] <= 100)

    assert not commit(extend=below_pmin).dispatch.on.xs(3, level="generator").any()
    slow_relaxations(TimeLimitError("late"))
    with pytest.raises(gc.SolveError, match="stopped before it found a schedule"):
        commit(extend=below_pmin)


def test_a_long_series_goes_day_by_day_and_carries_its_state():
    scale = np.tile([0.45, 1.15, 0.6, 0.5], 4)
    days = {"loads": pd.DataFrame({"interval": range(16), "scale": scale}), "minutes": 360}
    slow = CASE.with_generators(3, min_up_hours=18, min_down_hours=12)
    result = commit(case=slow, **days)
    assert result.intervals.window.unique().tolist() == [1, 5, 9]
    runs = "".join(map(str, result.dispatch.on.xs(3, level="generator").astype(int)))
    assert "1" in runs
    assert all(len(run) >= 3 for run in runs.split("0")[:-1] if run)
    assert all(len(rest) >= 2 for rest in runs.split("1")[1:-1] if rest)


def test_a_committed_result_is_saved_whole(tmp_path):
    result = commit(pricing="relaxed")
    loaded = gc.load_result(result.save(tmp_path, report=False))
    assert loaded.summary()["bound"] == pytest.approx(result.bound)
    assert loaded.settlement.uplift.equals(result.settlement.uplift)
    assert (
        loaded.cleared_case(1).generators.in_service.tolist() == result.at(1).dispatch.on.tolist()
    )


def test_an_interval_cleared_again_charges_nothing_for_a_unit_that_was_not_available():
    case = one_bus(unit(100, 20), unit(100, 30)).with_generators(1, offer=gc.Polynomial((500, 20)))
    dark = pd.DataFrame({"interval": [1, 2], "generator": 1, "mw": [100, 0]})
    day = gc.clear(case, "dc", loads=loads(50, 50), availability=dark)
    again = [gc.clear(day.case_in(position), "dc").cost for position in (0, 1)]
    assert again == pytest.approx([1500, 1500])


@pytest.mark.parametrize(("seed", "decomposed"), [(2, False), (3, False), (4, True), (5, True)])
def test_the_ways_of_large_commitments_give_small_ones_their_optimum(monkeypatch, seed, decomposed):
    monkeypatch.setattr("market.solvers.relaxation._MIN_ROWS", 0)
    for name in ("_MIN_UNITS", "_MIN_CHOICES") if decomposed else ():
        monkeypatch.setattr(f"market.algorithm.commitment.decomposition.{name}", 1)
    assert list(commitment_problems(random_commitment(seed), seed)) == []


def test_units_are_chosen_again_where_mva_ratings_spoil_the_first_schedule():
    """On MW ratings alone, a schedule is chosen whose dispatch costs 56,749 $."""
    case = CASE.with_branches(rate_a_mw=CASE.branches.rate_a_mw * 0.6)
    result = commit("ac", case, ratings="mva", gap=0.005)
    assert (result.status, result.gap < 0.005) == ("optimal", True)
    assert dollars(result) < 46_000


def test_ctrl_c_while_units_are_chosen_again_keeps_the_first_schedule(monkeypatch):
    run, searches = ScheduleSearch.run, []

    def only_once(search):
        if searches:
            raise KeyboardInterrupt
        searches.append(search)
        return run(search)

    monkeypatch.setattr(ScheduleSearch, "run", only_once)
    case = CASE.with_branches(rate_a_mw=CASE.branches.rate_a_mw * 0.6)
    assert dollars(commit("ac", case, ratings="mva", gap=0.005)) == pytest.approx(56_749, abs=1)
