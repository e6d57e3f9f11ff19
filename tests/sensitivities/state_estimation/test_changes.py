"""Change detection, on series whose steps are known."""

import numpy as np
import pytest

from sensitivities.measurements.recording import Recording
from sensitivities.state_estimation.changes import Transition, find_changes


def starts(values):
    channels = tuple(f"Pf:{number + 1}" for number in range(values.shape[1]))
    return [c.start for c in find_changes(Recording(np.arange(len(values)) / 30, channels, values))]


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=(400, 60))


@pytest.mark.parametrize("frame", [1, 200, 399])
def test_a_jump_is_found_at_its_frame(noise, frame):
    noise[frame:, 3] += 30
    assert starts(noise) == [frame]


def test_a_trip_and_a_quick_reclosure_are_two_changes(noise):
    noise[100:110, :3] += 30
    assert starts(noise) == [100, 110]


def test_a_shift_that_no_single_frame_shows_is_found(noise):
    noise[250:, :4] += 3
    assert starts(noise) == [250]


def test_noise_holes_and_wandering_are_no_steps_and_ramps_seldom_are(noise):
    assert starts(noise) == []
    assert starts(np.where(noise[::-1] > 1.5, np.nan, noise)) == []
    assert len(starts(noise + np.outer(np.arange(400), np.linspace(0, 0.3, 60)))) <= 1
    assert starts(noise.cumsum(axis=0)) == []


def test_a_channel_that_turns_lively_steps_once_at_most(noise):
    noise[:350, 0] *= 0.03
    assert len(starts(noise)) <= 1


@pytest.mark.parametrize("faulted_pu", [[0.2, 0.8, 0.9], [0.4, 2.0, 1.3]])
def test_a_fault_is_found_whether_it_lowers_most_voltages_or_raises_them(noise, faulted_pu):
    voltages = 1 + 2e-4 * noise[:60, :3]
    voltages[30:33] = faulted_pu
    voltages[33:] -= 0.01
    recording = Recording(np.arange(60) / 30, ("Vm:1", "Vm:2", "Vm:3"), voltages)
    assert find_changes(recording) == [Transition(30, 33, fault=True)]


@pytest.mark.parametrize(
    ("flows", "is_fault"), [([40, 42, 120], True), ([20, 100, 120], False)], ids=["lull", "hump"]
)
def test_a_shallow_dip_is_a_fault_only_between_two_distinct_jumps(noise, flows, is_fault):
    values = np.c_[1 + 2e-4 * noise[:60, :3], noise[:60, 3:9]]
    values[30:, :3] -= 0.001
    values[30:32, 3:] += np.array(flows[:2])[:, None]
    values[32:, 3:] += flows[2]
    channels = ("Vm:1", "Vm:2", "Vm:3", *(f"Pf:{number}" for number in range(1, 7)))
    changes = find_changes(Recording(np.arange(60) / 30, channels, values))
    assert changes and any(change.fault for change in changes) == is_fault


def test_a_swing_is_no_step_but_a_jump_in_it_is(noise):
    swing = 60 * np.sin(np.arange(400)[:, None] * np.linspace(0.1, 0.3, 60))
    assert starts(noise + swing) == []
    swing[200:, :5] += 40
    assert starts(noise + swing) == [200]
