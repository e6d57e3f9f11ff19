"""What `watch` must not keep to itself: frozen readings, a feed that fails, a fault that recurs."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.cli.running import EndRequest, guarded
from gridclear.live.doubts import Doubts
from gridclear.live.feeds import ReplayFeed
from gridclear.live.freezing import FreezeCheck
from gridclear.live.loop import WatchLoop
from gridclear.live.market import LiveMarket
from gridclear.views.live.board import Board
from sensitivities.measurements.stream.health import Notices


@pytest.fixture(scope="module")
def case():
    return gc.load_case("pjm5")


@pytest.fixture(scope="module")
def recording(case):
    return gc.simulate(case, 55, pmus=[1, 3, 4], outage="3@40")


def loop_over(case, parts, **options):
    """A loop whose frames are all due at once, and its feed."""
    feed = ReplayFeed(parts, None, case)
    feed._due = lambda: 1e6
    market = LiveMarket(case, None, {"security": "none", **options}, feed.notices)
    return WatchLoop(case, feed, market, 1.0, lambda _: None), feed


def test_a_sender_that_repeats_its_last_readings_leaves_stale_prices(case, recording):
    values = recording.values[np.arange(90).clip(max=30)]
    frozen = replace(recording, time=np.arange(90) / 30, values=values)
    *_, last = loop_over(case, iter([frozen]))[0].updates(lambda: False)
    assert last.stale == "the readings are frozen"

    check = FreezeCheck()
    check.observe(replace(frozen, values=recording.values[[0] * 20 + [50] * 70]))  # no noise
    assert check.seconds == 0
    check.observe(frozen)
    check.observe(recording[:1])
    assert check.seconds == 0


def test_a_feed_that_fails_loses_no_event(case, recording):
    def parts():
        yield recording
        raise gc.InputError("Row 57 is damaged.")

    updates = []
    with pytest.raises(gc.InputError, match="Row 57"):
        updates.extend(loop_over(case, parts())[0].updates(lambda: False))
    assert [branch for update in updates for branch in update.events.branch] == [3]
    assert updates[-1].stale


def test_each_step_in_doubt_is_said_once_whatever_its_figures(monkeypatch):
    notices, said = Notices(), []
    doubts = Doubts(notices)
    for times, mw in (([1.5], 3.25), ([1.5], 3.5), ([1.5, 900], 3.75)):
        steps = [f"The step at {time:.3f} s fits no hypothesis: Pf:1 ({mw} MW)." for time in times]
        doubts.mention([*steps, f"Branch 2 switched before {mw:.3f} s, with {mw:.0f} in doubt."])
        said.append(len(notices.take()))
    assert said == [2, 0, 1]

    doubts.mention([*steps, steps[0].replace("Pf:1", "Pf:2")])
    assert notices.take() == []  # so soon after its like, it has to wait
    monkeypatch.setattr("sensitivities.measurements.stream.health._REPEAT_SECONDS", 0)
    doubts.mention([*steps, steps[0].replace("Pf:1", "Pf:2")])
    assert ["Pf:2" in notice for notice in notices.take()] == [True]


def test_doubts_tell_the_time_as_the_events_do(case, recording):
    stamped = replace(recording, start=pd.Timestamp("2026-03-01 17:00", tz="UTC"))
    *_, last = loop_over(case, iter([stamped]))[0].updates(lambda: False)
    assert "Branch 3 (1-5) opened at 17:00:01.333." in last.detection.notes


def test_an_estimate_is_cleared_once_and_an_edited_table_reaches_both_prices(case, tmp_path):
    frames, offers = gc.simulate(case, 130, pmus=[1, 3, 4]), tmp_path / "offers.csv"
    offers.write_text("generator,price\n5,10\n")
    market, results = LiveMarket(case, None, {"security": "none", "offers": offers}, Notices()), []
    for part in (frames[:60], frames[60:70], frames[70:]):
        market.update(part)
        results.append(market.clear(market.detect()))
        offers.write_text("generator,price\n5,12\n")
    assert results[0] is results[1]
    prices = market.prices(results[2])
    assert prices.loc[5, ["lmp", "model_lmp"]].tolist() == pytest.approx([12, 12])


@pytest.mark.parametrize("options", [{"isf": "dc"}, {"ratings": "mva"}])
def test_options_that_need_a_model_apply_to_the_network_found(case, recording, options):
    *_, last = loop_over(case, iter([recording]), **options)[0].updates(lambda: False)
    truth = gc.clear(case.with_outage(3), security="none", **options)
    np.testing.assert_allclose(last.prices.lmp, truth.prices.lmp)


def test_a_named_model_keeps_a_tripped_unit_out_whatever_the_commitment(case):
    frames = gc.simulate(case, 40, generator_outage="3@20")
    commitment = pd.DataFrame({"interval": [1], "3": [1]})
    loop, _ = loop_over(case, iter([frames]), sensitivities="dc", commitment=commitment, outage=1)
    *_, last = loop.updates(lambda: False)
    truth = gc.clear(case, "dc", security="none", outage=[1, "generator 3"])
    np.testing.assert_allclose(last.result.dispatch.mw, truth.dispatch.mw)


def test_a_named_model_also_gives_the_range_over_rival_networks():
    case = gc.load_case("ieee14")
    frames = gc.simulate(case, 60, pmus=[2], outage="13@30")
    *_, last = loop_over(case, iter([frames]), sensitivities="ac")[0].updates(lambda: False)
    prices, true_lmp = last.prices, gc.clear(case.with_outage(13), security="none").prices.lmp
    assert (prices.lmp_high - prices.lmp_low).max() > 0.01
    assert true_lmp.between(prices.lmp_low - 1e-6, prices.lmp_high + 1e-6).all()


def test_the_command_reports_a_second_stall_too(case, recording, monkeypatch, capsys):
    monkeypatch.setattr("sensitivities.measurements.stream.health._REPEAT_SECONDS", 0)
    loop, feed = loop_over(case, iter([recording]))
    for _ in range(2):
        feed.notices.add("The stream has stalled.")
    guarded(loop._report)()
    assert capsys.readouterr().err.count("stalled") == 2


def test_a_signal_that_comes_twice_at_once_is_one_request(monkeypatch):
    times, stops, request = iter([10.0, 10.001, 12.0]), [], EndRequest()
    monkeypatch.setattr("gridclear.cli.running.time", SimpleNamespace(monotonic=times.__next__))
    request.on_signal(lambda: stops.append(1))
    try:
        request.hear()
        request.hear()
    except KeyboardInterrupt:
        pytest.fail("The echo ended the command at once.")
    with pytest.raises(KeyboardInterrupt):
        request.hear()
    assert stops == [1]


def test_the_page_does_not_call_a_what_if_found_open(case, recording):
    loop, feed = loop_over(case, iter([recording]), outage=["5"])
    board = Board(case, lambda: feed.health, np.inf)
    for update in loop.updates(lambda: False):
        board.show(update)
    market = board.state()["market"]
    assert (market["opened"], market["out"]) == ([2], [4])


def test_a_current_that_dies_alone_warns_and_opens_nothing():
    case = gc.load_case("ieee14")
    frames = gc.simulate(case, 100, pmus=[2, 4, 6, 9])
    values = frames.values.copy()
    values[35:, [frames.channels.index(name) for name in ("Pf:3", "Qf:3")]] = 0
    loop, _ = loop_over(case, iter([replace(frames, values=values)]))
    *_, last = loop.updates(lambda: False)
    prices = last.prices
    assert "Pf:3" in " ".join(last.detection.unexplained)
    assert last.detection.case == case
    assert prices.lmp.to_numpy() == pytest.approx(prices.model_lmp.to_numpy(), abs=0.05)
