"""`watch` and `record`, on streams that a test scripts. Nothing here depends on being quick."""

import json
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.live.alarm import StepAlarm
from gridclear.live.market import LiveMarket
from gridclear.views.live import lines
from gridclear.views.live.board import Board
from tests import stream_peers as peers

QUICK = {"every": 0.05, "security": "none"}
LOST = 3  # the branch that opens, at frame 40


@pytest.fixture(scope="module")
def case():
    return gc.load_case("pjm5")


@pytest.fixture(scope="module")
def recording(case):
    return gc.simulate(case, 150, pmus=[1, 3, 4], outage=f"{LOST}@40")


@pytest.fixture(scope="module")
def frames(case, recording):
    return [peers.pmus_of(case, recording, row) for row in range(len(recording))]


@pytest.fixture(scope="module")
def true_lmp(case):
    return gc.clear(case.with_outage(LOST), security="none").prices.lmp


def raw(frames, start, stop, first_number=None):
    shift = 0 if first_number is None else first_number - start
    return b"".join(peers.data(frames[k], k + shift) for k in range(start, stop))


def stamp(frame):
    return pd.Timestamp(peers.START, unit="s", tz="UTC") + pd.Timedelta(seconds=frame / 30)


def is_at(moment, frame):
    return abs(moment - stamp(frame)) < pd.Timedelta(microseconds=5)


def priced_at(updates, frame):
    """The update that prices this frame."""
    return next(u for u in updates if u.has_new_prices and is_at(u.time, frame))


def test_a_stall_is_decided_and_marked_and_its_event_is_written_once(
    case, frames, true_lmp, tmp_path, caplog
):
    with (
        peers.Sender(peers.cfg2(frames[0]), raw(frames, 0, 55), raw(frames, 60, 150)) as sender,
        gc.watch(case, sender.url, out=tmp_path, seconds=peers.PATIENCE, **QUICK) as watch,
    ):
        updates = iter(watch)
        stale = next(u for u in updates if u.stale and u.time > stamp(54))
        assert stale.stale == "no frames arrive"
        # Too few frames have followed the outage to confirm it, and yet it is on file.
        assert pd.read_csv(tmp_path / "events.csv").branch.tolist() == [LOST]
        sender.hang_up()
        last = priced_at(updates, 149)
        watch.stop()
        list(updates)
    assert not last.stale and last.health.reconnections >= 1
    for update in (stale, last):
        np.testing.assert_allclose(update.prices.lmp, true_lmp, atol=0.5)
    np.testing.assert_allclose(last.prices.model_lmp, gc.clear(case, security="none").prices.lmp)
    assert (last.prices.lmp - last.prices.model_lmp).abs().max() > 3

    events = pd.read_csv(tmp_path / "events.csv", parse_dates=["time"])
    assert (events.kind.tolist(), is_at(events.time[0], 40)) == (["outage"], True)
    prices = pd.read_csv(tmp_path / "prices.csv", parse_dates=["time"])
    assert list(prices)[:3] == ["time", "bus", "lmp"]
    assert prices.time.is_monotonic_increasing and not prices.duplicated(["time", "bus"]).any()
    assert prices.stale[prices.time == stale.time].tolist() == [True] * 5
    np.testing.assert_allclose(prices.lmp[prices.time == last.time], last.prices.lmp)
    warnings = pd.read_csv(tmp_path / "warnings.csv", parse_dates=["time", "logged_at"])
    assert warnings.warning.tolist() == [r.message for r in caplog.records if "watch" in r.name]
    assert is_at(warnings.time[warnings.warning.str.contains("are stale")].iloc[0], 54)


def test_what_was_found_outlasts_new_channels_and_a_clock_that_goes_back(
    case, frames, true_lmp, caplog
):
    fewer = [{station: f[station] for station in ("S1", "S4")} for f in frames]
    script = raw(fewer, 0, 80, 900) + peers.cfg2(frames[0]) + raw(frames, 80, 150)
    events = []
    with (
        peers.Sender(peers.cfg2(fewer[0]), script) as sender,
        gc.watch(case, sender.url, seconds=peers.PATIENCE, **QUICK) as watch,
    ):
        for update in watch:
            events += update.events.to_dict("records")
            if update.has_new_prices and is_at(update.time, 149):
                watch.stop()
    assert [(event["branch"], is_at(event["time"], 940)) for event in events] == [(LOST, True)]
    np.testing.assert_allclose(update.prices.lmp, true_lmp, atol=0.5)
    assert all(words in caplog.text for words in ("configuration changed", "went back"))


def test_a_recording_plays_at_its_own_pace_and_is_added_to_the_files(case, recording, tmp_path):
    quick = replace(recording[:60], time=recording.time[:60] / 4)
    for _ in range(2):
        watch = gc.watch(case, quick, out=tmp_path, hubs={"=West": [2]}, **QUICK)
        began, updates = pd.Timestamp.now(), list(watch)
        assert (pd.Timestamp.now() - began).total_seconds() >= quick.time[-1]
        assert updates[-1].time == quick.time[-1] and not updates[-1].stale
    assert pd.read_csv(tmp_path / "events.csv").time.tolist() == [quick.time[40]] * 2
    hub = pd.read_csv(tmp_path / "hub_prices.csv").iloc[-1]
    assert (hub.hub, hub.lmp) == ("'=West", pytest.approx(updates[-1].prices.lmp[2]))

    (tmp_path / "prices.csv").write_text("mine\n1\n")
    with pytest.raises(gc.InputError, match="other columns"):
        list(gc.watch(case, quick[:5], out=tmp_path, **QUICK))
    assert (tmp_path / "prices.csv").read_text() == "mine\n1\n"


def test_a_clearing_that_fails_leaves_stale_prices_and_the_watch_goes_on(
    case, frames, monkeypatch, caplog
):
    def fail(*_):
        raise gc.SolveError("No luck.")

    with (
        peers.Sender(peers.cfg2(frames[0]), raw(frames, 0, 10)) as sender,
        gc.watch(case, sender.url, seconds=peers.PATIENCE, **QUICK) as watch,
    ):
        monkeypatch.setattr("gridclear.live.loop.stall_seconds", lambda _: np.inf)
        updates = iter(watch)
        priced_at(updates, 9)
        with monkeypatch.context() as failing:
            failing.setattr(LiveMarket, "clear", fail)
            sender.send(raw(frames, 10, 20))
            assert "could not be cleared" in next(updates).stale
        sender.send(raw(frames, 20, 30))
        assert not priced_at(updates, 29).stale
    assert "No luck." in caplog.text


def test_a_served_recording_is_recorded_and_read_back(case, recording, tmp_path):
    ready, part = Future(), recording[:12]
    sending = {"phasors": "float-rectangular", "idcode": 9, "ready": ready.set_result}
    thread = threading.Thread(target=gc.serve, args=(case, part, 0), kwargs=sending)
    thread.start()
    polls_after = iter(range(10))  # once the server is done, for what is still on its way
    table = gc.record(
        f"tcp://127.0.0.1:{ready.result(peers.PATIENCE).port}",
        peers.PATIENCE,
        out=tmp_path / "pmu.csv",
        until=lambda: not thread.is_alive() and next(polls_after, None) is None,
    )
    assert {"V:1.VPM (V LN)", "If:1.IPA (deg)", "BUS 1.FREQ (Hz)"} <= set(table)
    assert str(table.attrs["health"]) == "Frames: 12 received, none lost."
    read = gc.read_measurements(tmp_path / "pmu.csv", case=case)
    np.testing.assert_allclose(read.to_frame()[list(part.channels)], part.values, atol=1e-3)
    assert read.notes == ()  # not about the frequencies either
    np.testing.assert_allclose(read.time - read.time[0], part.time, atol=2e-6)


def test_a_recordings_times_have_one_format_on_whole_seconds_too(frames, tmp_path):
    with peers.Sender(peers.cfg2(frames[0]), raw(frames, 0, 3)) as sender:
        polls_after = iter(range(10))

        def has_all():
            return 2 in sender.commands and next(polls_after, None) is None

        gc.record(sender.url, peers.PATIENCE, out=tmp_path / "pmu.csv", until=has_all)
    times = pd.to_datetime(pd.read_csv(tmp_path / "pmu.csv").time)
    assert [is_at(moment, k) for k, moment in enumerate(times)] == [True] * 3


def test_the_command_ends_in_good_order_at_ctrl_c(frames, tmp_path):
    with peers.Sender(peers.cfg2(frames[0]), raw(frames, 0, 55)) as sender:
        flags = f"--stream {sender.url} --security none --json --out".split()
        command = [sys.executable, "-m", "gridclear", "watch", "pjm5", *flags, tmp_path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watch:
            try:
                peers.wait_for((tmp_path / "prices.csv").exists)
            finally:
                watch.send_signal(signal.SIGINT)
            out, errors = watch.communicate(timeout=peers.PATIENCE)
        peers.wait_for(lambda: 1 in sender.commands)  # data off
    assert watch.returncode == 0 and b"Traceback" not in errors
    assert json.loads(out)["stream"]["frames"] == 55
    assert pd.read_csv(tmp_path / "events.csv").branch.tolist() == [LOST]


def test_a_sender_that_says_nothing_ends_in_an_error_on_time(case, tmp_path):
    with peers.Sender(b"") as sender:
        with pytest.raises(gc.InputError, match="No stream came"):
            list(gc.watch(case, sender.url, seconds=0.2, security="none"))
        with pytest.raises(gc.InputError, match="No frame came"):
            gc.record(sender.url, 0.1, out=tmp_path / "pmu.csv")
        with pytest.raises(gc.InputError, match=r"pmu\.m is a name for a case"):
            gc.record(sender.url, 1000, out=tmp_path / "pmu.m")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"every": 0}, "every"),
        ({"seconds": np.nan}, "seconds"),
        ({"port": 70_000}, "port"),
        ({"idcode": 1}, "recording"),
        ({"estimator": "ols"}, "anchored"),
        ({"security": "some"}, "security"),
    ],
)
def test_wrong_options_are_refused_at_once(case, recording, keywords, words):
    with pytest.raises(gc.InputError, match=words):
        gc.watch(case, recording, **keywords)


def test_the_alarm_marks_the_outage_and_nothing_else(recording):
    alarm = StepAlarm()
    raised = [alarm.jump_time(recording[k : k + 3]) for k in range(0, len(recording), 3)]
    assert [time for time in raised if time is not None] == [recording.time[40]]


def test_doubt_reaches_the_page_and_the_terminal(case, recording):
    *_, update = gc.watch(case, replace(recording[:60], time=recording.time[:60] / 4), **QUICK)
    events = update.detection.events.assign(alternatives="2 6")
    update = replace(
        update,
        has_new_prices=True,
        prices=update.prices.assign(lmp_high=update.prices.lmp + np.array([0, 0, 0, 99, 0])),
        events=events,
        detection=replace(update.detection, events=events),
    )
    board = Board(case, lambda: update.health, np.inf)
    board.show(update)
    market = json.loads(json.dumps(board.state()))["market"]
    assert (market["opened"], market["rivals"], market["bus"]) == ([LOST - 1], [1, 5], 3)
    assert market["history"]["high"][0] == pytest.approx(update.prices.lmp[4] + 99, abs=0.01)
    assert market["events"][0]["alternatives"] == "branch 2 (1-4), branch 6 (4-5)"
    event, prices = lines.of_update(case, update)
    assert "or else branch 2" in event and "in doubt by up to 99.00" in prices
