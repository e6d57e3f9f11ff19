"""Events as they really happen: found through the swing, and priced on the steady state."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from sensitivities.state_estimation import estimator, tracking
from tests.swing_recordings import CLEARED, EVENT, later, swing_recording

CASE = gc.clear("ieee39", security="none").cleared_case()
PMUS = [2, 6, 9, 14, 16, 18, 22, 26, 29, 32, 33, 39]
NO_UNIT_4 = CASE.with_outage(generators=4)


def record(changes, **options):
    return swing_recording(CASE, changes, **{"pmus": PMUS} | options)


def named(events):
    rows = events[events.kind != "impedance"]
    return list(zip(rows.kind, rows.generator.fillna(rows.branch).tolist(), strict=True))


def prices(case, source=None, **options):
    return gc.clear(case, source, security="none", **options).prices


@pytest.fixture(scope="module")
def unit_trip():
    return record({EVENT: NO_UNIT_4})


@pytest.mark.parametrize("seed", range(4))
def test_a_trip_is_named_on_a_random_line_from_random_pmus_with_wrong_impedances(seed):
    random, case = np.random.default_rng(seed), gc.load_case("ieee118")
    flow = np.abs(gc.AC().linearise(case).point.from_mw)
    branch = int(random.choice(case.branches.labels[(flow > 40) & ~case.topology.bridge]))
    pmus = random.choice(case.buses.number, 35, replace=False)
    frames = swing_recording(
        case, {EVENT: case.with_outage(branch)}, pmus=pmus, mvar=seed % 2, seed=seed
    )
    found = gc.detect(case.with_impedance_scaled(random.normal(1, 0.03, len(flow))), frames)
    (event,) = found.events[found.events.kind != "impedance"].itertuples()
    assert (event.kind, event.time) == ("outage", pytest.approx(41 / 30))
    assert str(branch) in [str(event.branch), *event.alternatives.split()]
    assert not found.unexplained


@pytest.mark.parametrize("mvar", [False, True])
def test_a_fault_is_not_fitted_as_a_network_and_its_line_recloses(mvar):
    changes = {CLEARED: CASE.with_outage(6), CLEARED + 15.5: CASE}
    frames = record(changes, fault=3, frames=90, mvar=mvar)
    found = gc.detect(CASE, frames)
    assert named(found.events) == [("fault", 6), ("outage", 6), ("closure", 6)]
    assert found.events.time.tolist() == pytest.approx([41 / 30, 43 / 30, 59 / 30])
    assert found.case == CASE
    assert not found.unexplained

    during = gc.detect(CASE, frames[:43])
    assert during.case == CASE
    assert "lasts as the frames end" in during.unexplained[0]


def test_a_second_trip_in_the_swing_of_the_first_is_reported_once_by_the_tracker():
    last = CASE.with_outage([6, 31])
    frames = record({EVENT: CASE.with_outage(6), EVENT + 12: last}, frames=130)
    tracker, reported = gc.Tracker(CASE), []
    for start in range(0, len(frames), 26):
        reported += named(tracker.update(frames[start : start + 26]))
        found = tracker.detect()
    assert reported == named(found.events) == [("outage", 6), ("outage", 31)]
    assert pickle.loads(pickle.dumps(tracker)).detect().case == last


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (CASE.with_load_scaled(1.3, 4), "injection at bus 4"),
        (CASE.with_branches(21, tap=1.03), "tap change on branch 21"),
        (CASE.with_buses(16, shunt_mvar=-100), "at bus 16"),
    ],
)
def test_a_load_step_a_tap_and_a_shunt_are_no_events(changed, words):
    found = gc.detect(CASE, record({EVENT: changed}, pmus=[*PMUS, 4, 12]))
    assert found.events.empty
    assert not found.unexplained
    assert words in " ".join(found.notes)


@pytest.mark.parametrize("spoilt", ["filtered", "gap"])
def test_a_trip_is_named_through_a_pmus_filter_and_across_empty_frames(spoilt):
    frames = record({EVENT: CASE.with_outage(6)})
    values = frames.values.copy()
    if spoilt == "gap":
        values[38:50] = np.nan
    else:
        values = pd.DataFrame(values).rolling(5, 1, win_type="triang").mean().to_numpy()
    assert named(gc.detect(CASE, replace(frames, values=values)).events) == [("outage", 6)]


def test_a_tap_that_the_case_has_wrong_is_no_wrong_impedance():
    frames = swing_recording(CASE.with_branches(21, tap=1.03), {}, frames=30)
    assert gc.detect(CASE, frames).case == CASE


def test_a_tripped_unit_leaves_the_market_and_prices_are_those_of_the_steady_state(unit_trip):
    found, source = gc.detect(CASE, unit_trip), gc.Measured(unit_trip)
    assert named(found.events) == [("unit_outage", 4)]
    assert found.summary()["events"][0]["generator"] == 4
    assert found.case == NO_UNIT_4
    assert list(prices(CASE, source)) == list(prices(NO_UNIT_4))
    for what_if in ({}, {"outage": 6}):
        truth = prices(NO_UNIT_4, **what_if).lmp.to_numpy()
        assert prices(CASE, source, **what_if).lmp.to_numpy() == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("commit", [False, True])
def test_no_schedule_brings_a_tripped_unit_back(unit_trip, commit):
    source, times = gc.Measured(unit_trip), pd.date_range("2026-01-01", periods=2, freq="h")
    run = {"loads": pd.DataFrame({"time": times, "scale": 0.9}), "commit": commit}
    schedules = {
        "commitment": pd.DataFrame({"time": times, "4": [1, 0]}),
        "outages": pd.DataFrame({"generator": [4], "start": times[1], "end": "2026-01-02"}),
    }
    truth = prices(NO_UNIT_4, ramps="none", **run).lmp.to_numpy()
    for name, table in schedules.items():
        result = gc.clear(CASE, source, security="none", ramps="none", **run, **{name: table})
        assert not result.dispatch.mw.xs(4, level=1).any()
        assert result.prices.lmp.to_numpy() == pytest.approx(truth, abs=0.02)


def test_a_tripped_unit_is_out_of_a_mix_and_of_an_earlier_dispatch(unit_trip):
    source = gc.Measured(unit_trip)
    mixed = gc.clear(CASE, gc.Mixed(isf=source, loss_factors="ac"), security="none")
    assert mixed.dispatch.mw[4] == 0
    earlier = gc.clear(CASE, security="none")
    step_up = CASE.branches.labels[CASE.branches.to_bus == 33].item()
    assert earlier.flows.mw[step_up] < -600
    assert gc.screen(earlier, source).flows(6).before[step_up] == pytest.approx(0, abs=5)


def test_a_what_if_opens_a_branch_that_the_case_has_open_and_the_frames_show_closed():
    stale, source = CASE.with_outage(6), gc.Measured(record({}, frames=30))
    assert gc.clear(stale, source, security="none").case == CASE
    assert gc.clear(stale, source, security="none", outage=6).case == stale


def test_an_outage_schedule_opens_such_a_branch_only_for_its_own_times():
    stale, source = CASE.with_outage(6), gc.Measured(record({}, frames=30))
    times = pd.date_range("2026-01-01", periods=2, freq="h")
    run = {
        "loads": pd.DataFrame({"time": times, "scale": 0.9}),
        "outages": pd.DataFrame({"branch": [6], "start": times[1], "end": "2026-01-02"}),
        "ramps": "none",
    }
    for given, is_open in ((source, [False, True]), ("dc", [True, True])):
        flows = gc.clear(stale, given, security="none", **run).flows.mw.xs(6, level=1)
        assert (flows == 0).tolist() == is_open


def test_a_restarted_tracker_keeps_a_unit_out_until_it_runs_again(unit_trip):
    tracker = gc.Tracker(CASE, window=30)
    tracker.update(unit_trip)
    assert tracker.detect().case == NO_UNIT_4
    tracker.restart()
    tracker.update(gc.simulate(NO_UNIT_4, 10, pmus=[2, 26]))
    assert gc.clear(CASE, tracker, security="none").dispatch.mw[4] == 0
    tracker.restart()
    tracker.update(record({}, frames=10))
    assert named(tracker.detect().events) == [("closure", 4)]
    assert tracker.detect().case == CASE


def test_a_unit_that_runs_again_returns_to_the_market(unit_trip):
    tracker = gc.Tracker(CASE, window=30)
    tracker.update(unit_trip)
    assert tracker.detect().case == NO_UNIT_4
    tracker.update(later(record({}, frames=100), 3600))
    found = tracker.detect()
    assert named(found.events) == [("unit_outage", 4), ("closure", 4)]
    assert found.case == CASE


def test_prices_carry_their_range_over_the_networks_that_remain_possible(tmp_path):
    # Bus 11 has no load, so from afar either of its two lines looks like the other.
    case = CASE.with_branches([13, 19], rate_a_mw=500)
    frames = swing_recording(case, {EVENT: case.with_outage(18)}, pmus=[2, 16, 26], mvar=False)
    (event,) = gc.detect(case, frames).events.itertuples()
    possible = [event.branch, *map(int, event.alternatives.split())]
    assert len(possible) > 1
    assert 18 in possible

    result = gc.clear(case, measurements=frames, security="none")
    each = pd.concat([prices(case.with_outage(branch)).lmp for branch in possible], axis=1)
    assert result.prices.lmp.to_numpy() == pytest.approx(each.iloc[:, 0], abs=0.02)
    assert (result.prices.lmp_low <= each.min(axis=1) + 0.02).all()
    assert (result.prices.lmp_high >= each.max(axis=1) - 0.02).all()
    assert np.ptp(each, axis=1).max() > 0.1
    saved = gc.load_result(result.save(tmp_path / "out"))
    pd.testing.assert_frame_equal(saved.prices, result.prices)
    assert list(result.zone_prices) == list(gc.clear(case, "dc", security="none").zone_prices)


def test_ctrl_c_among_the_rivals_keeps_the_likeliest_networks_prices():
    class Interrupted(gc.AC):
        def linearise(self, case):
            return super().linearise(case.with_outage(6))

        def relinearise(self, case, near):
            if case.buses.load_mw.sum() < 0.85 * CASE.buses.load_mw.sum():
                raise KeyboardInterrupt
            return super().relinearise(case, near)

    class InDoubt(gc.AC):
        corrects_case = True

        def rivals(self, case):
            return [Interrupted()]

    loads = pd.DataFrame({"interval": [1, 2], "scale": [1, 0.8]})
    with pytest.raises(KeyboardInterrupt) as stopped:
        prices(CASE, InDoubt(), loads=loads, ramps="none")
    kept = stopped.value.partial
    assert kept.case == CASE
    assert len(kept.intervals) == 2
    assert "no lmp_low" in kept.notes[0]


def test_a_clearing_that_does_not_converge_gives_its_first_round_with_a_note(unit_trip):
    class Failing(gc.Measured):
        def relinearise(self, case, near):
            raise gc.SolveError("No power flow.")

    result = gc.clear(CASE, Failing(unit_trip), security="none")
    assert "did not converge" in result.notes[0]
    assert result.prices.equals(prices(CASE, gc.Measured(unit_trip), rounds=1))
    with pytest.raises(gc.SolveError):
        prices(CASE, Failing(unit_trip), rounds=3)


def test_a_run_that_fails_in_one_round_too_keeps_its_converged_intervals(unit_trip):
    def impossible_later(block):
        if block.interval == 2:
            raise gc.SolveError("No solution.")

    loads = pd.DataFrame({"interval": [1, 2], "scale": [0.9, 0.8]})
    with pytest.raises(gc.SolveError) as failed:
        prices(CASE, gc.Measured(unit_trip), loads=loads, ramps="none", extend=impossible_later)
    assert failed.value.partial.intervals.rounds.item() > 1


def test_a_quiet_stream_raises_nothing_and_is_not_estimated_again_and_again(monkeypatch):
    frames, made, estimate = record({}, frames=240), [], tracking.estimate
    drift = np.random.default_rng(0).normal(0, 1e-4, (240, 1)).cumsum(axis=0)
    is_flow = np.array([name[0] != "V" for name in frames.channels])
    is_angle = np.array([name.startswith("Va") for name in frames.channels])
    turning = 4.0 * np.outer(frames.time, is_angle)  # degrees; the frequency is a little high
    frames = replace(frames, values=frames.values * (1 + drift * is_flow) + turning)
    monkeypatch.setattr(tracking, "estimate", lambda *given: made.append(1) or estimate(*given))
    tracker = gc.Tracker(CASE)
    for start in range(0, 240, 30):
        assert tracker.update(frames[start : start + 30]).empty
        found = tracker.detect()
        assert found.events.empty
        assert not found.unexplained
    assert len(made) <= 4


def test_an_outage_on_weak_evidence_warns_and_its_prices_span_the_intact_network():
    case = gc.load_case("ieee14")
    frames = gc.simulate(case.with_outage(19), 20, pmus=[6], hide_switched=True)
    found = gc.detect(case, frames)
    assert found.events.branch.tolist() == [19] and found.events.log_odds.item() < 3
    assert "hardly tell that from no change" in found.unexplained[0]
    prices = gc.clear(case, measurements=frames, security="none").prices
    intact = gc.clear(case, security="none").prices.lmp
    assert ((prices.lmp_low - 0.01 < intact) & (intact < prices.lmp_high + 0.01)).all()


def test_impedances_are_left_alone_until_a_large_swing_has_died_down(unit_trip, monkeypatch):
    monkeypatch.setattr(estimator, "_LARGE_SWING_DEG", 0.1)  # so that this grid's swing is large
    wrong = CASE.with_impedance_scaled({6: 1.4})
    found = gc.detect(wrong, unit_trip)
    assert found.events.kind.tolist() == ["unit_outage"]
    assert "impedances are not checked" in " ".join(found.notes)
    steady = gc.simulate(CASE, 60)
    assert gc.detect(wrong, steady).events.kind.tolist() == ["impedance"]
