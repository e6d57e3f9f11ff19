"""MVA ratings, Mvar limits and full AC security hold in PYPOWER's power flow."""

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from benchmarks.ac_limits import SECURITY, intact_excess, outage_excess, pypower_flow
from market.algorithm import ac_security
from market.audit import check_clearing
from tests.reference_flows import across

IN_AC = {"ratings": "mva", "reactive_limits": True}


@pytest.mark.parametrize("name", ["pjm5", "pglib_opf_case30_ieee", "pglib_opf_case118_ieee"])
def test_mva_and_mvar_limits_hold(name):
    result = gc.clear(name, security="none", **IN_AC)
    share, mvar = intact_excess(result)
    assert abs(share) < 1e-4 and mvar < 0.01
    assert result.status == "optimal" and not check_clearing(result, "ac")
    assert result.buses.at_mvar_limit.any()
    assert intact_excess(gc.clear(name, security="none"))[1] > 1
    # From the case's own set-points, PYPOWER finds the same plants at their limits.
    case = result.cleared_case().with_generators(voltage_pu=result.case.generators.voltage_pu)
    truth = pypower_flow(case, reactive_limits=True)
    assert result.buses.voltage_pu.to_numpy() == pytest.approx(truth.voltage_pu, abs=1e-5)


def test_a_price_under_mva_ratings_is_the_cost_of_the_next_mw():
    case, options = gc.load_case("pglib_opf_case30_ieee"), {"security": "none", **IN_AC}
    result = gc.clear(case, **options)
    assert result.constraints.kind.tolist() == ["flow"]
    for bus in (2, 30):
        load = case.buses.load_mw[bus - 1]
        more, less = (
            gc.clear(case.with_buses(bus, load_mw=load + d), **options) for d in (0.2, -0.2)
        )
        assert (more.cost - less.cost) / 0.4 == pytest.approx(result.prices.lmp[bus], abs=0.03)


def test_a_plant_that_keeps_switching_is_left_at_its_limit():
    result = gc.clear("rts-gmlc", security="none", reactive_limits=True)
    units, at_buses = result.case.generators, result.case.topology.at_buses
    assert result.status == "optimal"
    mvar, links = result.buses.plant_mvar, result.case.links
    beyond = mvar - mvar.clip(at_buses(units.min_mvar), at_buses(units.max_mvar))
    assert beyond.drop([*links.from_bus, *links.to_bus]).abs().max() < 0.01  # converters have none


def test_the_outage_that_first_order_security_misses_is_held():
    def worst_loading(result, pickup):
        options = {"ratings": "mw", "security": "lines", "pickup": pickup, "threshold": 0.9}
        return gc.screen(result, ac=True, **options).violations.dropna().loading.max()

    first_order = gc.clear("pglib_opf_case118_ieee", **SECURITY)
    secure = gc.clear("pglib_opf_case118_ieee", **SECURITY, ac_security=True)
    assert worst_loading(first_order, "slack") == pytest.approx(1.095, abs=1e-3)
    assert "--ac-security" in str(first_order)
    assert worst_loading(secure, "slack") == pytest.approx(1, abs=1e-4)
    assert worst_loading(secure, "size") < 1.0001
    assert "first order" not in str(secure)
    assert secure.status == "optimal"


@pytest.mark.parametrize("options", [{}, IN_AC, {"unsecurable": "drop", "emergency_factor": 0.7}])
def test_every_outage_holds_or_is_reported_with_its_true_flow(options):
    result = gc.clear("pjm5", ac_security=True, **options)
    shared, solved, unsolved = outage_excess(result, by_slack=False)
    assert abs(max(shared, outage_excess(result, by_slack=True)[0])) < 1e-4
    assert shared < 1e-4 and solved > 4 and not unsolved
    assert bool(len(result.dropped)) == ("unsecurable" in options)


def test_intervals_with_an_outage_by_time_and_a_list(tmp_path):
    case, times = gc.load_case("pjm5"), pd.date_range("2026-07-01", periods=3, freq="h")
    loads = gc.Series(times, np.outer([0.9, 0.7, 1], case.buses.load_mw), np.full((3, 5), np.nan))
    outages = pd.DataFrame({"branch": [2], "start": times[1], "end": times[2]})
    listed = [gc.Contingency("line", [3]), gc.Contingency("both", [4], [3])]
    options = {"outages": outages, "contingencies": listed, "look_ahead": 2, **IN_AC}
    result = gc.clear(case, loads=loads, ac_security=True, **options)
    result = gc.load_result(result.save(tmp_path, report=False))
    assert result.at(times[1]).flows.mvar[2] == 0
    for time in times:
        share, mvar = intact_excess(result, time)
        assert share < 1e-4 and mvar < 0.01
        assert outage_excess(result, time, by_slack=True)[0] < 1e-4


@pytest.mark.parametrize("pricing", ["fixed", "relaxed"])
def test_a_commitment_is_dispatched_within_the_ac_limits(pricing):
    case = gc.load_case("pjm5").with_generators(min_mw=10, startup_cost=100)
    result = gc.clear(case, commit=True, pricing=pricing, ac_security=True, ratings="mva")
    assert outage_excess(result, by_slack=False)[0] < 1e-4
    assert len(result.shift_factors) == (result.constraints.component != "").sum() > 0


def test_outage_angles_hold_in_full_ac_outages():
    result = gc.clear("ieee118", security="none", angle_limit={8: 20}, ac_security=True)
    case = result.cleared_case().with_outage(8)
    assert result.constraints.kind.tolist() == ["outage_angle"]
    assert result.constraints.value.iloc[0] == pytest.approx(20)
    flows = (pypower_flow(case, by_slack=by_slack) for by_slack in (False, True))
    assert max(across(case, flow.angle_deg)[7] for flow in flows) == pytest.approx(20, abs=2e-3)


def test_an_outage_with_no_solution_is_not_called_secure():
    case = gc.load_case("ieee14").with_load_scaled(2).with_branches(rate_a_mw=2000)
    case = case.with_generators([2, 3, 4, 5], max_mw=1).with_generators(1, max_mw=900)
    result = gc.clear(case.with_load_scaled(1.5), security="lines", ac_security=True)
    assert 1 in result.skipped[result.skipped.reason.str.contains("no AC solution")].outage.tolist()
    assert "no AC solution" in str(result)


def test_voltages_outside_their_bounds_are_reported():
    result = gc.clear("ieee14", security="none")
    beyond = result.buses.voltage_violation_pu
    assert beyond[8] == pytest.approx(1.09 - 1.06) and beyond[1] == 0
    assert result.summary()["voltage_violations"] == np.count_nonzero(beyond)
    assert "bus 8, at 1.090 p.u. against 1.060" in " ".join(str(result).split())
    strict = gc.load_case("ieee14").with_buses(min_voltage_pu=1.01)
    assert gc.clear(strict, "dc-losses").summary()["voltage_violations"] == 0


@pytest.mark.parametrize(
    "flag", [{"ratings": "mva"}, {"reactive_limits": True}, {"ac_security": True}]
)
def test_what_cannot_hold_ac_limits_is_refused(flag):
    with pytest.raises(gc.InputError, match="--sensitivities ac"):
        gc.clear("pjm5", "dc", **flag)
    with pytest.raises(gc.InputError, match="--rounds"):
        gc.clear("pjm5", rounds=1, **flag)


def test_a_gap_that_ac_limits_widen_is_put_down_to_them():
    rules = {"commit": True, "gap": 0, "ac_security": True}
    result = gc.clear("pjm5", extend=lambda block: None, **rules)  # so units are chosen only once
    assert result.gap > 0 and "also holds --ac-security" in " ".join(result.notes)
    assert gc.clear("pjm5", **rules).gap == pytest.approx(0, abs=1e-6)


def test_errors_that_may_only_grow_never_understate_a_flow(monkeypatch):
    options = {"security": "lines", "emergency_factor": 1.2, "ac_security": True}
    usual = gc.clear("six-bus", **options)
    monkeypatch.setattr(ac_security, "_CAUTIOUS_FROM", 1)
    cautious = gc.clear("six-bus", **options)
    assert "overstated" in " ".join(cautious.notes)
    assert "overstated" not in " ".join(usual.notes)
    assert cautious.objective > usual.objective + 1
    for by_slack in (False, True):
        assert outage_excess(cautious, by_slack=by_slack)[0] < 1e-3


def test_screen_takes_no_text_for_a_flag():
    with pytest.raises(gc.InputError, match="ac is 'no'; give True or False"):
        gc.screen("pjm5", ac="no")
