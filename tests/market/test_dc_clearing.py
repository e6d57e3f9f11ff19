import numpy as np
import pytest

import gridclear as gc
from market.audit import check_clearing
from market.formulation import plants
from tests.reference_markets import brute_force_objective, pypower_optimum, random_grid

RULES = [
    {"security": "none"},
    {"security": "lines"},
    {"security": "all"},
    {"security": "none", "angle_limit": 20},
]
# From a solver that factorises the network again for every outage.
OBJECTIVES = {
    "ieee118-congested": [128647.75, 130391.10, 131050.91, 129309.25],
    "pglib_opf_case5_pjm": [17479.90, 20570.00, 20570.00, 17479.90],
    "pglib_opf_case118_ieee": [93132.68, 124497.59, 135221.54, 933953.08],
    "pglib_opf_case300_ieee": [517585.53, 2699645.90, 6226613.70, 10357957.51],
    "pglib_opf_case1354_pegase": [1218096.86, 5867967.50],
    "pglib_opf_case2000_goc": [943643.97, 4021444.61],
    "pglib_opf_case2383wp_k": [1796340.10, 1923687.68],
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_objectives_are_the_reference_solvers(name):
    case = gc.load_case(name)
    for rules, expected in zip(RULES, OBJECTIVES[name], strict=False):
        result = gc.clear(case, "dc", emergency_factor=1.3, angle_bounds=False, **rules)
        assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_lazy_rows_reach_the_optimum_of_all_rows(seed):
    case = random_grid(seed, kinds=["linear"])
    result = gc.clear(case, "dc", emergency_factor=1.1, angle_limit=7)
    assert result.objective == pytest.approx(brute_force_objective(case, 1.1, 7), rel=1e-8)


@pytest.mark.parametrize(
    "name", ["pjm5", "ieee118-congested", "pglib_opf_case118_ieee", "pglib_opf_case300_ieee"]
)
def test_prices_are_pypowers(name):
    case = gc.load_case(name)
    cost, lmp = pypower_optimum(case, dc=True)
    result = gc.clear(case, "dc", security="none", angle_bounds=False)
    assert result.objective == pytest.approx(cost, rel=1e-7)
    assert np.abs(result.prices.lmp - lmp).max() < 1e-3


def test_a_price_is_the_objectives_slope_with_security_and_angles_binding():
    case, rules = gc.load_case("ieee118-congested"), {"emergency_factor": 1.3, "angle_limit": 20}
    result = gc.clear(case, "dc", **rules)
    binding = result.constraints.query("shadow_price > 0").kind
    assert {"branch_outage", "generator_outage", "outage_angle"} <= set(binding)
    for bus in (5, 26, 49, 66, 89):
        load = case.buses.load_mw[bus - 1]
        low, high = (
            gc.clear(case.with_buses(bus, load_mw=load + step), "dc", **rules).objective
            for step in (-0.01, 0.01)
        )
        assert (high - low) / 0.02 == pytest.approx(result.prices.lmp[bus], abs=1e-3)


@pytest.mark.parametrize("name", ["ieee118-congested", "rts-gmlc", "pglib_opf_case89_pegase"])
def test_the_dispatch_survives_each_outage_really_taken(name):
    assert check_clearing(gc.clear(name, "dc", angle_limit=25), "dc") == []


def test_a_branch_pays_for_its_present_overload_and_for_its_worst_after_an_outage():
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], load_mw=[0, 150]),
        branches=gc.Branches(from_bus=[1] * 3, to_bus=2, reactance_pu=0.1, rate_a_mw=[40, 0, 0]),
        generators=gc.Generators(bus=[1], max_mw=200, offer=gc.Polynomial((0, 10))),
    )
    result = gc.clear(case, "dc")
    assert result.status == "violations"
    assert result.penalty == pytest.approx(2000 * (50 - 40) + 2000 * (75 - 40))
    assert result.constraints.groupby("kind").violation.max().to_dict() == pytest.approx(
        {"flow": 10, "branch_outage": 35}
    )
    assert result.prices.lmp[2] == pytest.approx(10 + 2000 / 3 + 2000 / 2)
    assert result.skipped.reason.tolist() == ["no other unit in its island"]


def test_the_files_angle_bounds_hold_and_are_priced_in_the_angle_part():
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], load_mw=[0, 100]),
        branches=gc.Branches(from_bus=[2], to_bus=[1], reactance_pu=0.5, min_angle_deg=-10),
        generators=gc.Generators(
            bus=[1, 2], max_mw=200, offer=[gc.Polynomial((0, 10)), gc.Polynomial((0, 30))]
        ),
    )
    result = gc.clear(case, "dc", security="none", reference=1)
    assert result.dispatch.mw[1] == pytest.approx(np.radians(10) / 0.5 * 100)
    assert result.prices.angle.tolist() == pytest.approx([0, 20])
    assert result.constraints.direction.tolist() == [-1]
    assert gc.clear(case, "dc", security="none", angle_bounds=False).dispatch.mw[1] == 100


def test_a_solve_that_runs_out_of_time_publishes_nothing():
    with pytest.raises(gc.SolveError, match="--time-limit"):
        gc.clear("pglib_opf_case300_ieee", "dc", time_limit=1e-9)


def test_units_without_limits_clear():
    case = gc.load_case("ieee14")
    unlimited = gc.clear(case.with_generators(max_mw=np.inf), "dc", security="none")
    assert unlimited.objective == pytest.approx(gc.clear(case, "dc", security="none").objective)


@pytest.mark.parametrize("name", ["rts-gmlc", "pglib_opf_case500_goc"])
def test_rows_over_plant_totals_give_the_same_market(name, monkeypatch):
    case = gc.load_case(name)
    plain = gc.clear(case, "dc", emergency_factor=0.9)
    monkeypatch.setattr(plants, "_WORTH_GROUPING", 1)
    assert len(plants.find_plants(case)) > 10
    grouped = gc.clear(case, "dc", emergency_factor=0.9)
    assert grouped.objective == pytest.approx(plain.objective, rel=1e-9)
    unique = plain.dispatch.marginal
    assert np.allclose(grouped.dispatch.lmp[unique], plain.dispatch.lmp[unique], atol=1e-3)
