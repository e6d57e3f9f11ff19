"""Frames, against bytes packed by hand and against Wireshark."""

import shutil
import struct
import time
from dataclasses import replace

import numpy as np
import pytest

import gridclear as gc
from benchmarks import fuzz_c37118
from benchmarks.c37118_tshark import compare
from gridclear.quiet import without_warnings
from sensitivities.measurements.stream import configuration_frames as cfg
from sensitivities.measurements.stream.broadcast import PHASOR_FORMATS, Broadcast
from sensitivities.measurements.stream.configuration import Analog, Configuration, Phasor, Pmu
from sensitivities.measurements.stream.data_frames import DataLayout
from sensitivities.measurements.stream.frames import (
    Command,
    Frame,
    FrameError,
    FrameSplitter,
    Kind,
    command_frame,
)
from tests import stream_peers as peers

needs_tshark = pytest.mark.skipif(
    not (shutil.which("tshark") and shutil.which("text2pcap")), reason="needs tshark"
)
INTEGERS = {"float_phasors": False, "float_analogs": False, "float_frequency": False}


def test_a_command_has_the_bytes_that_devices_expect():
    assert command_frame(Command.SEND_CFG2, 1).encode().hex() == (
        "aa410012000100000000000000000005e5e8"
    )


def test_integer_fields_are_scaled_as_the_standard_says():
    polar = Pmu("A", 1, (Phasor("V", scale=2.0),) * 2, (Analog("X", 0.5, 10),), **INTEGERS)
    rectangular = replace(polar, polar=False, nominal_hz=50, digitals=("D",) * 16)
    body = struct.pack(">HHhHhhhh", 0, 40_000, -15_708, 7, -0x8000, -25, 150, -4)
    body += struct.pack(">HhhhhhhhH", 0x800, -3, 4, -0x8000, 0, 10, 0, -0x8000, 0xBEEF)
    readings = DataLayout(Configuration((polar, rectangular))).decode([body])
    np.testing.assert_allclose(readings.magnitude, [[80_000, np.nan, 10, np.nan]])
    np.testing.assert_allclose(readings.angle, [[-1.5708, np.nan, np.arctan2(4, -3), np.nan]])
    np.testing.assert_allclose(readings.frequency_hz, [[59.975, 50.01]])
    np.testing.assert_allclose(readings.rocof_hz_per_s, [[1.5, 0]])
    np.testing.assert_allclose(readings.analogs, [[8, np.nan]])
    assert (readings.status.tolist(), readings.digitals.tolist()) == ([[0, 0x800]], [[0xBEEF]])


def test_a_float_stream_ignores_its_scales_and_uses_all_bits_of_its_time_base():
    pmus = {"North": {"VA": 3 + 4j, "MW": 12.5}}
    described, sent = FrameSplitter().feed(peers.cfg2(pmus) + peers.data(pmus, 7))
    configuration = cfg.decode_configuration(described.body)
    readings = DataLayout(configuration).decode([sent.body])
    assert (readings.magnitude[0, 0], readings.analogs[0, 0]) == (5, 12.5)
    assert configuration.time_of(sent.second, sent.fraction) == peers.START + 7 / 30
    assert configuration.doubts() == []


def test_frames_are_found_whatever_the_pieces():
    frames = [peers.data({"A": {"x": k}}, k) for k in range(5)]
    splitter = FrameSplitter()
    found = [each for byte in b"".join(frames) for each in splitter.feed(bytes([byte]))]
    assert [each.encode() for each in found] == frames
    assert splitter.skipped_bytes == 0


@pytest.mark.parametrize("byte", range(1, 30))
def test_a_damaged_frame_costs_only_itself_and_holds_up_no_other(byte):
    frames = [bytearray(peers.data({"A": {"x": k}}, k)) for k in range(4)]
    frames[1][byte] ^= 0x40  # in the size, this claims 16 kB more
    splitter = FrameSplitter()
    assert [len(splitter.feed(bytes(each))) for each in frames] == [1, 0, 1, 1]
    assert splitter.bad_checksums == 1


def test_noise_that_looks_like_long_frames_takes_linear_time():
    splitter, began = FrameSplitter(), time.process_time()
    for _ in range(50):
        assert splitter.feed(b"\xaa\x01\xff\xfc" * 1000) == []
    assert time.process_time() - began < 5  # checking every one would take over 10 s
    good = peers.data({"A": {"x": 1}}, 0)
    assert len(splitter.feed(b"\0" * 65_536 + good)) == 1


def test_cfg3_is_joined_from_fragments_and_a_missing_one_is_noticed():
    phasor = Phasor("Überlandleitung Nord, Feld 12", True, 0.5, 0.25, component=4)
    sent = Configuration((Pmu("Süd", 9, (phasor,), (Analog("P", 2.0, -1.0),)),), is_cfg3=True)
    parts = cfg.fragments(cfg.encode_configuration(sent, True), 40)
    assert [int.from_bytes(part[:2]) for part in parts] == [1, 2, 0xFFFF]
    joiner = cfg.FragmentJoiner()
    *early, whole = map(joiner.add, parts)
    assert early == [None, None]
    assert cfg.decode_configuration(whole, True) == sent
    assert ["angle adjustment" in sent.doubts()[0], len(sent.doubts())] == [True, 3]
    with pytest.raises(FrameError, match="missing"):
        joiner.add(parts[1])
    joiner.add(parts[0])
    with pytest.raises(FrameError, match="ends before"):
        cfg.decode_configuration(joiner.add(parts[2]), True)


def test_sizes_beyond_the_limits_are_refused():
    with pytest.raises(FrameError, match="65,535"):
        Frame(Kind.DATA, 1, bytes(65_520)).encode()
    wide = Configuration((Pmu("A", 1, (Phasor(""),) * 8200),))
    with pytest.raises(FrameError, match="would not fit"):
        cfg.decode_configuration(cfg.encode_configuration(wide, True), True)
    joiner = cfg.FragmentJoiner()
    with pytest.raises(FrameError, match="limit"):
        for index in range(1, 200):
            joiner.add(index.to_bytes(2) + bytes(65_000))


def test_a_name_cannot_command_a_terminal():
    body = cfg.encode_configuration(Configuration((Pmu("A\x1b[2J\nB", 1),)))
    assert cfg.decode_configuration(body).pmus[0].station == "A [2J B"


@needs_tshark
def test_tshark_reads_every_format_as_we_do():
    random, frames = np.random.default_rng(0), []
    for k in range(24):
        configuration, is_cfg3 = fuzz_c37118.random_configuration(random), k % 2
        pmus = [
            replace(
                pmu,
                phasors=tuple(
                    replace(p, name="X", angle_adjustment=0.25 * is_cfg3) for p in pmu.phasors
                ),
                analogs=(Analog("Y"),) * len(pmu.analogs),
            )
            for pmu in configuration.pmus
        ]
        configuration = replace(configuration, pmus=tuple(pmus), time_base=1_000_000)
        body, layout = cfg.encode_configuration(configuration, is_cfg3), DataLayout(configuration)
        kind, version = (Kind.CFG3, 2) if is_cfg3 else (Kind.CFG2, 1 + k // 2 % 2)
        frames.append(Frame(kind, 1, b"\0\0" * is_cfg3 + body, version=version))
        readings = layout.decode([bytes(configuration.data_size)] * 3)
        for values, low, high in (
            (readings.magnitude, 1000, 30_000),
            (readings.angle, -3.1, 3.1),
            (readings.frequency_hz, 49, 61),
            (readings.rocof_hz_per_s, -9, 9),
            (readings.analogs, -900, 900),
            (readings.digitals, 0, 65_535),
        ):
            values[:] = random.uniform(low, high, values.shape)
        frames += [
            Frame(Kind.DATA, 1, body, peers.START, 99 * k, 0, version)
            for body in layout.encode(readings)
        ]
    compared, wrong = compare(b"".join(frame.encode() for frame in frames))
    assert wrong == []
    assert compared["magnitude"] > 200


@pytest.mark.parametrize("form", PHASOR_FORMATS)
def test_a_broadcast_carries_volts_to_neutral_and_amperes(form):
    case = gc.load_case("ieee39")
    recording = gc.simulate(case, 2, pmus=0.3)
    broadcast = Broadcast(case, recording, form)
    readings = DataLayout(broadcast.configuration).decode([body for _, body in broadcast.frames()])
    names = [phasor.name for pmu in broadcast.configuration.pmus for phasor in pmu.phasors]
    truth = {k: v for own in peers.pmus_of(case, recording, 1).values() for k, v in own.items()}
    assert sorted(names) == sorted(truth)
    sent = readings.magnitude[1] * np.exp(1j * readings.angle[1])
    np.testing.assert_allclose(sent, [truth[name] for name in names], rtol=2e-4)


def test_a_seeded_sample_of_damaged_streams_raises_nothing():
    with without_warnings():
        counts = [fuzz_c37118.one_round(seed) for seed in (*range(100), 1_000_296, 1_003_677)]
    assert sum(count["readings"] > 0 for count in counts) > 20
