"""A run in blocks is the serial run, whatever couples it and whatever interrupts it."""

import itertools
import os
import pickle
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import gridclear as gc
from gridclear.blocks.inputs import RunInputs
from gridclear.blocks.splitting import SplitRun
from gridclear.blocks.store import BlockStore
from market.algorithm.window import WindowClearer
from market.formulation.devices.catalogue import DEVICES
from market.formulation.devices.device import Device
from market.settings import Settings
from tests.gridclear.blocks.against_serial import differences, random_problems, shuffled_workers

LOAD_MW = [20, 60, 100, 140, 180, 190, 150, 110]
PLAIN = {"sensitivities": "dc", "security": "none"}


@pytest.fixture
def clear(two_buses, hourly):
    def cleared(case=two_buses, load_mw=LOAD_MW, **options):
        return gc.clear(case, **{"loads": hourly(load_mw), "ramps": "none"} | PLAIN | options)

    return cleared


@pytest.fixture
def slow(two_buses):
    """The cheap unit starts at 0 MW and rises by 12 MW an hour, so no overlap forgets the start."""
    return two_buses.with_generators(1, ramp_mw_per_min=0.2)


@pytest.fixture
def cleared_positions(monkeypatch):
    """The first position of each window that is cleared. A position in `stop_at` is interrupted."""

    class Seen(list):
        stop_at = ()

    seen, clear = Seen(), WindowClearer.clear

    def watched(self, intervals, *more):
        if intervals[0].position in seen.stop_at:
            raise KeyboardInterrupt
        seen.append(intervals[0].position)
        return clear(self, intervals, *more)

    monkeypatch.setattr(WindowClearer, "clear", watched)
    return seen


@pytest.mark.parametrize("seed", [1, 8])
def test_a_random_market_in_blocks_is_the_serial_one(seed):
    assert list(random_problems(seed)) == []


def test_processes_that_lose_a_worker_give_the_serial_result(clear, tmp_path):
    (fuse := tmp_path / "fuse").touch()

    def die_once(block):
        if block.interval.hour == 5 and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        block.cap = pyo.Constraint(expr=block.output[1] <= 120)

    split = clear(extend=die_once, workers=2)
    assert not fuse.exists()
    assert split.seams.empty
    assert list(differences(clear(extend=die_once), split)) == []


def test_a_step_at_a_seam_is_reported_and_closed(clear, slow, tmp_path, assert_comes_back_whole):
    with shuffled_workers():
        split = clear(slow, ramps="current", workers=2)
    assert split.dispatch.mw.xs(1, level="generator").tolist() == [12.0 * k for k in range(1, 9)]
    # The overlap served the fourth hour's 140 MW from a free start. The true output was 48 MW.
    assert split.seams.reset_index().to_numpy().tolist() == [
        [pd.Timestamp("2026-07-01 04:00"), 92, 0, 0, 4]
    ]
    assert "92.00 MW of output" in split.notes[-1]
    assert split.summary()["seams"]["cleared_again"] == 4
    assert_comes_back_whole(split, tmp_path)


def test_a_repair_ends_where_it_meets_the_first_try(clear, slow, cleared_positions):
    with shuffled_workers():
        split = clear(slow, [20, 60, 100, 140, 180, 60, 60, 60], ramps="current", workers=2)
    assert split.seams.cleared_again.tolist() == [4]  # the first try cannot fall fast enough
    cleared_positions.clear()
    with shuffled_workers():
        split = clear(slow, [20, 60, 100, 60, 60, 60, 60, 60], ramps="current", workers=2)
    assert split.seams.cleared_again.tolist() == [1]
    assert sorted(cleared_positions) == [0, 1, 2, 3, 3, 4, 4, 5, 6, 7]


@pytest.mark.parametrize("ends", [{"cyclic": [True]}, {"initial_mwh": [10], "final_mwh": [20]}])
def test_stored_energy_is_that_of_the_whole_run(clear, two_buses, ends):
    store = gc.Storage(bus=[2], charge_mw=[30], discharge_mw=[30], energy_mwh=[200], **ends)
    case = replace(two_buses.with_branches(rate_a_mw=70), storage=store)
    load_mw = [20, 20, 180, 180, 180, 180, 230, 230]
    with shuffled_workers():
        split = clear(case, load_mw, workers=2, block_hours=2)
    assert split.seams.energy_step_mwh.max() > 1  # the plan knows nothing of the lines
    assert list(differences(clear(case, load_mw), split)) == []


def test_minimum_times_and_start_costs_hold_across_days(clear, two_buses):
    case = two_buses.with_generators(
        2, min_mw=20, startup_cost=900, min_up_hours=84, initial_hours=-12
    )
    options = {"load_mw": [100, 250, *[100] * 10], "minutes": 720, "commit": True, "gap": 0}
    with shuffled_workers():
        split = clear(case, workers=2, block_hours=48, **options)
    assert split.dispatch.on.xs(2, level="generator").sum() == 7
    assert split.seams.unit_steps.max() == 1
    assert list(differences(clear(case, **options), split)) == []


def test_in_ac_a_ramp_that_does_not_bind_needs_no_repair():
    case = gc.load_case("six-bus").with_generators(ramp_mw_per_min=5)
    loads = np.outer(np.linspace(0.8, 1, 6), case.buses.load_mw)
    series = gc.Series(pd.RangeIndex(6), loads, np.full((6, len(case.generators)), np.nan))
    options = {"loads": series, "minutes": 60, "security": "none"}
    with shuffled_workers():
        split = gc.clear(case, workers=2, **options)
    assert split.seams.cleared_again.tolist() == [0]
    mw, start_mw = (split.dispatch[name].to_numpy().reshape(6, -1) for name in ("mw", "start_mw"))
    assert (start_mw[1:] == mw[:-1]).all()
    assert np.allclose(split.prices.lmp, gc.clear(case, **options).prices.lmp, atol=0.01)


def test_a_devices_own_state_is_carried_over_the_seams(two_buses, hourly):
    class Clock(Device):
        name = "clock"

        def update(self, carried):
            self.hours = (carried or {"h": 0})["h"]

        def carry_over(self, solution):
            return {"h": self.hours + 1}

    settings = Settings(security="none", ramps="none")
    inputs = RunInputs(two_buses, gc.DC(), settings, hourly(LOAD_MW), (*DEVICES, Clock))
    with shuffled_workers():
        (split := SplitRun(inputs, workers=2)).clear()
    assert split.seams.cleared_again.tolist() == [4]


@pytest.mark.parametrize("memory", ["earlier", "its own"])
def test_an_extend_that_looks_back_is_cleared_in_one_piece(clear, caplog, memory):
    blocks = []

    def cap(block):
        if memory == "its own":
            blocks.append(block)
        if block.interval.hour == 7:
            before = block.earlier if memory == "earlier" else blocks[:-1]
            used = sum(each.output[1] for each in before)
            block.cap = pyo.Constraint(expr=used + block.output[1] <= 900)

    with shuffled_workers():
        result = clear(extend=cap, workers=2)
    assert result.dispatch.mw.xs(1, level="generator").sum() == pytest.approx(900)
    assert "in one piece" in caplog.text


def test_a_provider_that_answers_differently_each_time_is_refused(clear):
    class Noisy:
        def linearise(self, case):
            return gc.DC().linearise(case.with_impedance_scaled(1 + os.urandom(1)[0] / 9, 1))

    with shuffled_workers(), pytest.raises(gc.InputError, match="other sensitivities"):
        clear(sensitivities=Noisy(), workers=2, block_hours=1)


def test_a_block_that_fails_leaves_the_intervals_before_it(clear):
    def impossible(block):
        block.cap = pyo.Constraint(expr=block.output[1] >= 999 * (block.interval.hour == 6))

    errors = []
    for options in ({}, {"workers": 2}):
        with shuffled_workers(), pytest.raises((gc.SolveError, gc.InputError)) as stop:
            clear(extend=impossible, **options)
        errors.append(stop.value)
    assert str(errors[0]) == str(errors[1])
    assert len(errors[1].partial.intervals) == 6
    assert list(differences(errors[0].partial, errors[1].partial)) == []


def test_finished_blocks_serve_only_the_same_run(clear, slow, tmp_path, cleared_positions, caplog):
    def cleared(case=slow, **changes):
        cleared_positions.clear()
        options = {"ramps": "current", "checkpoint": tmp_path, "block_hours": 2}
        return clear(case, **options | changes)

    cleared_positions.stop_at = [5]
    with pytest.raises(KeyboardInterrupt) as stop:
        cleared()
    assert stop.value.partial.unsolved_intervals == 4
    assert "run again to resume" in caplog.text
    cleared_positions.stop_at = []
    resumed = cleared()
    assert cleared_positions == [4, 5, 6, 7]
    assert list(differences(clear(slow, ramps="current"), resumed)) == []

    file = next(tmp_path.glob("*-3-4.block"))
    file.write_bytes(file.read_bytes()[:-9])
    cleared()
    assert cleared_positions == [2, 3]
    for change in ({"load_mw": [*LOAD_MW[:-1], 111]}, {"flow_penalty": 999}, {"rating": {1: 50}}):
        cleared(**change)
        assert len(cleared_positions) == 8
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridclear.blocks.inputs.own_code", lambda: "edited")
        cleared()
    assert len(cleared_positions) == 8


def test_a_kept_block_is_only_data(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    store, windows, content = BlockStore(tmp_path, "0" * 64), range(2), pickle.dumps(Touch())
    store._file(windows).write_bytes(store._check(windows, content) + content)
    assert store.find(windows) is None
    assert not (tmp_path / "touched").exists()


def test_the_command_resumes_from_its_folder_and_its_run_file_repeats_it(run, cleared_positions):
    rows = zip(itertools.count(1), LOAD_MW)
    Path("loads.csv").write_text("interval,2\n" + "".join(f"{k},{mw}\n" for k, mw in rows))
    line = "clear pjm5 --sensitivities dc --loads loads.csv --workers 1 --out a"
    cleared_positions.stop_at = [6]
    assert run(line)[0] == 130
    cleared_positions.stop_at, cleared_positions[:] = [], []
    status, _, errors = run(line)
    assert (status, cleared_positions) == (0, [4, 5, 6, 7])
    assert "Taking 1 of 2 blocks" in errors
    assert not Path("a/blocks").exists()
    with shuffled_workers():
        again = gc.clear("a/run.toml", scheduler="in place of the file's workers")
    assert gc.load_result("a").run["workers"] == 1
    assert len(again.seams) == 1
    assert list(differences(replace(gc.load_result("a"), inputs=again.inputs), again)) == []


def test_operate_splits_real_time(two_buses, hourly):
    case = two_buses.with_generators(ramp_mw_per_min=2).with_generators(2, min_mw=10)
    options = {"loads": hourly([150, 230, 120]), "real_time_minutes": 20, **PLAIN}
    with shuffled_workers():
        split = gc.operate(case, workers=2, **options)
    serial = gc.operate(case, **options)
    assert split.summary()["real_time"]["seams"]["count"] == 1
    assert list(differences(serial.real_time, split.real_time)) == []
    assert np.allclose(split.settlement.totals, serial.settlement.totals, equal_nan=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "whole number"),
        ({"workers": 2, "scheduler": "anywhere"}, "its own workers"),
        ({"workers": 2, "block_hours": -1}, "above 0"),
        ({"block_hours": 4}, "needs --workers"),
        ({"checkpoint": __file__}, "no folder"),
    ],
)
def test_bad_keywords_are_refused(clear, options, message):
    with pytest.raises(gc.InputError, match=message):
        clear(**options)
