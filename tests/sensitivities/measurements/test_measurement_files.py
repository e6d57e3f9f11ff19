import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.table_samples import SAMPLES
from cases.errors import InputError
from cases.loading import load_case
from cases.tables.reading import delimited
from sensitivities.measurements.reading import (
    read_measurements,
    stream_measurements,
    write_measurements,
)
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.simulation import simulate
from sensitivities.power_flow.admittance import Admittances

NAN = np.nan


@pytest.fixture(scope="module")
def case():
    return load_case("pjm5")


@pytest.fixture(scope="module")
def exact(case):
    return simulate(case, 300, data="paper")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 20_000)


@pytest.fixture
def file(tmp_path):
    def save(text, name="pmu.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n")
        return tmp_path / name

    return save


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "xlsx", "parquet"])
@pytest.mark.parametrize("start", [None, pd.Timestamp("2024-01-02 03:04:05+01:00")])
def test_write_then_read_keeps_every_digit(exact, tmp_path, suffix, start):
    recording = replace(exact[:20], start=start)
    back = read_measurements(write_measurements(recording, tmp_path / f"pmu.{suffix}"))
    assert (back.channels, back.start, back.notes) == (recording.channels, start, ())
    np.testing.assert_array_equal(back.values, recording.values)
    np.testing.assert_allclose(back.time, recording.time, atol=1e-8)


def test_windows_and_streams_sort_shuffled_and_repeated_frames(exact, tmp_path, small_blocks):
    order = np.argsort(np.arange(300) + np.random.default_rng(0).uniform(0, 30, 300))
    path = tmp_path / "pmu.csv"
    exact.to_frame().iloc[np.insert(order, 290, order[280:285])].to_csv(path)
    whole = read_measurements(path)
    np.testing.assert_array_equal(whole.values, exact.values)
    assert "out of order" in whole.notes[0]
    assert "repeat a time: 5;" in whole.notes[1]
    np.testing.assert_array_equal(read_measurements(path, window=70).values, exact.values[-70:])
    part = read_measurements(path, start=1, end=5, window=100)
    np.testing.assert_array_equal(part.values, exact.values[51:151])
    chunks = list(stream_measurements(path, frames=7))
    assert [len(chunk) for chunk in chunks] == [7] * 42 + [6]
    np.testing.assert_array_equal(np.vstack([chunk.values for chunk in chunks]), exact.values)


def test_a_stream_counts_a_frame_that_comes_too_late(exact, tmp_path, small_blocks):
    exact.to_frame().iloc[np.r_[1:300, 0]].to_csv(tmp_path / "pmu.csv")
    frames = list(stream_measurements(tmp_path / "pmu.csv"))
    assert len(frames) == 299
    assert "too late to be sorted, left out: 1." in " ".join(frames[-1].notes)


def test_a_file_that_is_still_being_written_loses_only_its_last_row(tmp_path, caplog):
    (tmp_path / "pmu.csv").write_text("time,P:1,P:2\n0,125,3\n1,12")
    assert read_measurements(tmp_path / "pmu.csv").values.tolist() == [[125, 3]]
    assert "middle of a row" in caplog.text


def test_start_and_end_as_stamps(exact):
    frame = replace(exact, start=pd.Timestamp("2024-01-02 03:04:00+01:00")).to_frame()
    for start in ("2024-01-02 03:04:02", "2024-01-02T02:04:02Z", "03:04:02", 2, "2.0"):
        assert read_measurements(frame, start=start, end=3).time[[0, -1]].tolist() == [2, 3]
    with pytest.raises(InputError, match=r"run from 0 to 9\.96"):
        read_measurements(frame, start=60)


def test_memory_follows_the_window_not_the_file(tmp_path, small_blocks):
    def peak(frames):
        path, names = tmp_path / "pmu.csv", [f"P:{bus}" for bus in range(40)]
        pd.DataFrame(1.25, pd.RangeIndex(frames, name="time"), names).to_csv(path)
        tracemalloc.start()
        assert read_measurements(path, window=50).time[0] == frames - 50
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(8_000) < 1.3 * peak(1_000)


def test_missing_values_status_and_rows_without_a_time(file):
    text = "time,P:1,pf_2,status,note / 0,NA,.,0,a / 1,#VALUE!,2,0, / ,5,5,0, / "
    text += "2,3,4,0x8000, / 3,5,3.4e38"
    recording = read_measurements(file(text))
    np.testing.assert_array_equal(recording.values, [[NAN, NAN], [NAN, 2], [NAN, NAN], [5, NAN]])
    notes = " ".join(recording.notes)
    for words in ("without a time", "bad status", "'#VALUE!' in row 3 of P:1", "map: note"):
        assert words in notes


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("status", 0, 1),
        ("STAT", 64, 8256),
        ("quality", 192, 0),
        ("valid", 1, 0),
        ("status", "Good", "Bad"),
    ],
)
def test_kinds_of_status(title, good, bad):
    frame = pd.DataFrame({"time": [0, 1, 2], "P:1": 5.0, title: [good, bad, good]})
    np.testing.assert_array_equal(read_measurements(frame).values[:, 0], [5, NAN, 5])


def test_a_status_of_ones_needs_a_map_and_may_vouch_for_some_tags(file):
    path = file("time,A,P:2,status / 0,1,2,1 / 1,1,2,0 / 2,1,2,1")
    with pytest.raises(InputError, match="good or bad is ambiguous"):
        read_measurements(path)
    rules = file("tag,channel,status,good / A,P:1,status, / status,status,,1", "map.csv")
    np.testing.assert_array_equal(read_measurements(path, rules).values, [[1, 2], [NAN, 2], [1, 2]])


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,P:1 / 31.01.2024,10:00:00.000,1 / 31.01.2024,10:00:00.040,2",
        "Timestamp,P:1 / 1706695200000,1 / 1706695200040,2",
        "Timestamp,P:1 / 638422920000000000,1 / 638422920000400000,2",
        "time,P:1 / 45322.4166666667,1 / 45322.4166671296,2",
    ],
)
def test_kinds_of_time(file, text):
    recording = read_measurements(file(text))
    assert recording.start.tz_localize(None) == pd.Timestamp("2024-01-31 10:00")
    assert recording.time == pytest.approx([0, 0.04], abs=2e-5)


def test_historian_and_jsis_exports(case):
    historian = read_measurements(SAMPLES / "historian.csv", SAMPLES / "channels.csv", case=case)
    first = historian.to_frame().iloc[0].to_dict()
    assert first == pytest.approx({"Pf:1": 249.5005, "Vm:1": 1.0, "Va:1": 2.864789})
    jsis = read_measurements(SAMPLES / "jsis.csv", {"North.Line 1": "Pf:2-1"}, case=case)
    assert jsis.channels == ("Pt:1",)
    assert jsis.values[1, 0] == pytest.approx(np.sqrt(3) * 230 * 0.6 * 0.5)


@pytest.mark.parametrize(
    ("volts", "amps", "per_volt", "per_amp"),
    [
        ("kV", "kA", 230, 100 / 230 / np.sqrt(3)),
        ("V", "A", 230e3 / np.sqrt(3), 100e3 / 230 / np.sqrt(3)),
        ("pu", "pu", 1, 1),
        ("pu", "A", 1, 100e3 / 230 / np.sqrt(3)),
    ],
)
def test_phasors_by_terminal_give_the_power_flows_power(
    case, exact, volts, amps, per_volt, per_amp
):
    frames = exact[:5].to_frame()
    voltage = frames.filter(like="Vm").to_numpy() * np.exp(
        1j * np.radians(frames.filter(like="Va"))
    )
    ends = Admittances(case).from_ends
    at, through = voltage.to_numpy().T[ends.bus], ends.admittance @ voltage.to_numpy().T
    rows = pd.DataFrame(
        {
            "time": np.tile(frames.index, 6),
            "terminal": np.repeat(list("ABCDEF"), 5),
            "VM": np.abs(at).ravel() * per_volt,
            "VA": np.angle(at).ravel(),
            "IM": np.abs(through).ravel() * per_amp,
            "IA": np.angle(-through).ravel(),
        }
    )
    channels = [f"Pf:{branch}" for branch in range(1, 7)]
    rules = pd.DataFrame({"terminal": list("ABCDEF"), "channel": channels, "sign": -1})
    rules["unit"] = f"{volts}, {amps}, rad"
    read = read_measurements(rows, rules, case=case)
    np.testing.assert_allclose(read.values, frames[channels], atol=1e-5)


def test_a_current_takes_the_voltage_of_its_bus(case, file):
    path = file("stamp,V,D,I,E / 0,230,10,500,70")
    text = "tag,channel,unit,part / stamp,time,, / V,Vm:1,kV, / D,Va:1,, / I,Pf:2,A,Im / E,Pf:2,,Ia"
    read = read_measurements(path, file(text, "map.csv"), case=case)
    assert read.values[0] == pytest.approx([1, 10, np.sqrt(3) * 230 * 0.5 * 0.5])


def test_rows_by_tag_and_by_bus(exact, tmp_path, small_blocks):
    exact.to_frame().melt(ignore_index=False, var_name="tag").to_csv(tmp_path / "long.csv")
    read = read_measurements(tmp_path / "long.csv", window=40)
    assert (read.channels, read.notes) == (exact.channels, ())
    np.testing.assert_array_equal(read.values, exact.values[-40:])
    by_bus = read_measurements(pd.DataFrame({"time": 0, "bus": [4, 7], "P (kW)": [500, 250]}))
    assert by_bus.to_frame().iloc[0].to_dict() == {"P:4": 0.5, "P:7": 0.25}


@pytest.mark.parametrize(
    ("text", "rules", "message"),
    [
        ("tme,P:1 / 0,1", None, "call 'tme' time"),
        ("time,A / 0,1", None, "no channel among 'A'.* channel map"),
        ("time,P:1,p:1 / 0,1,2", None, "two columns for P:1"),
        ("time,P:1 / 0,1 / soon,2 / 2,3", None, "row 3: the time 'soon'"),
        ("time,P:1 / 01/02/2024 10:00:00,1", None, "row 2: the date .* is ambiguous"),
        ("time,P:1 / 0,1 / 0,2 / 0,3 / 0,4 / 1,5", None, "share a time but differ"),
        ("time;P:1 / 0;1.250", None, "row 2: P:1 '1.250' is ambiguous"),
        ("time,P:1 (deg) / 0,1", None, "needs one of power"),
        ("time,Vm:1 (kV) / 0,230", None, "needs base_kv"),
        ("time,P:1 / 0,NaN", None, "no usable reading"),
        ("time,North / 0,1", {"Nort": "P:1"}, "no tag 'Nort'. Did you mean North"),
        ("time,A,B / 0,1,2", {"A": "P:1", "B": "P:1"}, "A already feeds P:1"),
        ("time,A / 0,1", {"A": "Pff:1"}, "Did you mean Pf:1"),
        ("time,A.IPM / 0,1", {"A.IPM": "Pf:1"}, "lacks its voltage magnitude"),
    ],
)
def test_what_cannot_be_read_is_named(file, text, rules, message):
    with pytest.raises(InputError, match=message):
        read_measurements(file(text), rules)


def test_a_recording_shows_its_notes_as_text():
    recording = Recording(np.zeros(1), ("P:1",), np.ones((1, 1)), notes=("<script>",))
    assert "1 frames" in repr(recording)
    assert "<script>" not in recording._repr_html_()
