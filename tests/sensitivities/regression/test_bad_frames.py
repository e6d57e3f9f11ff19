"""Windows that hold bad data or a change of network, in batch and frame by frame."""

import pickle

import numpy as np
import pytest

from cases.errors import InputError
from cases.loading import load_case
from sensitivities.measured import Measured
from sensitivities.measurements.events import Closure, ImpedanceChange, LoadRamp, Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import simulate, true_case
from sensitivities.regression.frame_by_frame import Recursive

RANDOM = np.random.default_rng
FAULTS = {
    "Gaps in time": lambda t: t.drop(t.index[200:260]),
    "missing": lambda t: t.mask(RANDOM(0).random(t.shape) < 0.01),
    "spikes": lambda t: t + 100 * (RANDOM(0).random(t.shape) < 1e-3),
    "fit no linear relation": lambda t: t + 4 * (RANDOM(0).random(t.shape) < 1e-4),
    "frozen": lambda t: t.assign(**{name: t[name].iloc[0] for name in ("P:59", "Pf:8")}),
    "drift": lambda t: t.assign(**(t.filter(like="Va").add(50 * t.index, axis=0) % 360)),
    "P:59 +0.50%": lambda t: t.assign(**{"P:59": t["P:59"] * 1.005}),
    "disagree by up to 1.00 MW at bus 8": lambda t: t.assign(**{"Pf:37": t["Pf:37"] + 1}),
}


@pytest.mark.parametrize("words", FAULTS)
def test_bad_data_is_survived_and_reported(grid, paper, edited, truth, isf_gap, words):
    estimate = Measured(edited(paper, FAULTS[words](paper.to_frame())), "wls").estimate(grid)
    assert isf_gap(estimate, grid) < 0.0015
    np.testing.assert_allclose(
        estimate.angle_factors, truth(grid).angle_factors(np.arange(118)), atol=3e-4
    )
    assert any(words in note for note in estimate.notes)


@pytest.mark.parametrize(
    "events",
    [
        [Outage([98, 99], 10)],
        [Outage([98, 99], 236)],
        [Outage(115, 236)],  # it carries 0.1 MW, so no flow shows a step
        [Outage(184, 100)],  # a bridge
        [Outage(38), Closure(38, 300)],
        [ImpedanceChange(38, 1.1, 200)],
    ],
)
def test_only_frames_since_a_change_are_used(grid, isf_gap, events):
    estimate = Measured(simulate(grid, 472, data="paper", events=events), "wls").estimate(grid)
    actual = true_case(grid, events)
    assert isf_gap(estimate, actual) < 0.003
    assert f"changed at {events[-1].frame / 30:.3f} s" in estimate.notes[0]
    assert (estimate.linearisation.case.branches.in_service == actual.branches.in_service).all()


@pytest.mark.parametrize("frame", [400, 471])
def test_a_change_too_late_in_the_window_is_refused(grid, frame):
    frames = simulate(grid, 472, data="paper", events=[Outage([98, 99], frame)])
    with pytest.raises(InputError, match=f"has {472 - frame} since the network changed.*anchored"):
        Measured(frames, "wls").linearise(grid)


def test_sparse_recovery_minds_a_change_too(grid):
    frames = simulate(grid, 110, data="paper", events=[Outage([98, 99], 30)])
    assert Measured(frames, "omp", branches=[8]).estimate(grid).frames == 80


def test_a_step_in_load_is_no_change_of_network(grid):
    frames = simulate(grid, 472, data="paper", events=[LoadRamp(1.05, 400)])
    assert Measured(frames, "wls").estimate(grid).frames == 472


def test_a_branch_that_the_case_has_open_is_seen_to_be_closed(grid, paper, isf_gap):
    estimate = Measured(paper, "wls").estimate(grid.with_outage(38))
    assert isf_gap(estimate, grid) < 0.002


def test_a_stream_ignores_a_spike_and_follows_an_outage_in_bounded_memory(isf_gap):
    case, events = load_case("ieee14"), [Outage(3, 70)]
    table = simulate(case, 140, data="paper", events=events).to_frame()
    table.iloc[50, 2] += 30
    stream, sizes = Recursive(case), {}
    for count, (_, frame) in enumerate(table.iterrows(), 1):
        stream.update(frame)
        if count in (65, 140):
            assert isf_gap(stream.estimate(), true_case(case, events, count - 1)) < 0.003
            sizes[count] = len(pickle.dumps(stream))
        elif count in (5, 80):
            with pytest.raises(InputError, match="anchored"):
                stream.estimate()
    assert sizes[140] < 1.1 * sizes[65]
    heavier = stream.linearise(case.with_load_scaled(1.1)).case
    assert heavier == case.with_load_scaled(1.1).with_outage(3)


def test_a_stream_equals_the_batch_fit():
    case = load_case("wecc9")
    frames, stream = simulate(case, 60, data="paper"), Recursive(case, 0.97)
    stream.update(frames[:-1])
    stream.update(frames.to_frame().iloc[-1].to_dict())
    batch = Measured(frames, "wls", 60, 0.97, repair=False).estimate(case)
    np.testing.assert_allclose(stream.estimate().isf, batch.isf, atol=1e-10)


@pytest.mark.parametrize("lost", [[98, 99], [38]])
def test_an_unmetered_outage_follows_from_the_other_meters_at_its_buses(grid, isf_gap, lost):
    frames = simulate(
        grid, 300, data="paper", events=[Outage(lost, 60)], metering=Metering(tripped=False)
    )
    estimate = Measured(frames, "wls").estimate(grid)
    assert estimate.linearisation.case == grid.with_outage(lost)
    assert isf_gap(estimate, grid.with_outage(lost)) < 0.003
