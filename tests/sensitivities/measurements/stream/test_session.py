"""The client's decisions, on a clock that the test turns; and a stream's names as channels."""

import struct

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from sensitivities.measurements.files.channel_map import read_channel_map
from sensitivities.measurements.stream.backlog import Backlog
from sensitivities.measurements.stream.channels import StreamChannels
from sensitivities.measurements.stream.frames import Command, FrameSplitter
from sensitivities.measurements.stream.health import Notices
from sensitivities.measurements.stream.session import Session
from tests import stream_peers as peers

ONE, TWO = {"A": {"x": 1.0}}, {"A": {"x": 1.0, "y": 2.0}}


def fed(session, *raw, now=0.0):
    frames = FrameSplitter().feed(b"".join(raw))
    return [sample for frame in frames for sample in session.receive(frame, now)]


def numbers(samples):
    return [round((sample.time - peers.START) * 30) for sample in samples]


def started(pmus=ONE, **options):
    session = Session(**options)
    session.restart(0.0)
    assert session.command(0.0) is Command.SEND_CFG2
    fed(session, peers.cfg2(pmus))
    assert [session.command(0.0), session.command(0.0)] == [Command.DATA_ON, None]
    return session


@pytest.mark.parametrize(
    ("sent", "passed", "missing", "out_of_order"),
    [
        ([0, 2, 1, 4, 3], [0, 1, 2, 3, 4], 0, 0),
        ([0, 1, 1, 0, 2], [0, 1, 2], 0, 2),
        ([0, 3, 4], [0, 3, 4], 2, 0),
        ([0, 10**6, 1, 2], [0, 1, 2], 0, 1),  # one frame from the far future
        ([900, 901, 0, 902], [900, 901, 902], 0, 1),
        ([900, *range(6)], [900, *range(6)], 0, 0),  # the sender's clock was set back
        ([*range(90), *range(92)], list(range(92)), 0, 90),  # a sender that starts over
        ([0, *range(900, 910)], [0, *range(900, 910)], 899, 0),
    ],
)
def test_frames_are_put_in_order_and_counted(sent, passed, missing, out_of_order):
    session = started()
    samples = fed(session, *(peers.data(ONE, k) for k in sent)) + session.tick(1.0)
    health = session.health
    assert numbers(samples) == passed
    assert (health.frames, health.missing, health.out_of_order) == (
        len(passed),
        missing,
        out_of_order,
    )


def test_a_silent_sender_is_asked_in_every_way():
    session = Session()
    session.restart(0.0)
    asked = [session.command(now) for now in (0, 0.5, 1, 2, 3)]
    assert [command and command.value for command in asked] == [5, None, 6, 2, 5]
    session.tick(3)
    assert "--idcode" in session.notices.take()[0]


def test_frames_of_another_size_wait_for_their_configuration():
    session = started()
    assert numbers(fed(session, peers.data(ONE, 0), peers.data(TWO, 1), now=5)) == [0]
    assert session.command(5) is Command.SEND_CFG2
    (sample,) = fed(session, peers.cfg2(TWO), now=5)
    assert len(sample.configuration.pmus[0].analogs) == 2
    assert (session.health.configuration_changes, session.health.missing) == (1, 0)


@pytest.mark.parametrize("before", [0, 0x400])
def test_a_flagged_change_of_the_same_size_is_never_read_with_the_old_names(before):
    session = started()
    fed(session, peers.data(ONE, 0, before), peers.cfg2(ONE))
    assert fed(session, peers.data(ONE, 1, before ^ 0x400), now=5) == []
    assert session.command(5) is Command.SEND_CFG2
    samples = fed(session, peers.cfg2({"A": {"z": 1.0}}), peers.data(ONE, 2, before ^ 0x400))
    assert [sample.configuration.pmus[0].analogs[0].name for sample in samples] == ["z", "z"]


def test_a_flag_that_no_configuration_follows_loses_no_frame():
    session = started()
    assert fed(session, peers.data(ONE, 0, 0x400), peers.data(ONE, 1, 0x400), now=5) == []
    assert numbers(session.tick(8) + fed(session, peers.data(ONE, 2, 0x400), now=8)) == [0, 1, 2]


def test_a_repeated_configuration_and_another_stream_change_nothing():
    session = started(idcode=7)
    other = peers.cfg2(TWO, idcode=8), peers.data(TWO, 0, idcode=8)
    assert numbers(fed(session, peers.cfg2(ONE), *other, peers.data(ONE, 0))) == [0]
    assert session.health.configuration_changes == 0
    assert ["stream 8" in notice for notice in session.notices.take()] == [True]


def test_a_full_backlog_gives_up_its_oldest_frames():
    frames = FrameSplitter().feed(b"".join(peers.data(ONE, k) for k in range(10)))
    for backlog in (Backlog(max_frames=3), Backlog(max_bytes=3 * len(frames[0].body))):
        backlog.add(frames)
        assert (backlog.take(), backlog.dropped) == (frames[-3:], 7)


def channels_of(case, frames, channels=None, status=0, **options):
    """The table that these frames give, the dead channels, and the notices."""
    raw = [peers.data(pmus, k, status) for k, pmus in enumerate(frames)]
    samples, notices = fed(started(frames[0]), *raw), Notices()
    bodies, channel_map = [sample.body for sample in samples], read_channel_map(channels, case)
    stream = StreamChannels(
        "it", samples[0].configuration, bodies, case, channel_map, notices, **options
    )
    table = pd.DataFrame(stream.values(bodies), columns=stream.channels)
    return table, stream.dead.names, " ".join(notices.take())


@pytest.fixture(scope="module")
def grid():
    case = gc.load_case("pjm5")
    recording = gc.simulate(case, 20, pmus=[1, 4])
    return case, recording, [peers.pmus_of(case, recording, row) for row in range(20)]


@pytest.mark.parametrize("status", [0, 0x0803])  # a trigger and its reason say nothing against data
def test_phasors_become_the_channels_that_they_were_made_from(grid, status):
    case, recording, frames = grid
    table, dead, said = channels_of(case, frames, status=status)
    np.testing.assert_allclose(table[list(recording.channels)], recording.values, atol=1e-3)
    assert (dead, said) == ((), "")


@pytest.mark.parametrize("status", [0x8000, 0x4000, 0x2000])
def test_flagged_readings_are_missing(grid, status):
    table, dead, _ = channels_of(grid[0], grid[2], status=status)
    assert table.isna().all(axis=None) and "V:4" in dead


def test_a_pmu_of_zeros_is_dead_but_a_current_of_zero_is_an_open_breaker(grid):
    case, _, frames = grid
    frames = [
        {"S1": dict.fromkeys(f["S1"], 0j) | {"P:1": 0.0}, "S4": f["S4"] | {"It:2": 0j}}
        for f in frames
    ]
    table, dead, said = channels_of(case, frames)
    assert table[["Vm:1", "Va:1", "Pf:1", "P:1"]].isna().all(axis=None)
    assert (table["Pt:2"] == 0).all()
    assert set(dead) == set(frames[0]["S1"]) and "Dead channels" in said


def test_what_the_case_cannot_use_is_left_out_and_named(grid):
    case, recording, frames = grid
    extra = {"Far": {"V:99": 1e5 + 0j, "If:4": 5j, "Pf:77": 1.0, "V:1": 5j, "Oil": 40.0}}
    table, _, said = channels_of(case, [f | extra for f in frames])
    np.testing.assert_allclose(table[list(recording.channels)], recording.values, atol=1e-3)
    assert table.shape[1] == len(recording.channels)
    assert all(name in said for name in ("V:99", "If:4", "Pf:77", "Far.V:1", "Oil"))


def test_a_map_places_foreign_names(grid):
    case, recording, frames = grid
    foreign = [
        {
            "North": {"V1": f["S1"]["V:1"], "I1 (L2)": -f["S1"]["If:1"], "W": 5000.0},
            "South": {"V1": f["S4"]["V:4"] * 3**0.5, "I2": f["S4"]["It:2"]},
        }
        for f in frames
    ]
    rows = [
        ("North.V1", "V:1", "", 1),
        ("I1 (L2)", "If:1", "", -1),
        ("W", "Pd:2", "kW", 1),
        ("South.V1", "V:4", "V LL", 1),
        ("South.I2", "Pf:4-1", "", 1),
    ]
    channels = pd.DataFrame(rows, columns=["tag", "channel", "unit", "sign"])
    table, _, said = channels_of(case, foreign, channels)
    known = ["Vm:1", "Va:1", "Pf:1", "Qf:1", "Vm:4", "Va:4", "Pt:2"]
    np.testing.assert_allclose(table[known], recording.to_frame()[known], atol=1e-3)
    assert (table["Pd:2"][0], said) == (5, "")
    assert "V LL" in channels_of(case, foreign, channels.assign(unit=["", "", "kW", "", ""]))[2]

    # A wrong tag is an error at the start, but a PMU may leave the stream later.
    fewer = [{"North": f["North"], "South": {"I2": f["South"]["I2"]}} for f in foreign]
    with pytest.raises(gc.InputError, match=r"no tag .*South\.V1"):
        channels_of(case, fewer, channels)
    table, _, said = channels_of(case, fewer, channels, strict=False)
    assert sorted(table) == ["Pd:2", "Pf:1", "Qf:1", "Va:1", "Vm:1"] and "no longer" in said


def test_one_pmus_flag_is_heard_while_another_holds_its_own():
    pmus = {"A": {"x": 1.0}, "B": {"y": 2.0}}

    def flagged(number, first, second):
        body = struct.pack(">H3fH3f", first << 10, 60, 0, 1, second << 10, 60, 0, 2)
        return peers.frame(0, body, number)

    session = started(pmus)
    assert numbers(fed(session, flagged(0, 1, 0), peers.cfg2(pmus), flagged(1, 1, 0))) == [0, 1]
    assert fed(session, flagged(2, 1, 1), now=2.0) == []
    assert session.command(2.0) is Command.SEND_CFG2


def test_frames_from_before_a_change_of_the_same_size_are_not_read_by_the_new_names():
    session = started()
    announcing = [peers.data(ONE, k, status=0x400) for k in (0, 1)]
    samples = fed(session, *announcing, peers.data(ONE, 2), peers.cfg2({"A": {"z": 1.0}}))
    assert (numbers(samples), session.health.unreadable) == ([2], 2)
