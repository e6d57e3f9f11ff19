"""The client and the server on loopback."""

import shutil
import socket
import threading
from contextlib import closing, contextmanager
from itertools import count

import numpy as np
import pytest

import gridclear as gc
from benchmarks.c37118_tshark import compare, dissect
from sensitivities.measurements.stream.address import parse_address
from sensitivities.measurements.stream.broadcast import Broadcast
from sensitivities.measurements.stream.client import Client
from sensitivities.measurements.stream.configuration import Configuration, Phasor, Pmu
from sensitivities.measurements.stream.configuration_frames import encode_configuration
from sensitivities.measurements.stream.frames import Frame, FrameSplitter, Kind
from sensitivities.measurements.stream.reader import ReadingProcess
from sensitivities.measurements.stream.server import Server
from tests import stream_peers as peers

ONE = {"A": {"x": 1.0}}
SMALL = Configuration((Pmu("A", 1, (Phasor("V:1"),)),))


@contextmanager
def sending(configuration, body, port=0, **options):
    """A server that sends one body again and again."""
    with Server(configuration, port, **options) as server:
        thread = threading.Thread(target=server.send, args=(((k / 30, body) for k in count()),))
        thread.start()
        try:
            yield server
        finally:
            server.stop()
            thread.join()


def first_samples(url, wanted=3):
    samples = []
    with closing(Client(parse_address(url))) as client:
        peers.wait_for(lambda: len(samples) >= wanted, lambda: samples.extend(client.poll()))
    return samples


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize(
    "url",
    [
        "tcp://127.0.0.1:{port}",
        "udp://127.0.0.1:{port}?cfg=3",
        "tcp://127.0.0.1:{port}?listen={own}",
        "udp://:{own}",
        "udp://127.0.0.1:{own}",
    ],
)
def test_frames_arrive_by_every_arrangement(url):
    own, body = free_udp_port(), bytes(range(SMALL.data_size))
    port, send_to = (0 if "{port}" in url else None), ("127.0.0.1", own) if "{own}" in url else None
    with sending(SMALL, body, port, send_to=send_to) as server:
        samples = first_samples(url.format(port=server.port, own=own))
    assert {sample.body for sample in samples} == {body}
    assert samples[0].configuration.is_cfg3 == ("cfg=3" in url)
    assert np.allclose(np.diff([sample.time for sample in samples]), 1 / 30, atol=1e-6)


def test_a_server_may_start_after_a_client_that_listens_at_its_udp_port():
    with Server(SMALL, 0) as earlier:
        port, samples = earlier.port, []
    with closing(Client(parse_address(f"udp://127.0.0.1:{port}"))) as client:
        client.poll()
        with sending(SMALL, bytes(SMALL.data_size), port):
            peers.wait_for(lambda: samples, lambda: samples.extend(client.poll()))
    assert client.health.state == "ended"


def made_up_grid(currents):
    """600 PMUs with so many currents each."""
    case = gc.load_case("pjm5")
    buses = gc.Buses(number=np.arange(1, 601), base_kv=np.full(600, 230.0))
    start = np.repeat(buses.number, currents)
    branches = gc.Branches(from_bus=start, to_bus=start % 600 + 1, reactance_pu=np.ones(len(start)))
    case = gc.Case(name="wide", buses=buses, branches=branches, generators=case.generators)
    channels = [f"{kind}:{bus}" for kind in ("Vm", "Va") for bus in buses.number]
    channels += [f"{kind}:{k + 1}" for kind in ("Pf", "Qf") for k in range(len(start))]
    return case, gc.Recording(np.zeros(1), tuple(channels), np.ones((1, len(channels))))


@pytest.mark.parametrize(("currents", "blocks", "is_cfg3"), [(4, 150, False), (10, 600, True)])
def test_600_pmus_share_blocks_to_fit_cfg2_or_else_come_in_fragments(currents, blocks, is_cfg3):
    broadcast = Broadcast(*made_up_grid(currents))
    assert len(broadcast.configuration.pmus) == blocks
    assert (len(encode_configuration(broadcast.configuration)) > 65_535) == is_cfg3
    with sending(broadcast.configuration, next(broadcast.frames())[1]) as server:
        (received, *_) = first_samples(f"tcp://127.0.0.1:{server.port}", 1)
    assert received.configuration.is_cfg3 == is_cfg3
    assert sum(len(pmu.phasors) for pmu in received.configuration.pmus) == 600 * (1 + currents)


def test_more_than_a_data_frame_holds_is_refused():
    with pytest.raises(gc.InputError, match="--pmus"):
        Broadcast(*made_up_grid(13))


@pytest.mark.skipif(not shutil.which("text2pcap") or not shutil.which("tshark"), reason="no tshark")
def test_tshark_reads_what_the_server_sends():
    case = gc.load_case("ieee39")
    broadcast = Broadcast(case, gc.simulate(case, 1, pmus=0.3, kinds="Vm,Va,Pf,Qf,Pt,P"))
    frames, splitter = [], FrameSplitter()
    with (
        sending(broadcast.configuration, next(broadcast.frames())[1], header="Hello") as server,
        socket.create_connection(("127.0.0.1", server.port), peers.PATIENCE) as line,
    ):
        line.sendall(b"noise" + b"".join(peers.frame(4, bytes([0, k])) for k in (3, 4, 6, 5, 2)))
        while len(frames) < 7:
            frames += splitter.feed(line.recv(65_536))
    assert [frame.kind for frame in frames[:5]] == [1, 2, 5, 3, Kind.DATA]
    raw = [frame.encode() for frame in frames]
    compared, wrong = compare(b"".join(raw))
    assert (wrong, splitter.skipped_bytes) == ([], 0)
    assert compared["magnitude"] and compared["analog"]
    assert '"V:' in dissect(raw)[4]


def test_a_bad_checksum_a_stall_and_a_dropped_connection_are_reported_and_survived():
    raw = [peers.data(ONE, k) for k in range(6)]
    damaged = raw[1][:-1] + bytes([raw[1][-1] ^ 1])
    samples = []
    with peers.Sender(peers.cfg2(ONE), raw[0] + damaged + raw[2], raw[4] + raw[5]) as sender:
        client = Client(parse_address(sender.url))

        def until(condition):
            peers.wait_for(condition, lambda: samples.extend(client.poll()))

        until(lambda: client.health.state == "stalled")
        sender.send(raw[3])
        until(lambda: len(samples) == 3)
        sender.hang_up()
        until(lambda: len(samples) == 5)
        client.close()
        peers.wait_for(lambda: sender.commands[-1] == 1)
    health, said = client.health, " ".join(client.notices.take())
    assert (health.bad_checksums, health.missing, health.reconnections) == (1, 1, 1)
    assert all(word in said for word in ("checksum", "stalled", "live again", "lost"))


def test_reading_goes_on_while_nothing_in_this_process_takes_frames(monkeypatch):
    resumed, collect = threading.Event(), ReadingProcess._collect
    monkeypatch.setattr(
        ReadingProcess, "_collect", lambda self: resumed.wait(peers.PATIENCE) and collect(self)
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = parse_address(f"tcp://127.0.0.1:{listener.getsockname()[1]}")
        with closing(ReadingProcess(address, None, None)) as reader:
            listener.settimeout(peers.PATIENCE)
            with listener.accept()[0] as line:
                line.settimeout(peers.PATIENCE)
                line.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65_536)
                # Far more than pipes and sockets hold, so a reader that waited would block this.
                wide = Configuration((Pmu("A", 1, (Phasor(""),) * 3000),))
                line.sendall(Frame(Kind.CFG2, 7, encode_configuration(wide)).encode())
                for k in range(600):
                    body = bytes(wide.data_size)
                    line.sendall(
                        Frame(Kind.DATA, 7, body, peers.START + k // 30, k % 30 * 33_333).encode()
                    )
                resumed.set()
                peers.wait_for(lambda: len(reader.backlog) == 600)
        assert (reader.health.state, reader.health.missing) == ("ended", 0)


@pytest.mark.parametrize(
    "url", ["http://127.0.0.1:1", "tcp://:1", "tcp://127.0.0.1:99999", "udp://127.0.0.1:1?x=1"]
)
def test_a_wrong_address_is_refused(url):
    with pytest.raises(gc.InputError, match="PORT"):
        parse_address(url)


def test_a_port_in_use_is_refused():
    with Server(SMALL, 0) as first, pytest.raises(gc.InputError, match="another port"):
        Server(SMALL, first.port)
