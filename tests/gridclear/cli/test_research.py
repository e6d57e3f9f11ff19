import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from gridclear.cli import main
from sensitivities.power_flow.newton import solve_power_flow


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    file = tmp_path_factory.mktemp("research") / "pmu.csv"
    gc.write_measurements(gc.simulate("wecc9", 80, data="paper"), file)
    return file


@pytest.fixture
def table_of(tmp_path):
    def table(name, *arguments, status=0):
        with pytest.raises(SystemExit, match=str(status)):
            main([*map(str, arguments), "--out", str(tmp_path)])
        return None if status else pd.read_csv(tmp_path / f"{name}.csv", index_col=0)

    return table


@pytest.mark.parametrize("free_voltage", [False, True])
def test_the_two_generalized_factors_explain_a_change_of_mvar(free_voltage):
    """Any two nearby power flows differ by G dP + L dQ."""
    case = gc.load_case("ieee14")
    flows = [solve_power_flow(each) for each in (case, case.with_buses(9, load_mvar=16.5))]
    power = [100 * flow.equations.admittances.buses.power(flow.voltage) for flow in flows]
    source = gc.research.FreeVoltageAC() if free_voltage else "ac"
    active = gc.research.generalized_isfs(case, source)
    reactive = gc.research.reactive_generalized_isfs(case, free_voltage=free_voltage)
    change, moved = power[1] - power[0], flows[1].point.from_mw - flows[0].point.from_mw
    assert_allclose(active @ change.real + reactive @ change.imag, moved, atol=1e-5)
    assert np.abs(reactive @ change.imag).max() > 1e-3


def test_generalized_isfs_give_the_papers_isfs_for_slack_1(table_of):
    flags = ["three-bus", "--free-voltage", "--reference", 1]
    found = table_of("participation_isf", "research", "generalized-isfs", *flags)
    assert_allclose(found.loc[1], [0, -0.7531, -0.2685], atol=2e-4)


def test_a_step_in_load_reaches_its_bus(table_of):
    flows = table_of(
        "transient_flows", "research", "transient-flows", "three-bus", "--load-change=3=10"
    )
    sent_mw = (flows.governor - flows.before)[[2, 3]].sum()
    assert 10 < sent_mw < 10.5  # the load, and what the two lines lose of it


def test_the_measured_jacobian_is_the_models(table_of, recording):
    found = table_of("jacobian", "research", "jacobian", "wecc9", "--measurements", recording)
    assert found.loc["P:5", "Va:5"] == pytest.approx(np.radians(1654.44), rel=1e-2)


def test_voltage_factors_and_participation(table_of, recording):
    found = table_of("voltage_per_mvar", "research", "voltage-factors", "wecc9", "--buses", 5)
    case = gc.load_case("wecc9")
    before, after = (solve_power_flow(case.with_buses(5, load_mvar=q)).point for q in (30, 29))
    assert_allclose(found["5"], after.voltage_pu - before.voltage_pu, atol=1e-5)
    shares = table_of(
        "participation", "research", "participation", "wecc9", "--measurements", recording
    )
    assert_allclose(shares.participation, np.array([250, 300, 270]) / 820, atol=0.02)


def test_factors_takes_weights_and_a_subset_of_pmus(table_of, recording, tmp_path_factory):
    file = tmp_path_factory.mktemp("weights") / "weights.csv"
    pd.DataFrame({"weight": np.ones(70)}).to_csv(file, index=False)
    flags = ["factors", "wecc9", "--measurements", recording, "--estimator=wls", "--reference=1"]
    found = table_of("isf", *flags, "--weights", file, "--pmus", "2..9")
    assert_allclose(found, gc.factors("wecc9", reference=1).isf, atol=5e-3)


def test_a_flag_of_another_method_is_refused(table_of, capsys):
    table_of("", "research", "jacobian", "wecc9", "--trip", 1, status=2)
    assert "no use for --trip" in capsys.readouterr().err
