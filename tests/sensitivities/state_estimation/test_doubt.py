"""No healthy element is taken out in silence, whatever looks like its outage."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gridclear as gc
from sensitivities.state_estimation.levels import _giving
from sensitivities.state_estimation.steps import cause_search
from sensitivities.state_estimation.steps.explanation import choose
from sensitivities.state_estimation.steps.hypothesis import NOTHING, Cause
from tests.swing_recordings import EVENT, swing_recording

CASE = gc.load_case("ieee39")


def with_dead_input(frames, end, first, last=None):
    values = frames.values.copy()
    values[first:last, np.isin(frames.channels, [f"P{end}", f"Q{end}"])] = 0
    return replace(frames, values=values)


def test_a_dead_current_input_opens_nothing_and_a_later_trip_is_still_named():
    frames = swing_recording(CASE, {EVENT: CASE.with_outage(31)}, pmus=[2, 6, 14, 16, 26])
    found = gc.detect(CASE, with_dead_input(frames, "f:3", 20))
    assert found.case == CASE.with_outage(31)
    assert "Pf:3" in " ".join(found.unexplained)
    assert "dead current input" in " ".join(found.notes)


def test_a_restart_keeps_the_warning_about_a_step_that_nothing_explains():
    case = gc.load_case("ieee14")
    frames = with_dead_input(gc.simulate(case, 70, pmus=[1, 2, 5]), "f:2", 20)
    tracker = gc.Tracker(case)
    tracker.update(frames[:60])
    tracker.restart()
    tracker.update(frames[60:])
    assert "Pf:2" in " ".join(tracker.detect().unexplained)


def test_an_input_that_reads_again_is_believed_again():
    frames = swing_recording(CASE, {}, pmus=[2, 6, 14, 16, 26], frames=60)
    found = gc.detect(CASE, with_dead_input(frames, "f:3", 20, 40))
    assert found.case == CASE
    assert found.fit.status["Pf:3"] == "ok"


@pytest.mark.parametrize(("pmus", "is_opened"), [([1], True), ([1, 2, 5], False)])
def test_an_input_that_was_dead_from_the_start_never_opens_its_branch_in_silence(pmus, is_opened):
    case = gc.load_case("ieee14")
    found = gc.detect(case, with_dead_input(gc.simulate(case, 20, pmus=pmus), "f:2", 0))
    assert (found.case != case) == is_opened
    assert "Pf:2" in " ".join(found.unexplained)


@pytest.mark.parametrize("first", [0, 20])
def test_a_pmu_that_loses_every_input_never_cuts_off_its_bus_in_silence(first):
    case = gc.load_case("ieee14")
    frames = gc.simulate(case, 40, pmus=[1, 14])
    values = frames.values.copy()
    values[first:, [name.endswith((":14", ":17", ":20")) for name in frames.channels]] = 0
    tracker = gc.Tracker(case)
    tracker.update(replace(frames, values=values))
    assert "PMU at bus 14" in " ".join(tracker.detect().unexplained)
    assert case in [rival.case for rival in tracker.rivals(case)]


def test_a_bus_that_other_pmus_also_see_cut_off_raises_no_doubt():
    case = gc.load_case("ieee14")
    found = gc.detect(case, gc.simulate(case, 40, pmus=[9, 13, 14], outage="17,20@20"))
    assert (found.case, found.unexplained) == (case.with_outage([17, 20]), ())


@pytest.mark.parametrize("branch", [117, 365])
def test_the_angle_between_two_sections_of_a_line_shows_which_opened(branch):
    case = gc.load_case("ieee300")
    metered = np.setdiff1d(case.branches.labels, [117, 365]).tolist()
    frames = gc.simulate(case, 20, outage=f"{branch}@10", metered_branches=metered)
    (event,) = gc.detect(case, frames).events.itertuples()
    assert (event.branch, event.alternatives) == (branch, "")


def compensated_corridor():
    """Three heavy lines from bus 1 to bus 2. Each has a series capacitor at both ends."""
    buses = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 500, 1, 1.2, 0.8], (8, 1))
    buses[:, 0], buses[:2, 1], buses[1, 2:4] = range(1, 9), (3, 2), (9600, 960)
    sections = []
    for near, x, capacitor in ((3, 0.04, -0.012), (5, 0.038, -0.012), (7, 0.03, -0.004)):
        line = [near, near + 1, x / 15, x, 2]
        sections += [[1, near, 0, capacitor, 0], line, [near + 1, 2, 0, capacitor, 0]]
    tables = {
        "bus": buses,
        "branch": [[*section, 0, 0, 0, 0, 0, 1, -360, 360] for section in sections],
        "gen": [[bus, 4800, 0, 9999, -9999, 1.04, 100, 1, 9600, 0] for bus in (1, 2)],
        "gencost": [[2, 0, 0, 2, price, 0] for price in (10, 30)],
    }
    arrays = {name: np.array(rows, dtype=float) for name, rows in tables.items()}
    return gc.load_case({"version": "2", "baseMVA": 100.0, **arrays})


def test_the_screen_drops_no_rival_of_a_series_capacitor_that_a_full_fit_would_keep(monkeypatch):
    case = compensated_corridor()
    frames = swing_recording(case, {EVENT: case.with_outage(7)}, pmus=[5], frames=50)

    def possible():
        (event,) = gc.detect(case, frames).events.itertuples()
        return {event.branch, *map(int, event.alternatives.split())}

    screened = possible()
    monkeypatch.setattr(cause_search, "_SCREEN_ERROR", np.inf)
    assert screened == possible() >= {7, 8, 9}


@pytest.mark.parametrize(
    ("misfit", "lead", "is_taken"), [(1.0, 1, True), (3.0, 10, False), (3.0, 100, True)]
)
def test_a_trip_that_fits_poorly_is_taken_only_on_a_clear_lead(misfit, lead, is_taken):
    trip = frozenset([Cause("unit", 0)])
    fits = {NOTHING: SimpleNamespace(misfit=misfit + 1), trip: SimpleNamespace(misfit=misfit)}
    assert (choose(trip, fits, {NOTHING: lead, trip: 0}).fit is fits[trip]) == is_taken


def test_a_load_step_as_large_as_the_unit_beside_it_is_never_a_silent_trip():
    case = CASE.with_buses(31, load_mw=1500).with_buses([4, 8, 39], load_mw=200)
    step_mw = gc.AC().linearise(case).point.output_mw[1]
    frames = swing_recording(case, {EVENT: case.with_buses(31, load_mw=1500 + step_mw)}, mvar=False)
    found = gc.detect(case, frames)
    assert found.case == case or "injection at bus 31" in found.unexplained[0]


@pytest.mark.parametrize(
    ("bus_mw", "running"), [(95, [0]), (190, [1]), (310, [0, 1]), (20, [0]), (900, [0, 1, 2])]
)
def test_only_as_many_of_a_plants_units_return_as_its_bus_shows(bus_mw, running):
    assert np.flatnonzero(_giving(np.array([100.0, 200.0, 600.0]), bus_mw)).tolist() == running
