import numpy as np
import pyomo.environ as pyo
import pytest

import gridclear as gc
from tests.reference_markets import random_grid, with_reserves


@pytest.mark.parametrize("seed", range(4))
def test_pyomos_own_interface_finds_the_same_optimum_in_the_model(seed):
    blocks = []
    case = with_reserves(random_grid(seed), seed)
    result = gc.clear(case, "dc", angle_limit=8, minutes=5, extend=blocks.append)
    model = blocks[0].model()
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-6)


def nomogram(limit):
    def extend(block):
        block.nomogram = pyo.Constraint(
            expr=block.flow[38] - block.flow[37] / 2 + block.output[12] / 4 <= limit
        )

    return extend


@pytest.mark.parametrize("source", [{"sensitivities": "dc"}, {"rounds": 1}])
def test_an_added_constraints_price_and_the_lmps_are_slopes(source):
    case = gc.load_case("ieee118-congested")
    result, looser = (gc.clear(case, **source, extend=nomogram(mw)) for mw in (40, 40.01))
    (row,) = result.constraints.query("kind == 'custom'").itertuples()
    assert (row.monitored, row.value) == ("nomogram", pytest.approx(40))
    assert row.shadow_price > 0.1
    assert row.shadow_price == pytest.approx((result.objective - looser.objective) / 0.01, abs=2e-3)
    assert result.dispatch.custom_price[12] == pytest.approx(row.shadow_price / 4)
    series = gc.Series(
        [1], [case.buses.load_mw + 0.01 * (case.buses.number == 30)], [[np.nan] * 54]
    )
    more = gc.clear(case, **source, extend=nomogram(40), loads=series)
    assert result.prices.lmp[30] == pytest.approx(
        (more.objective - result.objective) / 0.01, abs=2e-3
    )


def test_added_constraints_hold_through_rounds_and_may_change_with_the_interval():
    def extend(block):
        block.floor = pyo.Constraint([1, 2], rule=lambda b, g: b.output[g + 1] >= 10 * b.interval)
        block.cap = pyo.Constraint(expr=block.flow[1] <= 100)

    case = gc.load_case("ieee14")
    series = gc.Series([5, 6], [case.buses.load_mw] * 2, np.full((2, 5), np.nan))
    result = gc.clear(case, loads=series, extend=extend)
    assert result.dispatch.mw.xs(3, level=1).tolist() == pytest.approx([50, 60])
    assert (result.flows.mw.xs(1, level=1) <= 100 + 1e-6).all()
    assert set(result.constraints.monitored) == {"floor[1]", "floor[2]", "cap"}


@pytest.mark.parametrize(
    ("rule", "error", "words"),
    [
        (lambda b: b.output[1] ** 2 <= 5, gc.InputError, "mine is not linear"),
        (lambda b: b.output[9] <= 5, gc.InputError, "no generator 9"),
        (lambda b: b.output[1] >= 9000, gc.SolveError, "added constraints"),
    ],
)
def test_a_bad_constraint_is_refused(rule, error, words):
    def extend(block):
        block.mine = pyo.Constraint(expr=rule(block))

    with pytest.raises(error, match=words):
        gc.clear("ieee14", "dc", extend=extend)
