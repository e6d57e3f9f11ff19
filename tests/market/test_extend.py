"""Whatever `extend` does to the model is honoured or refused, and never ignored."""

import gc as garbage

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import gridclear as gc

DC = {"sensitivities": "dc", "security": "none"}


def row(block, expression, name="mine"):
    block.add_component(name, pyo.Constraint(expr=expression))


def fixed_binary(block):
    block.on = pyo.Var(within=pyo.Binary)
    block.on.fix(1)
    row(block, block.flow[1] <= 200 * block.on)


FLOW_LIMITS = {
    "row": lambda b: row(b, b.flow[1] <= 200),
    "bound": lambda b: b.flow[1].setub(200),
    "fixed": lambda b: b.flow[1].fix(200),
    "on the model": lambda b: row(b.model(), b.flow[1] <= 200),
    "tiny coefficients": lambda b: row(b, 1e-10 * b.flow[1] <= 200e-10),
    "huge coefficients": lambda b: row(b, 1e15 * b.flow[1] <= 200e15),
    "under a name of the market's": lambda b: row(b, b.flow[1] <= 200, "angle"),
    "with a fixed binary": fixed_binary,
    "as an angle": lambda b: row(b, b.angle[1] - b.angle[2] <= np.degrees(2 * 0.0281)),
}


@pytest.mark.parametrize("way", FLOW_LIMITS)
def test_a_limit_on_a_flow_is_a_rating_however_it_is_written(way):
    rated = gc.clear(gc.load_case("pjm5").with_branches(1, rate_a_mw=200), **DC)
    result = gc.clear("pjm5", **DC, extend=FLOW_LIMITS[way])
    assert result.objective == pytest.approx(rated.objective)
    assert result.prices.lmp.tolist() == pytest.approx(rated.prices.lmp.tolist())
    part = "angle" if way == "as an angle" else "congestion"
    assert result.prices[part].tolist() == pytest.approx(rated.prices.congestion.tolist())


def with_sos(block):
    block.mw = pyo.Var([1, 2], within=pyo.NonNegativeReals)
    block.only_one = pyo.SOSConstraint(var=block.mw, sos=1)


def with_piecewise(block):
    block.x, block.y = pyo.Var(bounds=(0, 2)), pyo.Var()
    block.f = pyo.Piecewise(
        block.y, block.x, pw_pts=[0, 1, 2], f_rule=[0, 0, 1], pw_constr_type="EQ"
    )


def with_objective_term(block):
    block.model().objective.expr += 100 * block.output[5]


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (with_sos, "only_one, a SOSConstraint"),
        (with_piecewise, "SOSConstraint"),
        (lambda b: setattr(b, "d", Disjunction(expr=[[b.output[5] <= 1]] * 2)), "a Disjunct"),
        (lambda b: setattr(b.output[5], "domain", pyo.Integers), r"integer.*output\[5\]"),
        (lambda b: setattr(b.model(), "on", pyo.Var(within=pyo.Binary)), "integer"),
        (lambda b: setattr(b, "o", pyo.Objective(expr=b.output[5])), "no objective"),
        (lambda b: setattr(b.model(), "o", pyo.Objective(expr=b.output[5])), "no objective"),
        (with_objective_term, "not change the objective"),
        (lambda b: b.output[5] <= 300, "returned a constraint"),
        (lambda b: setattr(b, "cap", b.output[5] <= 300), "block.cap"),
        (lambda b: b.output[1].setub(100), r"output\[1\] beyond its own limits"),
        (lambda b: row(b, np.nan * b.output[3] <= 300), "NaN"),
        (lambda b: row(b, max(b.output[5], b.output[3]) <= 300), "line .*test_extend"),
    ],
)
def test_what_cannot_be_priced_is_refused_by_name(extend, words):
    with pytest.raises(gc.InputError, match=words):
        gc.clear("pjm5", **DC, extend=extend)


def test_the_constraint_that_cannot_hold_is_named():
    def extend(block):
        row(block, block.output[2] <= 150, "easy")
        row(block, block.output[1] >= 40.00001, "hard")

    with pytest.raises(gc.SolveError, match=r"relax hard \(missed by 1e-05\)\.$"):
        gc.clear("pjm5", **DC, extend=extend)


def test_a_row_on_an_open_branch_is_met():
    case = gc.load_case("pjm5").with_outage(1)
    result = gc.clear(case, **DC, extend=FLOW_LIMITS["row"])
    assert result.objective == pytest.approx(gc.clear(case, **DC).objective)


def test_the_model_outlives_the_run_and_can_be_cloned():
    blocks = []
    result = gc.clear("pjm5", extend=blocks.append)
    garbage.collect()
    clone = blocks[0].model().clone()
    assert pyo.value(clone.objective) == pytest.approx(result.objective, abs=0.01)
    assert (
        len(clone.period[0].network.limits) == len(blocks[0].model().period[0].network.limits) > 0
    )


TWO_UNITS = gc.Case(
    buses=gc.Buses(number=[1, 2], load_mw=[0, 100]),
    branches=gc.Branches(from_bus=[1], to_bus=[2], reactance_pu=0.1),
    generators=gc.Generators(
        bus=[1, 2], max_mw=200, offer=[gc.Polynomial((0, 20)), gc.Polynomial((0, 50))]
    ),
)
FOUR_HOURS = {"loads": pd.DataFrame({"interval": [1, 2, 3, 4], "mw": 100}), "minutes": 60}


def running_total(block):
    block.used = pyo.Var(bounds=(0, 300))
    before = 0 if block.previous is None else block.previous.used
    row(block, block.used == before + block.hours * block.output[1])


def sum_of_flows(block):
    row(block, sum(each.hours * each.flow[1] for each in (*block.earlier, block)) <= 300)


@pytest.mark.parametrize("extend", [running_total, sum_of_flows])
@pytest.mark.parametrize("look_ahead", [1, 2, 4])
def test_a_cap_across_intervals_holds_in_any_window(extend, look_ahead):
    result = gc.clear(TWO_UNITS, **DC, **FOUR_HOURS, look_ahead=look_ahead, extend=extend)
    assert result.dispatch.mw.xs(1, level="generator").sum() == pytest.approx(300)
    assert result.total_cost == pytest.approx(300 * 20 + 100 * 50)
    if look_ahead == 4:
        assert result.prices.lmp.xs(2, level="bus").tolist() == pytest.approx([50] * 4)


def test_a_variable_of_a_discarded_look_ahead_is_refused():
    outputs = []

    def extend(block):
        outputs.append(block.output[1])
        row(block, sum(outputs) <= 300)

    with pytest.raises(gc.InputError, match=r"block\.previous"):
        gc.clear(TWO_UNITS, **DC, **FOUR_HOURS, look_ahead=2, extend=extend)


def test_stored_energy_can_be_limited():
    battery = gc.Storage(
        bus=[2], charge_mw=50, discharge_mw=50, energy_mwh=90, initial_mwh=80, final_mwh=0
    )

    def extend(block):
        row(block, block.energy[1] >= 30)
        row(block, block.storage[1] <= 10 * block.interval, "power")

    result = gc.clear(TWO_UNITS, **DC, **FOUR_HOURS, storage=battery, look_ahead=4, extend=extend)
    assert result.storage.energy_mwh.iloc[-1] == pytest.approx(30)
    assert result.total_cost == pytest.approx((400 - 50) * 20)
    assert (result.storage.mw.to_numpy() <= np.array([10, 20, 30, 40]) + 1e-6).all()
