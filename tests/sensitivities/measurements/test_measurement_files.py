import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.table_samples import SAMPLES
from cases.errors import InputError
from cases.loading import load_case
from cases.tables.reading import delimited
from sensitivities.measurements.files.channel_map import ChannelMap
from sensitivities.measurements.files.conversion import conversion_of
from sensitivities.measurements.metering import Metering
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


@pytest.fixture(scope="module")
def phasors(case, exact):
    """Volts to neutral and amperes at every bus and branch end, by a stream's names."""
    frames = exact[:5].to_frame()
    angle = np.radians(frames.filter(like="Va").to_numpy())
    voltage = (frames.filter(like="Vm").to_numpy() * np.exp(1j * angle)).T
    named = {f"V:{bus}": row * 230e3 / np.sqrt(3) for bus, row in enumerate(voltage, 1)}
    circuit = Admittances(case)
    for kind, ends in (("If", circuit.from_ends), ("It", circuit.to_ends)):
        amperes = ends.admittance @ voltage * 100e3 / 230 / np.sqrt(3)
        named |= {f"{kind}:{branch}": row for branch, row in enumerate(amperes, 1)}
    return named


def assert_is_the_simulation(case, channels, values, count):
    silent = Metering(pmus=1.0, noise_mw=0)
    truth = simulate(case, 300, data="paper", metering=silent).to_frame().iloc[:5]
    assert len(channels) == count
    np.testing.assert_allclose(values, truth[list(channels)], atol=1e-5)


@pytest.mark.parametrize(
    ("first", "second", "numbers"),
    [
        ("{}PM ({})", "{}PA (rad)", (np.abs, np.angle)),
        ("magnitude ({1}rms)", "angle (rad)", (np.abs, np.angle)),
        ("{}R ({})", "{}I ({})", (np.real, np.imag)),
        ("real ({1} rms)", "imag ({1} rms)", (np.real, np.imag)),
    ],
)
def test_named_phasors_give_voltages_and_flows(case, phasors, first, second, numbers):
    table = pd.DataFrame(
        {
            f"{name}.{part.format(name[0], 'V' if name[0] == 'V' else 'A')}": number(values)
            for name, values in phasors.items()
            for part, number in zip((first, second), numbers, strict=True)
        }
    )
    read = read_measurements(table.assign(time=range(5)), case=case)
    assert_is_the_simulation(case, read.channels, read.values, 34)
    stream = conversion_of("A stream", list(table), table.to_numpy(), ChannelMap(), case)
    assert_is_the_simulation(case, stream.channels, stream(table.to_numpy(copy=True)), 34)


def test_real_and_imaginary_parts_by_a_map(case, phasors, file):
    volts, amps = phasors["V:2"], -phasors["It:1"]
    columns = {"A": volts.real, "B": volts.imag, "L.i_re": amps.real, "L.i_im": amps.imag}
    rules = "tag,channel,part,unit,sign / A,V:2,real,V, / B,V:2,imag,V, / L,If:2-1,,A,-1"
    table = pd.DataFrame({"time": range(5), **columns})
    read = read_measurements(table, file(rules, "map.csv"), case=case)
    assert read.channels == ("Vm:2", "Va:2", "Pt:1", "Qt:1")
    assert_is_the_simulation(case, read.channels, read.values, 4)


@pytest.mark.parametrize(
    ("unit", "reading"),
    [("Vrms", 132_790.6), ("kV RMS L-L", 230), ("V_peak", 187_794.2), ("kilovolts ph-g", 132.7906)],
)
def test_voltage_units(case, file, unit, reading):
    read = read_measurements(file(f"time,Vm:1 ({unit}) / 0,{reading}"), case=case)
    assert read.values[0, 0] == pytest.approx(1, abs=1e-5)


def test_an_unknown_unit_is_never_passed_over(file, caplog):
    assert "'hp' of P:1" in read_measurements(file("time,P:1 (hp) / 0,5")).notes[0]
    assert "not known" in caplog.text
    with pytest.raises(InputError, match="'counts', which is not known"):
        read_measurements(file("time,Vm:1 (counts) / 0,282.7"))


@pytest.mark.parametrize(
    "header",
    [
        "Time,L:1,L:1,L:1,L:1,L:1 / T,F,VM,VA,IM,IA / sec,HZ,KV,DEG,Amp,DEG / Time,F,VM,VA,IM,IA",
        "Time,L:1,L:1,L:1,L:1,L:1 / s,Hz,kV,deg,A,deg / ,F,VM,VA,IM,IA",
        "Time,L:1,L:1,L:1,L:1,L:1 / ,F,VM (kV),VA,IM (A),IA",
        ",L:1,,,,,L:2 / Time,F,V mag (kV),V angle,I mag (A),I angle,F",
    ],
)
def test_titles_that_only_a_row_of_types_tells_apart(case, file, header):
    read = read_measurements(file(f"{header} / 0,60,230,70,500,10"), {"L:1": "If:1"}, case=case)
    mva = np.sqrt(3) * 230 * 0.5
    assert read.values[0] == pytest.approx([mva * 0.5, mva * np.sqrt(0.75)])


@pytest.mark.parametrize(
    "text",
    [
        "'Time' '1|NORTH A 230.' 'P:2' / 0.000  1.0 2.0 / 0.040  1.1 2.1",
        'A report /  /   Time (s) "1|NORTH A 230." P:2 (MW) /   0 1,0 2,0 /   0,04 1,1 2,1 ',
        "Time   1|NORTH A 230.   P:2 / 2024-01-31 10:00:00.00 1 2 / 2024-01-31 10:00:00.04 1.1 2.1",
    ],
)
def test_spaces_as_separator(file, text):
    rules = {"1|NORTH A 230.": "P:1"}
    read = read_measurements(file(text), rules)
    assert read.to_frame().to_numpy().tolist() == [[1, 2], [1.1, 2.1]]
    assert read.time == pytest.approx([0, 0.04])
    with pytest.raises(InputError, match="Write NaN in an empty cell"):
        read_measurements(file(f"{text} / 0.08 2.2"), rules)


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("STAT", "0000 0000 0800 0003 1E00 0B01", "8000 4000 2000 2030 C000"),
        ("STAT", "0x00C0 0x00C0 0x0080 0x0040 0x08C3 0x04C0", "0x20C0"),
        ("STAT", "192 192 128 64 2048 2243", "8384 32768 -32768"),
        ("status", "0000000000000000 0000100000000011", "1000000000000000"),
        ("quality", "0 0 0 9830400", "2147483648 2156658688 1073741824 -2147483648"),
        ("StatusCode", "00000000 00960000", "80000000 408F0000"),
        ("quality", "192 216", "0 0 0 24 64"),
    ],
)
def test_status_words(file, title, good, bad):
    rows = [f"{k},5,{word}" for k, word in enumerate(f"{good} {bad}".split())]
    read = read_measurements(file(" / ".join([f"time,P:1,{title}", *rows])))
    expected = [5] * len(good.split()) + [NAN] * len(bad.split())
    np.testing.assert_array_equal(read.values[:, 0], expected)
    assert f"{title} was read as" in read.notes[1]


def test_a_status_word_of_unknown_base_needs_a_map(file):
    path = file("time,P:1,STAT / 0,5,0 / 1,5,8000 / 2,5,800")
    with pytest.raises(InputError, match="'8000' in STAT is good or bad is ambiguous"):
        read_measurements(path)
    for unit, second in (("C37.118 hex", NAN), ("C37.118 decimal", 5)):
        rules = file(f"tag,channel,unit / STAT,status,{unit}", "map.csv")
        np.testing.assert_array_equal(read_measurements(path, rules).values[:, 0], [5, second, 5])


@pytest.mark.parametrize("good", [100, 216])  # per cent, and OPC DA's "good, set by hand"
def test_a_quality_of_0_is_not_taken_for_good_beside_a_higher_one(file, good):
    with pytest.raises(InputError, match="in quality is good or bad is ambiguous"):
        read_measurements(file(f"time,P:1,quality / 0,5,{good} / 1,0,0 / 2,5,{good}"))


def test_a_pmus_own_status_vouches_for_its_signals_alone(file):
    path = file("time,A.STAT,A.P,B.STAT,B.P / 0,0,1,0,2 / 1,0x8000,1,0,2")
    read = read_measurements(path, {"A": "P:1", "B": "P:2"})
    np.testing.assert_array_equal(read.values, [[1, 2], [NAN, 2]])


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
