"""`screen(ac=True)` lists what PYPOWER finds with each line really removed."""

import json

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from tests.reference_flows import across, pypower_flow


@pytest.mark.parametrize("ratings", ["mva", "mw"])
def test_the_lists_are_pypowers(ratings):
    case = gc.load_case("ieee39")
    found = gc.screen(case, ac=True, security="lines", ratings=ratings, pickup="slack")
    flows, voltages = {}, {}
    for branch in case.branches.labels[~case.topology.bridge]:
        truth = pypower_flow(case.with_outage(branch))
        ends = truth["branch"][:, 13:17].reshape(-1, 2, 2) @ [1, 1j * (ratings == "mva")]
        size, magnitude = np.abs(ends).max(axis=1), truth["bus"][:, 7]
        for k in np.flatnonzero(size > case.branches.rate_c_mw + 0.01):
            flows[k + 1, branch] = size[k]
        for i in np.flatnonzero((magnitude > 1.06001) | (magnitude < 0.93999)):
            voltages[i + 1, branch] = magnitude[i]
        angle = across(case, truth["bus"][:, 8])[branch - 1]
        assert found.angles.outage_angle[branch] == pytest.approx(angle, abs=1e-4)
    assert len(flows) > 10 and len(voltages) > 10
    listed = found.violations.dropna().set_index(["monitored", "outage"]).value
    assert listed.to_dict() == pytest.approx(flows, abs=1e-4)
    listed = found.voltages.dropna().set_index(["bus", "outage"]).value
    assert listed.to_dict() == pytest.approx(voltages, abs=1e-6)
    assert found.voltages.query("kind == 'voltage'").bus.tolist() == [36]
    assert len(found.skipped) == case.topology.bridge.sum()


def test_an_outage_with_no_solution_is_listed_and_is_no_clean_bill():
    case = gc.load_case("ieee14").with_load_scaled(3).with_buses(min_voltage_pu=0, max_voltage_pu=2)
    found = gc.screen(case, ac=True, security="lines", pickup="slack")
    reasons = found.skipped.set_index("outage").reason
    assert (reasons[1], reasons[14]) == ("no AC solution", "splits the network")
    assert found.summary()["status"] == "violations"
    assert found.summary()["outages_studied"] + len(reasons) == 20
    assert "no AC solution" in str(found)


def test_reactive_limits_lower_the_voltages_as_in_verify():
    case = gc.load_case("ieee118-congested")
    checked = gc.screen(case).verify(5, reactive_limits=True).query("kind != 'flow'")
    found = gc.screen(case, ac=True, ratings="mw", reactive_limits=True)
    both = checked.merge(found.violations, on=["kind", "monitored", "outage"])
    assert len(both) and both.value_y.to_numpy() == pytest.approx(both.ac_value.to_numpy())
    assert len(found.voltages) > len(gc.screen(case, ac=True).voltages)


def test_a_list_a_prior_outage_and_a_dc_dispatch():
    result = gc.clear("ieee39", "dc", security="none")
    tower = gc.Contingency("tower", branches=[3], generators=[2], monitored=[4, 6])
    found = gc.screen(result, ac=True, contingencies=[tower], prior_outage=9, threshold=0.01)
    after = found.violations.dropna().set_index("monitored").value
    flows = found.flows(branches=3, generators=2).loc[after.index]
    largest = np.maximum(np.hypot(flows.mw, flows.mvar), np.hypot(flows.to_mw, flows.to_mvar))
    assert sorted(after.index) == [4, 6]
    assert after.to_numpy() == pytest.approx(largest.to_numpy())
    assert found.flows().mw[9] == 0
    compared = found.compare("dc").value
    assert len(compared) and compared.notna().all()


def test_the_command_writes_the_voltages(tmp_path, run):
    code, out, _ = run(f"screen ieee39 --ac --redispatch 1 --out {tmp_path / 'out'}")
    assert code == 0 and "(MVA)" in out and "Worst voltage" in out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["voltage_violations"] == len(pd.read_csv(tmp_path / "out" / "voltages.csv")) > 0
    for flags in ("--ratings mva", "--ac --verify 3", "--ac --ratings kva"):
        assert run(f"screen ieee39 {flags}")[0] == 2


def test_given_outage_factors_are_refused_since_they_would_not_be_used():
    with pytest.raises(gc.InputError, match="use no lodf"):
        gc.screen("pjm5", ac=True, lodf="dc")


def test_a_screen_in_mw_of_a_clearing_in_mva_says_so():
    result = gc.clear("pjm5", ratings="mva", security="none")
    assert "first-order MW" in str(gc.screen(result))
    assert "first-order MW" not in str(gc.screen(result, ac=True))
