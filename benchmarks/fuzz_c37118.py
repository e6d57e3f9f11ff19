"""Damaged and random C37.118 streams, through everything from bytes to channels.

    python -m benchmarks.fuzz_c37118 --minutes 10

Each round draws a stream, damages its bytes, or its bodies under a good checksum, and feeds it in
random pieces. It fails on any exception but `InputError`, any warning, any round that takes long,
and on a frame that was left whole and is not found.
"""

import argparse
import itertools
import sys
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from functools import cache

import numpy as np

from cases.case import Case
from cases.errors import InputError
from cases.loading import load_case
from gridclear.capturing import table_of
from gridclear.quiet import without_warnings
from sensitivities.measurements.files.channel_map import ChannelMap
from sensitivities.measurements.stream.channels import StreamChannels
from sensitivities.measurements.stream.columns import runs
from sensitivities.measurements.stream.configuration import Analog, Configuration, Phasor, Pmu
from sensitivities.measurements.stream.configuration_frames import encode_configuration, fragments
from sensitivities.measurements.stream.frames import Frame, FrameSplitter, Kind
from sensitivities.measurements.stream.session import Session

MAX_SECONDS = 5.0  # of CPU for one round; the usual is milliseconds
_PHASORS = ("V:1", "V:2", "V:4", "If:1", "It:1", "If:2", "If:99", "V:77", "VA", "I (A)", "")
_ANALOGS = ("P:1", "Pf:3", "Vm:2", "Pg:0", "P:2 (kW)", "time", "<b>é</b>", "V:1", "V:1.VPM", "")
_AWKWARD = (b"\0\0", b"\xff\xff", b"\x80\0", b"\x7f\xff", b"\0\1", b"\x7f\xc0", b"\x7f\x80")


def random_configuration(random: np.random.Generator) -> Configuration:
    """One to four PMUs, in any mix of formats."""

    def pmu(idcode: int) -> Pmu:
        phasors = tuple(
            Phasor(str(name), name.startswith("I"), int(random.integers(1, 2**24)) * 1e-5)
            for name in random.choice(_PHASORS, random.integers(0, 5))
        )
        analogs = tuple(
            Analog(str(name)) for name in random.choice(_ANALOGS, random.integers(0, 3))
        )
        digitals = tuple(f"BREAKER {k}" for k in range(16 * random.integers(0, 3)))
        formats = (bool(bit) for bit in random.integers(0, 2, 4))
        hz = int(random.choice([50, 60]))
        return Pmu(f"STATION {idcode % 3}", idcode, phasors, analogs, digitals, *formats, hz)

    rate, base = random.choice([30, 50, 120, -2, 0]), random.choice([1_000_000, 0xFFFFFF, 1])
    return Configuration(tuple(map(pmu, range(random.integers(1, 5)))), int(rate), int(base))


def random_frames(random: np.random.Generator) -> list[Frame]:
    """One or two configurations, each followed by data frames of random bits."""
    frames, second = [], int(random.choice([0, 1_700_000_000, 2**32 - 100]))
    for _ in range(random.integers(1, 3)):
        configuration, version = random_configuration(random), int(random.integers(1, 3))
        if random.random() < 0.5:
            frames.append(Frame(Kind.CFG2, 7, encode_configuration(configuration), version=version))
        else:
            whole = encode_configuration(configuration, True)
            frames += [Frame(Kind.CFG3, 7, b) for b in fragments(whole, random.integers(50, 2000))]
        for k in range(random.integers(1, 20)):
            body = bytearray(random.bytes(configuration.data_size))
            for start in configuration.block_starts[:-1]:
                body[start] *= random.random() < 0.1  # STAT is mostly good
            fraction = k * configuration.time_base // 30
            frames.append(Frame(Kind.DATA, 7, bytes(body), second, fraction, 0, version))
        second += 1
    return frames


def damaged(data: bytes, random: np.random.Generator) -> bytes:
    """The bytes with one stretch changed, cut, repeated or replaced."""
    at, size = int(random.integers(0, len(data) + 1)), int(random.geometric(0.1))
    match random.integers(0, 7):
        case 0 if at < len(data):
            return data[:at] + bytes([data[at] ^ 1 << random.integers(0, 8)]) + data[at + 1 :]
        case 1:
            return data[:at] + _AWKWARD[random.integers(len(_AWKWARD))] + data[at + 2 :]
        case 2:
            return data[:at] + data[at + size :]
        case 3:
            return data[:at]
        case 4:
            return data[: at + size] + data[at:]
        case 5:  # many false starts of frames
            start = b"\xaa" + bytes([random.choice([1, 0x31, 0x52])]) + random.bytes(2)
            return data[:at] + start * int(random.choice([1, 5, 300])) + data[at:]
    return data[:at] + random.bytes(size) + data[at + size :]


def one_round(seed: int) -> Counter[str]:
    """What came through. Raises whatever the decoder does."""
    random = np.random.default_rng(seed)
    frames = random_frames(random)
    for k in random.integers(0, len(frames), random.integers(0, 4)):
        k, frame = (0, frames[0]) if random.random() < 0.5 else (k, frames[k])
        if random.random() < 0.7:
            frames[k] = frame._replace(body=damaged(frame.body, random))
        else:
            second, fraction = int(random.integers(2**32)), int(random.integers(2**24))
            frames[k] = frame._replace(kind=Kind(random.integers(6)), second=second)
            frames.insert(random.integers(len(frames)), frame._replace(fraction=fraction))
    raw = [frame.encode() for frame in frames]
    hit = set(random.integers(0, len(raw), random.integers(0, 4)).tolist())
    data = b"".join(damaged(whole, random) if k in hit else whole for k, whole in enumerate(raw))
    data += b"\0" * 65_536  # so that a frame that was cut short stops waiting for its end

    splitter, session, found, samples = FrameSplitter(), Session(), [], []
    cuts = np.sort(random.integers(0, len(data) - 65_535, random.choice([0, 5, 200])))
    for step, (start, stop) in enumerate(itertools.pairwise([0, *cuts, len(data)])):
        for frame in splitter.feed(data[start:stop]):
            found.append(frame)
            samples += session.receive(frame, step / 10)
        session.command(step / 10)
        samples += session.tick(step / 10)
    samples += session.finish()
    lost = [k for k, frame in enumerate(frames) if k not in hit and frame not in found]
    # A frame that lost only a last 0xAA is whole again with the next one's first byte.
    lost = [k for k in lost if not (k - 1 in hit and raw[k - 1].endswith(b"\xaa"))]
    invented = [frame for frame in found if frame not in frames]
    # One false start in 65,536 has a right checksum by chance, and swallows the frames behind it.
    assert not lost or invented, f"frames {lost} were whole, and were not found"

    counts = Counter(frames=len(found), by_chance=len(invented), samples=len(samples))
    if samples:
        table_of(samples, session.notices)
    for configuration, _, bodies in runs(samples):
        with suppress(InputError):
            channels = StreamChannels(
                "fuzz", configuration, bodies, _case(), ChannelMap(), session.notices
            )
            values = channels.values(bodies)
            assert not np.isinf(values).any()
            counts["readings"] += values.size
    return counts


@cache
def _case() -> Case:
    return load_case("pjm5")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1_000_000, help="of the first round")
    given = parser.parse_args()
    warnings.simplefilter("error")
    end, counts, slowest = time.monotonic() + 60 * given.minutes, Counter[str](), 0.0
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(given.seed)):
        began = time.process_time()
        try:
            with without_warnings():
                counts += one_round(seed)
        except Exception:
            counts["failures"] += 1
            print(f"Seed {seed}:", traceback.format_exc(limit=-3))
        counts["rounds"] += 1
        slowest = max(slowest, time.process_time() - began)
    print(", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items()))
    print(f"{counts['failures']} failures; the slowest round took {slowest:.2f} CPU s")
    sys.exit(1 if counts["failures"] or slowest > MAX_SECONDS else 0)


if __name__ == "__main__":
    main()
