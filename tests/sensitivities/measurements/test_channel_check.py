from dataclasses import replace

import numpy as np
import pytest

import gridclear as gc
from cases.errors import InputError
from sensitivities.measurements.channel_check import check_channels, find_channel_errors
from sensitivities.measurements.events import Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import simulate

POWERS = ("P:", "Q:", "Pg:", "Pf:", "Pt:")


@pytest.fixture(scope="module")
def case():
    return gc.load_case("ieee39")


@pytest.fixture(scope="module")
def recording(case):
    """With an outage that the case does not know about."""
    return simulate(case.with_outage(23), 20)


def scaled(recording, names, factor):
    chosen = [c in names or c.partition(":")[0] + ":" in names for c in recording.channels]
    return replace(recording, values=recording.values * np.where(chosen, factor, 1))


@pytest.mark.parametrize(
    ("names", "factor", "words"),
    [
        (("Pf:3",), -1, "Pf:3 seems to have the wrong sign"),
        (("Pf:3", "Pt:3"), -1, "Pf:3 and Pt:3 seem to have the wrong sign"),
        (("P:8",), 1000, "P:8 seems to be in kW"),
        (("Pt:10",), -0.01, "Pt:10 seems to be in per unit and have the wrong sign"),
        (("Va:5",), np.pi / 180, "Va:5 seems to be in radians"),
        (("Vm:4",), 345, "Vm:4 seems to be in kV,"),
        (POWERS, 1e6, "The power channels seem to be in W"),
        (POWERS, 0.01, "The power channels seem to be in per unit"),
        (("P:",), -1, "The P channels seem to have the wrong sign"),
        (("Va:",), np.pi / 180, "The Va channels seem to be in radians"),
    ],
)
def test_a_unit_or_sign_error_is_named(case, recording, names, factor, words):
    (error,) = find_channel_errors(case, scaled(recording, names, factor))
    assert error.message.startswith(words)
    assert error.certain
    assert error.factor == pytest.approx(1 / factor)


@pytest.mark.parametrize(
    ("names", "factor", "words"),
    [
        (("Qf:3",), 1000, "Qf:3 seems to be in kvar"),
        (("Pf:3", "Qf:3"), -1, "Pf:3 and Qf:3 seem to have the wrong sign"),
        (("Qf:", "Qt:"), 1e6, "The Qf and Qt channels seem to be in var"),
        (("Pf:", "Pt:", "Qf:", "Qt:"), 0.01, "The power channels seem to be in per unit"),
    ],
)
def test_an_error_in_mvar_flows_is_named(case, names, factor, words):
    recording = simulate(case.with_outage(23), 20, metering=Metering(pmus=1.0))
    (error,) = find_channel_errors(case, scaled(recording, names, factor))
    assert error.message.startswith(words)


def test_two_errors_stop_a_clearing_together(case, recording):
    wrong = scaled(scaled(recording, ("Pf:3",), -1), ("P:20",), 1000)
    with pytest.raises(InputError, match=r"(?s)(?=.*Pf:3 )(?=.*P:20 )"):
        gc.clear(case, sensitivities=gc.Measured(wrong))


def test_thin_evidence_gives_a_note(case):
    alone = simulate(case, 20, metering=Metering(kinds=("P",)))
    assert (
        "P:8 may have the wrong sign" in check_channels(case, scaled(alone, ("P:8",), -1)).notes[0]
    )


@pytest.mark.parametrize("seed", range(12))
def test_outages_other_dispatches_and_wrong_impedances_are_no_channel_errors(case, seed):
    random = np.random.default_rng(seed)
    load = random.uniform(0.6, 0.9)
    output = case.generators.output_mw * load * random.uniform(0.7, 1.3, len(case.generators))
    true = case.with_load_scaled(load).with_generators(output_mw=output)
    true = true.with_impedance_scaled(random.uniform(0.7, 1.3, len(case.branches)))
    lost = Outage(frame=seed, branches=(random.choice(np.flatnonzero(~case.topology.bridge)) + 1,))
    metering = Metering(branches=random.choice([1.0, 0.5]), buses=random.choice([1.0, 0.5]))
    for meters in (metering, Metering(pmus=random.choice([1.0, 0.3]))):
        frames = simulate(true, 20, events=[lost], seed=seed, metering=meters)
        assert find_channel_errors(case, frames) == []
