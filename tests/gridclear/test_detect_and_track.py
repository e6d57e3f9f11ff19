"""`detect`, its command, `Tracker` and `replay`, as a user meets them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.cli import main

CASE = gc.load_case("ieee14")


@pytest.fixture(scope="module")
def frames():
    return gc.simulate(CASE, 150, outage="4@60", hide_switched=True)


def exit_status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_the_command_writes_the_events_and_a_case_that_reads_back(frames, tmp_path, capsys):
    file, out = gc.write_measurements(frames, tmp_path / "pmu.csv"), tmp_path / "out"
    assert exit_status("detect", "ieee14", "--measurements", file, "--out", out) == 0
    assert "Branch 4 (2-4) opened at 2.000 s." in capsys.readouterr().out
    events = pd.read_csv(out / "events.csv")
    assert list(events.columns[:4]) == ["time", "kind", "branch", "alternatives"]
    assert events[["time", "kind", "branch"]].to_numpy().tolist() == [[2.0, "outage", 4]]
    assert gc.load_case(out / "corrected.m") == CASE.with_outage(4)

    assert exit_status("detect", out / "corrected.m", "--measurements", file, "--json") == 0
    kinds = [event["kind"] for event in json.loads(capsys.readouterr().out)["events"]]
    assert kinds == ["closure", "outage"]
    assert exit_status("detect", "wecc9", "--measurements", file) == 2


def test_a_quiet_recording_gives_an_empty_table(tmp_path):
    found = gc.detect(CASE, gc.simulate(CASE, 40))
    assert found.case == CASE
    assert "no events" in str(found)
    assert "no events" in found._repr_html_()
    assert pd.read_csv(found.save(tmp_path) / "events.csv").empty


def test_time_stamps_in_give_time_stamps_out(frames):
    table, start = frames.to_frame(), pd.Timestamp("2024-03-01 12:00", tz="UTC")
    table.index = (start + pd.to_timedelta(table.index, "s")).rename("time")
    tracker = gc.Tracker(CASE)
    for _, frame in table.iterrows():
        tracker.update(frame)
    for found in (gc.detect(CASE, table), tracker.detect()):
        assert found.events.time.tolist() == [start + pd.Timedelta(seconds=2)]


def test_the_tracker_announces_an_outage_once_and_knows_of_it_at_once(frames):
    tracker, announced = gc.Tracker(CASE), []
    for count, frame in enumerate(frames.to_frame().to_dict("records")):
        announced += tracker.update(frame).branch.tolist()
        if count in (59, 62):
            assert tracker.linearise(CASE).case == CASE.with_outage([4] * (count > 60))
    assert announced == [4]
    batch = gc.Measured(frames).linearise(CASE)
    assert tracker.linearise(CASE).loss_factors == pytest.approx(batch.loss_factors, abs=1e-4)


def test_the_trackers_memory_does_not_grow():
    table, tracker, sizes = gc.simulate(CASE, 900).to_frame(), gc.Tracker(CASE, window=90), []
    for count, (_, frame) in enumerate(table.iterrows(), 1):
        tracker.update(frame)
        if count % 300 == 0:
            sizes.append(len(pickle.dumps(tracker)))
    assert max(sizes) < 1.01 * min(sizes)


def test_the_tracker_refuses_what_it_cannot_use(frames, caplog):
    tracker = gc.Tracker(CASE)
    with pytest.raises(gc.InputError, match="no frames"):
        tracker.detect()
    with pytest.raises(gc.InputError, match="P:99, which ieee14 has no place"):
        tracker.update({"P:99": 1.0})
    tracker.update({"time": 1.0, "P:1": 230.0, "P:2": 18.0})
    for frame, message in (({"P:3": 1.0}, "P:3"), ({"P:1": "high"}, "one number"), ([1], "dict")):
        with pytest.raises(gc.InputError, match=message):
            tracker.update(frame)
    tracker.update({"P:2": 900.0}, time=1.0)
    assert "out of order" in caplog.text
    assert tracker.linearise(CASE).point.injection_mw[1] == pytest.approx(18, abs=0.1)
    with pytest.raises(gc.InputError, match="differs"):
        tracker.linearise(CASE.with_outage(1))


def test_replayed_prices_follow_the_outage_when_it_comes(frames, tmp_path):
    file = gc.write_measurements(frames, tmp_path / "pmu.csv")
    before, after = (
        gc.clear(case, security="none").prices.lmp for case in (CASE, CASE.with_outage(4))
    )
    for source in (frames, file):
        times, results = zip(*gc.replay(CASE, source, every=55, security="none"), strict=True)
        assert times == pytest.approx([54 / 30, 109 / 30, 149 / 30])
        for result, truth in zip(results, (before, after, after), strict=True):
            assert np.linalg.norm(result.prices.lmp - truth) < np.linalg.norm(after - before) / 10
    with pytest.raises(gc.InputError, match="every"):
        gc.replay(CASE, frames, every=0)
