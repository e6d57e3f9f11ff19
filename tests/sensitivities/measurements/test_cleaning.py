from dataclasses import replace

import numpy as np
import pytest

from cases.loading import load_case
from sensitivities.measurements.cleaning import clean
from sensitivities.measurements.events import Closure, LoadRamp, Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import simulate

CASE = load_case("ieee118")


@pytest.fixture(scope="module")
def field():
    return simulate(CASE, 200, events=[Outage([98, 99], 100)])


def edited(recording, table):
    return replace(recording, values=table.to_numpy(), time=table.index.to_numpy())


def across_buses(recording):
    angles = recording.to_frame().filter(like="Va:")
    return angles.sub(angles["Va:50"], axis=0)


@pytest.mark.parametrize("data", ["field", "paper"])
@pytest.mark.parametrize(
    "events",
    [
        [],
        [Outage([98, 99], 30)],
        [Outage(8, 119)],
        [Outage(38), Closure(38, 90)],
        [LoadRamp(1.1, 20, 60)],
    ],
)
def test_good_data_and_real_steps_are_left_alone(data, events):
    recording = simulate(CASE, 120, data=data, events=events)
    cleaned = clean(CASE, recording)
    assert cleaned.notes == ()
    powers = [name for name in recording.channels if not name.startswith("Va")]
    assert cleaned.to_frame()[powers].equals(recording.to_frame()[powers])
    np.testing.assert_allclose(across_buses(cleaned), across_buses(recording), atol=1e-9)


@pytest.mark.parametrize("decimals", [1, 4])
def test_transit_buses_set_points_and_coarse_meters_are_not_frozen(decimals):
    exact = simulate(CASE, 200, metering=Metering(noise_mw=0, noise_deg=0, noise_pu=0))
    table = exact.to_frame().round(decimals)
    assert (table["P:5"] == 0).all()
    cleaned = clean(CASE, edited(exact, table)).to_frame()
    assert cleaned[["P:5", "Vm:10", "Va:69", "Q:2", "Pf:8", "P:2"]].notna().all(axis=None)


def test_spikes_are_removed_even_beside_a_step_a_hole_or_an_end(field):
    table = field.to_frame()
    places = {"Pf:8": [40, 41, 42], "P:59": [199], "Va:12": [0], "Pf:104": [95], "Vm:3": [60]}
    for name, frames in places.items():
        table.loc[table.index[frames], name] += 90
    table.loc[table.index[61:70], "Vm:3"] = np.nan
    cleaned = clean(CASE, edited(field, table))
    removed = cleaned.to_frame().isna() & table.notna()
    assert {n: list(np.flatnonzero(removed[n])) for n in removed if removed[n].any()} == places
    assert any("spikes" in note and "Pf:8" in note for note in cleaned.notes)


def test_frozen_channels_and_stretches_are_removed(field):
    table = field.to_frame()
    table["Pf:31"] = table["Pf:31"].iloc[0]
    table.loc[table.index[150:], "Va:7"] = table["Va:7"].iloc[149]
    cleaned = clean(CASE, edited(field, table))
    assert "Pf:31" not in cleaned.channels
    assert list(np.flatnonzero(cleaned.to_frame()["Va:7"].isna())) == list(range(150, 200))
    assert cleaned.notes == ("Readings that were frozen and are left out: 250, in Pf:31, Va:7.",)


@pytest.mark.parametrize("degrees_per_second", [0, 18, -700])
def test_wrap_and_drift_leave_the_angle_differences_whole(field, degrees_per_second):
    table = field.to_frame()
    angles = table.filter(like="Va:").columns
    turned = table[angles].add(160 + degrees_per_second * table.index, axis=0)
    holes = np.random.default_rng(0).random(turned.shape) < 0.05
    table[angles] = ((turned + 180) % 360 - 180).mask(holes)
    cleaned = clean(CASE, edited(field, table))
    error = (across_buses(cleaned) - across_buses(field)).abs()
    assert error.max(axis=None) < 1e-9
    assert cleaned.to_frame()[angles].isna().to_numpy().sum() == holes.sum()
    assert cleaned.to_frame()["Va:50"].iloc[:100].std() < 0.2
    assert any("drift" in note for note in cleaned.notes) == bool(degrees_per_second)


def test_gaps_and_missing_values_are_reported_and_the_input_is_untouched(field):
    table = field.to_frame().drop(field.time[50:60])
    table.iloc[3, 0] = np.inf
    recording = edited(field, table)
    gap, missing = clean(CASE, recording).notes
    assert "about 10 frames lost" in gap
    assert missing == "Readings that were missing: 1, in P:1."
    assert np.isinf(recording.values[3, 0])


@pytest.mark.parametrize("frames", [1, 2, 9, 10])
def test_very_short_recordings_pass_through(frames):
    recording = simulate(CASE, frames)
    assert np.isfinite(clean(CASE, recording).values).all()


def test_spikes_are_found_in_units_that_otherwise_stand_still(field):
    table = field.to_frame()
    still = table.filter(like="Pg:").columns[1:]
    table[still] = 40.0
    table.loc[table.index[-20], still[:4]] += 50
    cleaned = clean(CASE, edited(field, table)).to_frame()
    assert cleaned[still].isna().sum().sum() == 4
