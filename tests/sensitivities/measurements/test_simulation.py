import numpy as np
import pytest
from pypower.api import ppoption, runpf

from cases.errors import InputError
from cases.formats.matpower.writing import case_struct
from cases.loading import load_case
from sensitivities.measurements.event_text import parse_events, parse_metered
from sensitivities.measurements.events import Closure, ImpedanceChange, LoadRamp, Outage, network_at
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.recording import CHANNEL_KINDS
from sensitivities.measurements.simulation import Fluctuation, simulate, true_case
from sensitivities.provider import PowerFlowError

CASE = load_case("ieee118")
EXACT = Metering(kinds=tuple(CHANNEL_KINDS), noise_mw=0, noise_deg=0, noise_pu=0)


def channel(recording, kind):
    return recording.values[:, recording.columns(kind)[1]]


@pytest.mark.parametrize("data", ["paper", "field"])
def test_every_frame_is_a_power_flow_of_the_network_at_that_time(data):
    events = [
        ImpedanceChange([3, 4], 1.3),
        LoadRamp(1.2, 5, 10),
        Outage([98, 99], 10),
        Closure(98, 20),
        *parse_events(tap="8x1.05@9", shunt=["34=0@10", "2,3 = -20@20"]),
        Outage(generators=5, frame=25),
    ]
    recording = simulate(CASE, 30, data=data, events=events, metering=EXACT)
    for frame in (0, 9, 10, 20, 29):
        at = {kind: channel(recording, kind)[frame] for kind in CHANNEL_KINDS}
        grid = network_at(CASE, events, frame).with_buses(load_mw=at["Pd"], load_mvar=at["Qd"])
        struct = case_struct(grid.with_generators(output_mw=at["Pg"]))
        tables = {name: struct[name] for name in ("baseMVA", "bus", "gen", "branch")}
        solved, _ = runpf(tables | {"version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0))
        flows = np.column_stack([at[kind] for kind in ("Pf", "Qf", "Pt", "Qt")])
        np.testing.assert_allclose(flows, solved["branch"][:, 13:17], atol=1e-4)
        np.testing.assert_allclose(np.c_[at["Vm"], at["Va"]], solved["bus"][:, 7:9], atol=1e-5)
        np.testing.assert_allclose(at["Pg"], solved["gen"][:, 1], atol=1e-4)


def test_field_data_moves_only_loads_and_units_follow_together():
    exact = simulate(CASE, 300, metering=EXACT)
    assert exact.to_frame()["P:5"].abs().max() < 1e-5
    moves = np.diff(channel(exact, "Pg"), axis=0) / CASE.generators.max_mw
    assert np.ptp(moves, axis=1).max() < 1e-9 < np.ptp(moves)
    noise = simulate(CASE, 300, metering=Metering(kinds=EXACT.kinds))
    for kind, size in (("Pf", 0.1), ("Va", 0.01), ("Vm", 0.0002)):
        assert np.std(channel(noise, kind) - channel(exact, kind)) == pytest.approx(size, rel=0.03)


def test_paper_data_shakes_every_bus():
    assert simulate(CASE, 300, data="paper").to_frame()["P:5"].std() == pytest.approx(1, rel=0.15)


def test_a_seed_fixes_the_recording():
    first, again, other = (simulate(CASE, 5, seed=seed).values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_partial_metering_can_hide_the_tripped_branch():
    metering = Metering(branches=0.5, buses=[1, 10], tripped=False)
    recording = simulate(CASE, 4, events=[Outage([1, 2, 3, 98, 99], 2)], metering=metering)
    metered = set(recording.columns("Pf")[0])
    assert 88 <= len(metered) <= 93
    assert not metered & {1, 2, 3, 98, 99}
    assert list(recording.columns("Va")[0]) == [1, 10]
    assert list(recording.columns("Pg")[0]) == [1, 5]


def test_a_pmu_meters_its_bus_and_its_own_branch_ends():
    silent = {"noise_mw": 0, "noise_deg": 0, "noise_pu": 0}
    table = simulate(CASE, 3, metering=Metering(pmus=[2], **silent)).to_frame()
    # Branch 1 runs from bus 1 to bus 2, and branch 13 from bus 2 to bus 12.
    assert set(table) == {"Vm:2", "Va:2", "Pt:1", "Qt:1", "Pf:13", "Qf:13"}
    assert table.equals(simulate(CASE, 3, metering=EXACT).to_frame()[table.columns])
    few, many = (simulate(CASE, 1, metering=Metering(pmus=share)) for share in (0.1, 0.3))
    assert len(many.columns("Va")[0]) == 35
    assert set(few.channels) < set(many.channels)
    with pytest.raises(InputError, match="pmus decides"):
        Metering(pmus=0.3, branches=0.5)


def test_the_true_case_is_what_the_frames_fluctuate_around():
    events = [Outage(8, 2), LoadRamp(1.1, 1, 3, [59])]
    recording = simulate(CASE, 6, events=events, metering=EXACT, fluctuation=Fluctuation(load=0))
    truth = true_case(CASE, events)
    np.testing.assert_allclose(channel(recording, "Pg")[-1], truth.generators.output_mw, atol=1e-5)
    ramp = 277 * np.array([1, 1, 1 + 0.1 / 3, 1 + 0.2 / 3, 1.1, 1.1])
    np.testing.assert_allclose(recording.to_frame()["Pd:59"], ramp)


def test_tap_changes_multiply_and_shunts_are_set():
    truth = true_case(CASE, parse_events(tap=["8x1.1@1", "1,8x1.1@2"], shunt="34,2=-7.5@1"))
    assert truth.branches.tap[[0, 7]] == pytest.approx([1.1, 0.985 * 1.21])
    assert truth.buses.shunt_mvar[[1, 33]].tolist() == [-7.5, -7.5]


def test_a_bus_that_is_cut_off_goes_dark():
    table = simulate(CASE, 4, events=[Outage(184, 2)], metering=EXACT).to_frame()
    assert (table.iloc[2:][["P:117", "Vm:117", "Pf:184"]].abs() < 1e-9).all(axis=None)


def test_events_that_cannot_happen_are_refused():
    with pytest.raises(InputError, match="outside the recording"):
        simulate(CASE, 10, events=[Outage(1, 10)])
    with pytest.raises(InputError, match="already in service"):
        simulate(CASE, 10, events=[Closure(1, 5)])
    with pytest.raises(PowerFlowError, match="frames 5 to 9"):
        simulate(CASE, 10, events=[LoadRamp(9, 5)])


def test_events_are_read_from_text():
    events = parse_events(
        outage=["98, 99@300", 7], impedance="8x1.3", load_ramp=["1.05@10-40", "59,60*.5@9"]
    )
    assert events == [
        Outage((98, 99), 300),
        Outage((7,), 0),
        ImpedanceChange((8,), 1.3, 0),
        LoadRamp(1.05, 10, 30),
        LoadRamp(0.5, 9, 0, (59, 60)),
    ]
    assert [parse_metered("x", text) for text in ("50%", "1", "8", "1,")] == [0.5, 1, [8], [1]]


@pytest.mark.parametrize(
    "written",
    [
        {"outage": "98 99"},
        {"outage": "@3"},
        {"outage": "9x2@3"},
        {"impedance": "8@1"},
        {"tap": "8=1.1@1"},
        {"shunt": "34@1"},
        {"load_ramp": "1.1@9-3"},
    ],
)
def test_malformed_events_show_an_example(written):
    with pytest.raises(InputError, match="write it like"):
        parse_events(**written)
