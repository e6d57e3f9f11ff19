"""The anchored estimator, against the grid that the frames were really taken on."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case39, ppoption, runpf

from cases.errors import InputError
from cases.loading import load_case
from sensitivities.factors import Factors
from sensitivities.measurements.events import Closure, ImpedanceChange, LoadRamp, Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.simulation import simulate, true_case
from sensitivities.models.ac import AC
from sensitivities.state_estimation.estimator import estimate
from sensitivities.state_estimation.history import History

CASE = load_case("ieee118")
EVERYTHING = "P Q Pg Pf Pt Vm Va"


def record(*events, case=CASE, frames=60, kinds=EVERYTHING, branches=0.5, buses=1.0):
    metering = Metering(branches=branches, buses=buses, tripped=False, kinds=kinds.split())
    return simulate(case, frames, events=events, metering=metering)


def examine(recording, case=CASE):
    return estimate(History(case), recording, None)


def linearise_anchored(case, recording, window=None):
    return estimate(History(case), recording, window).linearise(case)


def switching(found):
    return [(e.kind, e.branch, round(30 * e.time)) for e in found.events if e.kind != "impedance"]


def isf(linearisation):
    return Factors(linearisation).isf(np.arange(len(linearisation.case.branches)))


@pytest.mark.parametrize("kinds", [EVERYTHING, "P Pf", "Pd Pg Pt", "Pf", "Va"])
def test_an_unmetered_outage_is_named_from_any_kind_of_channel(kinds):
    found = examine(record(Outage(96, 30), kinds=kinds))
    assert switching(found) == [("outage", 96, 30)]
    assert found.case == CASE.with_outage(96)
    assert not found.unexplained


@pytest.mark.parametrize(
    ("lost", "frame"),
    [([98, 99], 30), ([30, 120], 30), ([141, 142], 0), ([51], 59), ([184], 30), ([9], 30)],
)
def test_double_simultaneous_early_late_and_bridge_outages(lost, frame):
    recording = record(Outage(lost, frame))
    assert switching(examine(recording)) == [("outage", branch, frame) for branch in lost]


def test_the_factors_and_the_point_are_those_of_the_true_network():
    events = [Outage([98, 99], 30)]
    found, truth = (
        linearise_anchored(CASE, record(*events)),
        AC().linearise(true_case(CASE, events)),
    )
    assert isf(found) == pytest.approx(isf(truth), abs=1e-3)
    assert found.loss_factors == pytest.approx(truth.loss_factors, abs=3e-3)
    assert found.point.from_mw == pytest.approx(truth.point.from_mw, abs=1.5)
    assert found.point.output_mw == pytest.approx(truth.point.output_mw, abs=0.5)
    assert "98 (49-66)" in found.notes[0]


@pytest.mark.parametrize("frame", [0, 30])
def test_a_closure_is_told_from_the_other_open_branches(frame):
    case = CASE.with_outage([30, 96, 120])
    assert switching(examine(record(Closure(96, frame), case=case), case)) == [
        ("closure", 96, frame)
    ]


@pytest.mark.parametrize("branch", [51, 184])
def test_a_trip_and_reclosure_leave_the_case_as_it_was(branch):
    found = examine(record(Outage(branch, 25), Closure(branch, 35)))
    assert switching(found) == [("outage", branch, 25), ("closure", branch, 35)]
    assert found.case == CASE


def test_a_bridge_to_an_unmetered_load_is_named_from_the_near_side():
    buses = np.setdiff1d(CASE.buses.number, 117).tolist()
    assert switching(examine(record(Outage(184, 30), buses=buses))) == [("outage", 184, 30)]


def test_identical_unmetered_twins_are_listed_as_alternatives():
    metered = np.setdiff1d(CASE.branches.labels, [66, 67]).tolist()
    (event,) = examine(record(Outage(67, 30), branches=metered)).events
    assert (event.branch, event.alternatives) == (66, (67,))
    (event,) = examine(record(Outage(67, 30), branches=1.0)).events
    assert (event.branch, event.alternatives) == (67, ())


@pytest.mark.parametrize(
    "event", [Outage(generators=5, frame=30), LoadRamp(1.1, 10, 40), LoadRamp(1.5, 30, buses=59)]
)
@pytest.mark.parametrize(("kinds", "buses"), [(EVERYTHING, 1.0), ("P Pf", 0.4)])
def test_a_change_of_injections_is_no_outage(event, kinds, buses):
    found = examine(record(event, kinds=kinds, buses=buses))
    assert found.case == CASE.with_outage(generators=getattr(event, "generators", ()))
    assert all("a trip of generator 25" in note for note in found.unexplained)  # also at bus 59


def test_a_unit_trip_is_put_in_words():
    notes = " ".join(examine(record(Outage(generators=5, frame=30), kinds="P Pf")).notes)
    assert float(re.search(r"(\S+) MW at bus 10\b", notes)[1]) == pytest.approx(-450, abs=2)
    assert "Bridge 9 (9-10)" in notes


def test_wrong_impedances_are_corrected_and_right_ones_are_left():
    loaded = np.argsort(-np.abs(AC().linearise(CASE).point.from_mw))[:56] + 1
    true = CASE.with_impedance_scaled(np.random.default_rng(0).uniform(0.7, 1.3, 56), loaded)
    found = examine(record(case=true))
    truth = isf(AC().linearise(true))
    stale, anchored = (
        np.linalg.norm(isf(at) - truth) for at in (AC().linearise(CASE), found.linearise(CASE))
    )
    assert anchored < stale / 3
    assert {event.branch for event in found.events} <= set(loaded)


def test_an_impedance_that_steps_is_dated_and_measured():
    (event,) = examine(record(ImpedanceChange(51, 1.4, 30))).events
    assert (event.kind, event.branch, event.time) == ("impedance", 51, 1.0)
    assert event.x_factor == pytest.approx(1.4, abs=0.03)


def test_a_line_that_the_case_lacks_fits_no_hypothesis(caplog):
    line = replace(CASE.branches.changed(1, from_bus=26, to_bus=70, reactance_pu=0.2))
    extra = type(line)(**{name: values[:1] for name, values in line.columns().items()})
    true = replace(CASE, branches=CASE.branches.extended(extra))
    found = examine(record(case=true, branches=CASE.branches.labels.tolist()))
    assert not switching(found)
    assert all(text in found.unexplained[0] for text in ("fits no hypothesis", "P:26", "P:70"))
    assert found.unexplained[0] in found.linearise(CASE).notes
    assert "fits no hypothesis" in caplog.text


def test_bad_data_is_survived_and_reported():
    recording, random = record(Outage(96, 60), frames=120), np.random.default_rng(0)
    values = recording.values * (1 + 0.005 * random.choice([-1, 1], len(recording.channels)))
    angles, column = recording.columns("Va")[1], recording.channels.index
    values[:, angles] = (values[:, angles] + 3 * np.arange(120)[:, None] + 180) % 360 - 180
    values[random.random(values.shape) < 0.02] = np.nan
    values[100, column("P:49")] += 400
    values[20:, column("P:59")] = -277.5
    values[:, column("P:80")] *= 1000
    kept = np.r_[:40, 48:120]
    found = examine(replace(recording, time=recording.time[kept], values=values[kept]))
    assert found.case == CASE.with_outage(96)
    for word in ("Gaps", "missing", "spikes", "frozen", "wrapped", "drift", "meter bias", "P:80"):
        assert word in " ".join(found.notes)


def test_a_recording_of_another_grid_is_refused():
    recording = record(kinds="P Pf", branches=1.0)
    shuffled = np.random.default_rng(0).permutation(recording.values, axis=1)
    with pytest.raises(InputError, match="does not fit"):
        linearise_anchored(CASE, replace(recording, values=shuffled))


def test_a_recording_without_power_and_a_bad_window_are_refused():
    with pytest.raises(InputError, match="no usable reading"):
        linearise_anchored(CASE, record(kinds="Vm"))
    with pytest.raises(InputError, match="window"):
        linearise_anchored(CASE, record(), 0)


def test_frames_from_pypower_far_from_the_case_with_most_injections_unmetered():
    random, grid = np.random.default_rng(0), case39()
    grid["bus"][:, 2:4] *= random.uniform(0.6, 0.9, (39, 1))
    grid["gen"][:, 1] *= random.uniform(0.6, 0.9, 10)
    load, rows, metered = grid["bus"][:, 2].copy(), [], np.arange(0, 46, 2)
    for frame in range(20):
        grid["bus"][:, 2] = load * random.normal(1, 0.005, 39)
        grid["branch"][3, 10] = frame < 12
        solved = runpf(grid, ppoption(VERBOSE=0, OUT_ALL=0))[0]
        rows.append(np.r_[solved["branch"][metered, 15], solved["bus"][:10, 2]])
    channels = (*(f"Pt:{row + 1}" for row in metered), *(f"Pd:{bus}" for bus in range(1, 11)))
    values = np.array(rows) + random.normal(0, 0.5, (20, len(channels)))
    found = examine(Recording(np.arange(20) / 30, channels, values), load_case(case39()))
    assert switching(found) == [("outage", 4, 12)]


def test_a_few_frames_are_not_averaged_across_an_outage():
    assert examine(record(Outage(51, 2), frames=4)).case == CASE.with_outage(51)


@pytest.mark.parametrize("fill", [0, np.nan])
def test_a_meter_that_drops_out_is_no_outage_of_its_spur(fill):
    recording = record(branches=1.0)
    values = recording.values.copy()
    values[30:, [recording.channels.index(f"{kind}:117") for kind in ("P", "Q", "Vm", "Va")]] = fill
    assert examine(replace(recording, values=values)).case == CASE


def test_an_unlikely_impedance_is_not_passed_off_as_an_explanation():
    found = examine(record(ImpedanceChange(51, 0.4)))
    assert "unlikely impedance on branch 51" in found.unexplained[0]


def test_injections_alone_name_no_outage_and_say_that_the_network_is_unchecked(caplog):
    recording = record(Outage(51, 30), kinds="Pd Pg")
    assert switching(examine(recording)) == []
    linearise_anchored(CASE, recording)
    assert "network goes unchecked" in caplog.text
