"""Published figures are from Van Horn, "Real-Time Power System Operational Reliability Tools"."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pypower.api import ppoption, runopf

import gridclear as gc
from cases.formats.matpower.writing import case_struct
from sensitivities.power_flow.newton import solve_power_flow
from tests.reference_flows import across, dc_flow, grid


def against_ac_outages(case):
    """Predicted and true outage angles of the branches that move 5 degrees or more."""
    angles, near = gc.screen(case, security="none").angles, solve_power_flow(case).point
    angles = angles[angles.status == "meshed"]
    true = [
        across(case, solve_power_flow(case.with_outage(k), near=near).point.angle_deg)[k - 1]
        for k in angles.index
    ]
    angles = angles.assign(true=true, error=np.abs(true - angles.outage_angle))
    return angles[np.abs(angles.true - angles.angle) >= 5]


def test_outage_angles_on_118_buses_are_within_035_degrees_of_ac_outages():
    errors = against_ac_outages(gc.load_case("ieee118")).error
    assert len(errors) > 50
    assert errors.mean() < 0.35
    assert errors.max() == pytest.approx(3.80, abs=0.01)


def test_table_4_2_at_the_congested_cases_ac_optimum():
    case = gc.load_case("ieee118-congested")
    rated = case.with_branches(
        rate_a_mw=np.where(case.branches.rate_a_mw, case.branches.rate_a_mw, 9900)
    )
    units = runopf(case_struct(rated), ppoption(VERBOSE=0, OUT_ALL=0))["gen"]
    angles = against_ac_outages(case.with_generators(output_mw=units[:, 1], voltage_pu=units[:, 5]))
    assert angles.error.mean() == pytest.approx(0.29, abs=0.02)
    assert angles.error.max() == pytest.approx(1.09, abs=0.15)
    assert angles.index[angles.true.abs() > 20].tolist() == [8, 30, 38, 96]  # not 10 and 37
    assert_allclose(angles.true[[8, 30, 38, 96]], [25.9, -28.2, 20.8, -23.5], atol=0.1)


@pytest.mark.parametrize(("name", "prior"), [("awkward", [2]), ("ieee118", [38, 98])])
def test_the_angle_after_a_prior_outage_is_exact_in_dc(name, prior):
    case = grid(name)
    injection = gc.DC().linearise(case).point.injection_mw
    angles, left = gc.screen(case, "dc", prior_outage=prior).angles, case.with_outage(prior)
    assert_allclose(angles.angle, across(case, dc_flow(left, injection)[1]), atol=1e-8)
    assert (angles.status[prior] == "open").all()
    assert (angles.outage_angle.notna() == (angles.status == "meshed")).all()
    for k in angles.index[angles.status == "meshed"]:
        true = across(case, dc_flow(left.with_outage(k), injection)[1])[k - 1]
        assert angles.outage_angle[k] == pytest.approx(true, abs=1e-7)


def test_a_prior_outage_can_leave_a_bridge_or_split_the_network():
    assert gc.screen("ieee14", prior_outage=2).angles.status[1] == "bridge"
    with pytest.raises(gc.InputError, match="branch 1, 2 splits the network"):
        gc.screen("ieee14", prior_outage=[1, 2])


def test_alarms_follow_one_limit_or_each_branchs_own():
    angles = gc.screen("ieee118", angle_limit=30).angles
    assert_allclose(angles.violation, (angles.outage_angle.abs() - 30).clip(lower=0).fillna(0))
    table = pd.DataFrame({"branch": [8, 31, 7], "limit_deg": [50, 10, 1]})
    for limits in (table, {8: 50, 31: 10, 7: 1}):
        angles = gc.screen("ieee118", angle_limit=limits).angles
        assert angles.index[angles.violation > 0].tolist() == [31]


def test_clear_holds_a_limit_on_one_branch_only():
    result = gc.clear("ieee118-congested", "dc", security="none", angle_limit={30: 18})
    case = result.cleared_case()
    after = {
        k: across(case, dc_flow(case.with_outage(k), case.injection_mw())[1])[k - 1]
        for k in (8, 30)
    }
    assert abs(after[30]) == pytest.approx(18, abs=1e-4)
    assert abs(after[8]) > 20
    assert gc.screen(result).angles.limit.dropna().to_dict() == {30: 18}


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_redispatch_lets_an_open_line_reclose(model):
    case = gc.load_case("ieee118").with_outage(38)
    free = gc.clear(case, model, security="none")
    assert gc.screen(free, angle_limit={38: 20}).angles.violation[38] > 2
    held = gc.clear(case, model, security="none", reclose={38: 20})
    moved = held.cleared_case()
    point = gc.DC().linearise(moved).point if model == "dc" else solve_power_flow(moved).point
    assert across(case, point.angle_deg)[37] == pytest.approx(20, abs=2e-3)
    assert gc.screen(held).angles.loc[38, ["limit", "violation"]].tolist() == [20, 0]
    looser = gc.clear(case, model, security="none", reclose={38: 20.2})
    price = (held.constraints.shadow_price.item() + looser.constraints.shadow_price.item()) / 2
    assert (held.objective - looser.objective) / 0.2 == pytest.approx(price, rel=0.02)


def test_the_reclosing_redispatch_costs_what_a_branch_angle_bound_costs():
    """A line of no admittance carries nothing, and its ANGMAX bounds the same angle."""
    case = gc.load_case("ieee118")
    ghost = case.with_branches(38, reactance_pu=1e9, min_angle_deg=-20, max_angle_deg=20)
    held = gc.clear(case.with_outage(38), "dc", security="none", reclose={38: 20})
    assert held.objective == pytest.approx(
        gc.clear(ghost, "dc", security="none").objective, rel=1e-7
    )
