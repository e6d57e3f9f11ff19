import numpy as np
import pytest

import gridclear as gc
from market.audit import check_clearing
from tests.reference_flows import pypower_flow
from tests.reference_markets import pypower_optimum, random_grid

PARTS = ["energy", "loss", "congestion", "angle"]


@pytest.mark.parametrize(
    "name", ["pglib_opf_case118_ieee", "pglib_opf_case30_ieee", "pglib_opf_case57_ieee", "ieee39"]
)
def test_prices_are_those_of_an_ac_opf(name):
    case = gc.load_case(name)
    cost, lmp = pypower_optimum(case, dc=False)
    result = gc.clear(case, security="none", angle_bounds=False)
    assert result.objective == pytest.approx(cost, rel=1e-6)
    assert np.sqrt(np.mean((result.prices.lmp - lmp) ** 2)) < 0.005


@pytest.fixture(scope="module")
def congested():
    return gc.clear("ieee118-congested", angle_limit=20)


def test_all_four_parts_show_and_add_up(congested):
    prices = congested.prices
    assert (prices[PARTS].abs().max() > 1).all()
    assert np.allclose(prices[PARTS].sum(axis=1), prices.lmp, atol=1e-8)


@pytest.mark.parametrize("reference", ["generation", "slack", 12])
def test_the_reference_moves_only_the_split(congested, reference):
    other = gc.clear("ieee118-congested", angle_limit=20, reference=reference)
    assert np.allclose(other.dispatch.mw, congested.dispatch.mw, atol=1e-9)
    assert np.allclose(other.prices.lmp, congested.prices.lmp, atol=1e-9)
    assert not np.allclose(other.prices.energy, congested.prices.energy)
    if reference == 12:
        assert other.prices.loc[12, PARTS].tolist() == pytest.approx(
            [other.prices.lmp[12], 0, 0, 0]
        )


def test_pypowers_flow_at_the_dispatch_balances_and_keeps_the_limits(congested):
    solved = pypower_flow(congested.cleared_case())
    assert np.allclose(solved["gen"][:, 1], congested.dispatch.mw, atol=0.01)
    loading = np.abs(solved["branch"][:, [13, 15]]).max(axis=1)
    assert not (loading > congested.flows.limit + 0.01).any()
    assert solved["branch"][:, [13, 15]].sum() == pytest.approx(congested.losses_mw, abs=0.01)


def test_one_round_is_linear_about_the_cases_own_point():
    case = gc.load_case("ieee118-congested")
    result, factors = gc.clear(case, rounds=1, security="none"), gc.factors(case, "ac")
    before = pypower_flow(case)
    moved = (result.dispatch.mw - before["gen"][:, 1]).groupby(result.dispatch.bus).sum()
    assert moved @ (1 - factors.loss_factors.loss_factor[moved.index]) == pytest.approx(0, abs=1e-5)
    predicted = before["branch"][:, 13] + factors.isf[moved.index] @ moved
    assert np.allclose(result.flows.mw, predicted, atol=1e-5)


def test_too_few_rounds_say_so():
    assert "converged only to" in " ".join(gc.clear("ieee118-congested", rounds=2).notes)


@pytest.mark.parametrize("seed", range(6))
def test_random_markets_converge_on_a_true_power_flow(seed):
    assert check_clearing(gc.clear(random_grid(seed), angle_limit=8), "ac") == []


def test_a_file_whose_point_is_no_solution_starts_from_the_dc_dispatch():
    case = gc.load_case("wecc9")
    wild = case.with_generators(2, output_mw=5000)
    assert gc.clear(wild).objective == pytest.approx(gc.clear(case).objective, rel=1e-6)
    with pytest.raises(gc.SolveError, match="--sensitivities dc"):
        gc.clear(wild, rounds=1)


@pytest.mark.parametrize("start_mw", [0, 300])
def test_a_dispatch_beyond_voltage_collapse_is_refused_with_the_reason(start_mw):
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], type=[3, 1], load_mw=[0, 300]),
        branches=gc.Branches(from_bus=[1], to_bus=[2], reactance_pu=0.5),
        generators=gc.Generators(
            bus=[1, 2],
            max_mw=400,
            output_mw=[0, start_mw],
            offer=[gc.Polynomial((0, 10)), gc.Polynomial((0, 30))],
        ),
    )
    with pytest.raises(gc.SolveError, match=r"bus 2.*--sensitivities dc"):
        gc.clear(case, security="none")
