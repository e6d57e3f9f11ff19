"""Scores against the same figures worked out with the public calls, or against physics."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridclear as gc

CASE = gc.load_case("six-bus").with_load_scaled(1.15)
OUTAGE = gc.Study(
    case=CASE,
    frames=120,
    every=0,
    events=[{"kind": "outage", "branches": 3, "frame": 60}],
    market={"security": "none"},
    providers={"stale": "ac"},
)


def row(result, provider):
    return result.scores.set_index("provider").loc[provider]


@pytest.fixture(scope="module")
def outage(awkward):
    told = {"sensitivities": "ac", "knows": ["network"]}
    providers = {"stale": "ac", "told": told, "anchored": "anchored", awkward: "wls"}
    return gc.study(OUTAGE, providers=providers, every=80, title=awkward)


def test_scores_match_a_comparison_of_converged_clearings():
    result = gc.study(OUTAGE, market={"security": "none", "rounds": 20})
    clearings = [gc.clear(grid, security="none") for grid in (CASE.with_outage(3), CASE)]
    comparison = gc.compare(*clearings, true_outage=3)
    stale, expected = row(result, "stale"), comparison.scores.iloc[1]
    assert stale.lmp_error == pytest.approx(expected.lmp_norm, rel=1e-3)
    assert stale.worst_overload_mw == pytest.approx(expected.worst_overload_mw, rel=1e-3)
    assert stale.mispaid == pytest.approx(comparison.money.gain.abs().sum(), rel=1e-3)
    moved = clearings[1].dispatch.mw - clearings[0].dispatch.mw
    assert stale.dispatch_error_mw == pytest.approx(np.linalg.norm(moved), rel=1e-3)
    bills = [one.settlement.loads.payment.sum() for one in clearings]
    assert stale.load_overpays == pytest.approx(bills[1] - bills[0], rel=1e-3)


def test_knowing_the_outage_or_measuring_it_corrects_the_prices(outage):
    assert row(outage, "stale").lmp_error > 20
    assert row(outage, "told").lmp_error < 1e-6
    assert row(outage, "anchored").lmp_error < 0.5
    assert "3 (1-5)" in row(outage, "anchored").notes


def test_a_refusal_is_a_result(outage, awkward):
    refused = row(outage, awkward)
    assert (refused.status, len(outage.failures)) == ("refused", 0)
    assert "cannot determine" in refused.reason
    assert np.isnan(refused.lmp_error)


def test_the_timeline_shows_the_stale_price_staying_behind(outage):
    prices = outage.prices_over_time(5)
    assert prices.index.tolist() == [39, 59, 60, 119]
    assert prices.stale[39] == pytest.approx(prices.truth[39])
    assert prices.truth[119] - prices.stale[119] > 20


def test_the_report_keeps_a_users_text_as_text(outage, tmp_path):
    page = (outage.save(tmp_path) / "report.html").read_text("utf-8")
    assert "price at bus 5" in page
    assert '<b id="x">' not in page + outage._repr_html_()
    assert len(pd.read_csv(tmp_path / "scores.csv")) == len(outage.scores)


def test_a_users_estimator_sees_no_frame_from_the_future():
    seen = []

    def estimator(frames):
        seen.append(len(frames))
        return gc.DC()

    providers = {"mine": {"from_frames": estimator, "as_of": 70}}
    gc.study(OUTAGE, providers=providers, at=[10, 90], clear=False, dispatch="case")
    assert seen == [11, 71]


def test_an_outage_that_splits_the_grid_is_scored_without_overloads():
    result = gc.study(OUTAGE, case="wecc9", events=[{"kind": "outage", "branches": 4}])
    assert row(result, "stale").lmp_error > 1
    assert np.isnan(row(result, "stale").overloads)
    assert "split" in row(result, "stale").reason


def test_each_interval_is_the_study_at_that_load():
    times = pd.date_range("2026-01-01", periods=2, freq="h", tz="UTC")
    loads = pd.DataFrame({"time": times, "total": CASE.buses.load_mw.sum() * np.array([1, 0.9])})
    swept = gc.study(OUTAGE, sweep={"loads": loads}, workers=1)
    alone = gc.study(OUTAGE, load_scale=0.9)
    last = swept.scores[swept.scores.interval == times[1]]
    assert last.lmp_error.to_numpy() == pytest.approx(alone.scores.lmp_error.to_numpy(), abs=1e-3)
    assert gc.plots.study_scores(swept, by="interval").axes[0].get_xlabel() == "Interval"


def test_a_unit_without_availability_costs_a_swept_interval_nothing():
    tables = {
        "loads": pd.DataFrame({"interval": [1], "scale": [0.8]}),
        "availability": pd.DataFrame({"interval": [1], "generator": [3], "mw": [0.0]}),
    }
    assert CASE.generators.offer[2].cost(0) > 100
    market = {"security": "none", "rounds": 20}
    swept = gc.study(OUTAGE, events=(), dispatch="case", market=market, sweep=tables, workers=1)
    alone = gc.clear(CASE, **market, **tables)
    assert row(swept, "stale").objective == pytest.approx(alone.objective, abs=1)


def test_a_varied_key_reaches_its_table():
    study = replace(OUTAGE, clear=False, dispatch="case", events=(), wrong_impedances={})
    result = gc.study(study, sweep={"vary": {"wrong_impedances.spread": [0, 0.1, 0.3]}}, workers=1)
    errors = result.scores.query("provider == 'stale'").isf_error.to_numpy()
    assert errors[0] < 1e-9 < errors[1] < errors[2]


def test_without_candidates_every_unit_that_can_move_far_enough_is_tried():
    case = CASE.with_generators(3, max_mw=CASE.generators.output_mw[2] + 1)
    keys = {"case": case, "events": (), "clear": False, "dispatch": "case"}
    keys |= {"contingency": {"branches": [1]}}

    def tried(**candidates):
        study = gc.study(OUTAGE, redispatch={"branch": 2, "mw": 3, **candidates}, **keys)
        return study.first_readings("cost").stale.droplevel("frame")

    costs = tried(generators=[1, 2, 3])
    assert costs.isna().tolist() == [False, False, True]
    assert tried().equals(costs.dropna())
