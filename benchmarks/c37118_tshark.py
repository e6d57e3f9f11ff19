"""The C37.118 decoder against Wireshark's, on files of raw frames.

    python -m benchmarks.c37118_tshark FILE_OR_FOLDER ...

Captures of real PMUs are among the sample captures of the Wireshark wiki (IEEE C37.118). A file
holds the payloads of one, end to end. It needs tshark and text2pcap.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.configuration_frames import decode_configuration
from sensitivities.measurements.stream.data_frames import DataLayout
from sensitivities.measurements.stream.frames import Frame, FrameSplitter, Kind

_SEGMENT = 30_000  # bytes in a made-up TCP segment; tshark joins a frame that spans several
_HALF_DIGIT = 0.00051  # tshark prints three decimals
_NUMBER = r"\s*(-?[\d.]+|-?nan)"
_PATTERNS = {
    "station": r'Station: "(.*)"',
    "phasor name": r'Phasor #\d+: "(.*)",',
    "magnitude": rf'Phasor #\d+: ".*",{_NUMBER}[VA]',
    "unit": r'Phasor #\d+: ".*",\s*[-\w.]+?([VA]) ',
    "angle": rf'Phasor #\d+: ".*",.*?∠{_NUMBER}°',
    "frequency": rf"(?:[Aa]ctual frequency(?: value)?:){_NUMBER}",
    "rocof": rf"Rate of change of frequency:{_NUMBER}",
    "analog name": r'Analog value #\d+: "(.*)",',
    "analog": rf'Analog value #\d+: ".*",{_NUMBER}',
    "digital": r"Digital status word #\d+: (0x\w+)",
    "data error": r"([01]{2})\.\. \.{4} \.{4} \.{4} = Data error",
    "second": r"SOC time stamp: (.*) UTC",
    "fraction": r"Fraction of second \(raw\): (\d+)",
}


def dissect(raw_frames: list[bytes]) -> list[str]:
    """What tshark says of each of these frames, sent one after another on a TCP connection."""
    with tempfile.TemporaryDirectory() as folder:
        text, capture = Path(folder, "frames.txt"), Path(folder, "frames.pcap")
        segments = (f[k : k + _SEGMENT] for f in raw_frames for k in range(0, len(f), _SEGMENT))
        text.write_text("".join(f"000000 {segment.hex(' ')}\n" for segment in segments))
        run = {"check": True, "capture_output": True, "encoding": "utf-8"}
        subprocess.run(["text2pcap", "-q", "-T", "4712,5000", text, capture], **run)
        said = subprocess.run(["tshark", "-n", "-r", capture, "-O", "synphasor"], **run).stdout
    return said.split("\nIEEE C37.118 Synchrophasor Protocol, ")[1:]


def decoded(frame: Frame, configuration: Configuration, layout: DataLayout) -> dict[str, list]:
    """A data frame by our decoder, under the keys of `_PATTERNS`."""
    readings, pmus = layout.decode([frame.body]), configuration.pmus
    phasors = [phasor for pmu in pmus for phasor in pmu.phasors]
    stamp = pd.Timestamp(frame.second, unit="s")
    return {
        "station": [pmu.station for pmu in pmus],
        "phasor name": [phasor.name for phasor in phasors],
        "magnitude": readings.magnitude[0].tolist(),
        "unit": ["A" if phasor.is_current else "V" for phasor in phasors],
        "angle": np.degrees(readings.angle[0]).tolist(),
        "frequency": readings.frequency_hz[0].tolist(),
        "rocof": readings.rocof_hz_per_s[0].tolist(),
        "analog name": [analog.name for pmu in pmus for analog in pmu.analogs],
        "analog": readings.analogs[0].tolist(),
        "digital": [f"0x{word:04x}" for word in readings.digitals[0]],
        "data error": [f"{word >> 14:02b}" for word in readings.status[0]],
        "second": [f"{stamp:%b} {stamp.day:2}, {stamp:%Y %H:%M:%S}.000000000"],
        "fraction": [str(frame.fraction)],
    }


def compare(raw: bytes) -> tuple[Counter[str], list[str]]:
    """How many values of each sort were compared, and each disagreement."""
    splitter = FrameSplitter()
    frames = splitter.feed(raw)
    compared, wrong = Counter[str](), list[str]()
    if b"".join(frame.encode() for frame in frames) != raw:
        wrong.append(f"{splitter.skipped_bytes} bytes are in no good frame")
    for idcode in {frame.idcode for frame in frames}:  # tshark follows one stream on a connection
        own = [frame for frame in frames if frame.idcode == idcode]
        for k, (frame, text) in enumerate(
            zip(own, dissect([f.encode() for f in own]), strict=True)
        ):
            compared["frame"] += 1
            if "[correct]" not in text.partition("\n")[0] or "Malformed" in text:
                wrong.append(f"frame {k} of stream {idcode}: {text[:200]}")
            elif frame.kind in (Kind.CFG2, Kind.CFG3):
                is_cfg3 = frame.kind is Kind.CFG3
                configuration = decode_configuration(frame.body[2 * is_cfg3 :], is_cfg3)
                layout = DataLayout(configuration)
            elif frame.kind is Kind.DATA:
                for sort, ours in decoded(frame, configuration, layout).items():
                    theirs = [found.strip() for found in re.findall(_PATTERNS[sort], text)]
                    compared[sort] += len(ours)
                    if not _agree(sort, ours, theirs):
                        wrong.append(f"frame {k} of {idcode}, {sort}: {ours[:6]} != {theirs[:6]}")
    return compared, wrong


def _agree(sort: str, ours: list, theirs: list[str]) -> bool:
    if len(ours) != len(theirs) or not ours or isinstance(ours[0], str):
        return ours == theirs
    difference = np.array(ours) - np.array(theirs, dtype=float)
    if sort == "angle":
        difference = (difference + 180) % 360 - 180
    # tshark scales in single precision, and prints a bare float with six digits.
    share = 5e-6 if sort in ("frequency", "rocof") else 3e-7
    return bool((np.abs(difference) <= _HALF_DIGIT + share * np.abs(ours)).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    paths = parser.parse_args().paths
    files = [f for p in paths for f in (sorted(p.glob("*.bin")) if p.is_dir() else [p])]
    disagreements = 0
    for file in files:
        compared, wrong = compare(file.read_bytes())
        disagreements += len(wrong)
        print(
            f"{file.name}: {compared['frame']:,} frames, {compared['magnitude']:,} phasors, "
            f"{compared.total():,} values in all; {len(wrong):,} disagreements",
            *wrong[:5],
            sep="\n  ",
        )
    sys.exit(1 if disagreements or not files else 0)


if __name__ == "__main__":
    main()
