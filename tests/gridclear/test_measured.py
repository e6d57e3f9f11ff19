"""Clearing from simulated measurements, as a user does it."""

import json

import numpy as np
import pytest

import gridclear as gc


@pytest.fixture(scope="module")
def stale():
    return gc.clear("ieee118-congested", security="none").cleared_case()


@pytest.fixture(scope="module")
def paper(stale):
    return gc.simulate(stale, 472, data="paper", outage="98,99@0")


def prices(case, source="ac", rounds=1):
    return gc.clear(case, source, security="none", rounds=rounds).prices.lmp


def test_wls_prices_an_unknown_outage_without_any_impedance(stale, paper):
    measured = prices(stale, gc.Measured(paper, "wls"))
    actual = prices(stale.with_outage([98, 99]))
    assert np.linalg.norm(measured - actual) < 0.9 < 10 < np.linalg.norm(prices(stale) - actual)
    scrambled = stale.with_impedance_scaled(np.random.default_rng(0).uniform(0.1, 10, 186))
    np.testing.assert_allclose(prices(scrambled, gc.Measured(paper, "wls")), measured, atol=1e-9)


def test_more_rounds_follow_the_corrected_model(stale):
    field = gc.simulate(stale, 120, outage="98,99@60", hide_switched=True)
    converged = prices(stale.with_outage([98, 99]), rounds=None)
    assert gc.clear(stale, gc.Measured(field), security="none").intervals.rounds.item() > 1
    np.testing.assert_allclose(prices(stale, gc.Measured(field), 20), converged, atol=0.02)


def test_a_limited_branch_without_factors_stops_the_clearing(stale):
    hidden = gc.simulate(stale, 300, data="paper", outage="98,99", hide_switched=True, kinds="P,Pf")
    with pytest.raises(gc.InputError, match="98"):
        prices(stale, gc.Measured(hidden, "wls"))


@pytest.mark.parametrize("estimator", ["ols", "wls", "rls", "tls", "omp", "l1"])
def test_every_estimator_clears_with_security(estimator):
    frames = gc.simulate("six-bus", 60, data="paper", dispatch="cleared")
    case = gc.clear("six-bus").cleared_case()
    measured = gc.clear(case, measurements=frames.to_frame(), estimator=estimator)
    assert measured.objective == pytest.approx(gc.clear(case, rounds=1).objective, rel=0.01)


def test_choices_that_cannot_apply_are_refused(stale, paper):
    with pytest.raises(gc.InputError, match="one round"):
        prices(stale, gc.Measured(paper, "wls"), rounds=3)
    for options, words in [
        ({"estimator": "wsl"}, "Did you mean wls"),
        ({"forgetting": 0.9}, "no use for forgetting"),
        ({"estimator": "wls", "forgetting": 1.5}, "up to 1"),
        ({"estimator": "wls", "window": 0}, "whole number"),
    ]:
        with pytest.raises(gc.InputError, match=words):
            gc.Measured(paper, **options)


def test_a_channel_in_the_wrong_unit_is_named(stale, paper):
    table = paper.to_frame()
    table["Pf:8"] *= 1000
    with pytest.raises(gc.InputError, match=r"Pf:8.*kW"):
        prices(stale, gc.Measured(table, "wls"))


def test_the_commands_simulate_clear_and_refuse(run, tmp_path):
    status, out, _ = run("simulate ieee14 --outage 3@20 --frames 30")
    assert (status, list(tmp_path.iterdir())) == (0, [])
    assert "outage 3@20" in out
    status, out, _ = run(
        "simulate ieee14 --outage 3@20 --frames 100 --data paper --out p.csv --json"
    )
    assert json.loads(out)["channels"]["Pf"] == 20
    assert "changed at" not in run("clear ieee14 --measurements p.csv --estimator wls")[1]
    assert "changed at" in run("clear ieee14 --measurements p.csv --estimator rls --window 100")[1]
    run("simulate ieee14 --frames 100 --out f.csv")
    status, _, error = run("clear ieee14 --measurements f.csv --estimator wls")
    assert (status, error.count("\n")) == (2, 1)
    assert "anchored" in error
    assert run("simulate ieee14 --outage 99@20")[0] == 2
