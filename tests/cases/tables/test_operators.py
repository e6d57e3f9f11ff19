"""Operators' layouts, with invented numbers. ALDER has 500 MW and BIRCH 300 in the case."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.inputs.run_series import series_of

FILES = Path(__file__).parent / "operators"
RISING = [800, 810, 820, 830]


@pytest.fixture(scope="module")
def case():
    return gc.load_case(FILES / "named.m")


def assert_loads(series, start, minutes, mw):
    assert series.intervals[0] == pd.Timestamp(start)
    assert list(series.minutes) == minutes
    steps = np.diff(series.intervals) / pd.Timedelta(minutes=1)
    assert steps.tolist() == minutes[:-1]
    np.testing.assert_allclose(series.load_mw.sum(axis=1), mw)


@pytest.mark.parametrize(
    ("name", "start", "minutes", "mw"),
    [
        ("pjm_load", "2026-11-01 05:00Z", [60] * 3, RISING[:3]),
        ("ercot_load", "2026-11-01 00:00-05:00", [60] * 4, [1300, 1310, 1320, 1330]),
        ("nyiso_pal", "2026-07-15 00:00-04:00", [5, 2.5, 2.5, 2.5], RISING),
        ("entsoe_load", "2026-03-29 00:00+01:00", [60] * 3, RISING[:3]),
        ("aemo", "2021-09-30 23:00+10:00", [30, 30, 5, 5], RISING),
        ("isone_load", "2026-11-01 00:00-04:00", [60] * 4, RISING),
        ("caiso_load", "2026-11-01 08:00Z", [60] * 2, RISING[:2]),
    ],
)
def test_a_load_file_reads_as_published(case, name, start, minutes, mw):
    series = series_of(case, FILES / f"{name}.csv")
    assert_loads(series, start, minutes, mw)
    assert "is read as" in series.notes[0]
    frame = pd.read_csv(FILES / f"{name}.csv", skiprows=[0, 2] if name == "isone_load" else 0)
    assert_loads(series_of(case, frame), start, minutes, mw)


@pytest.mark.parametrize(
    ("text", "start", "minutes"),
    [
        (
            "OperDay,HourEnding,ALDER,BIRCH,TOTAL,DSTFlag / 11/01/2026,02:00,500,300,800,N"
            " / 11/01/2026,02:00,510,300,810,Y",
            "2026-11-01 01:00-05:00",
            60,
        ),
        (
            "Hour Ending,ALDER,BIRCH,ERCOT / 07/15/2026 24:00,500,300,800"
            " / 07/16/2026 01:00,510,300,810",
            "2026-07-15 23:00-05:00",
            60,
        ),
        (
            "H,Date,Hour Ending,Total Load / D,03/08/2026,01,800 / D,03/08/2026,03,810",
            "2026-03-08 00:00-05:00",
            60,
        ),
        (
            "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of"
            " Hour,Demand Forecast (MW),Demand (MW),Region"
            " / ALDER,07/15/2026,1,07/15/2026 1:00:00 AM,07/15/2026 5:00:00 AM,9,500,MIDA"
            " / ALDER,07/15/2026,2,07/15/2026 2:00:00 AM,07/15/2026 6:00:00 AM,9,510,MIDA",
            "2026-07-15 04:00Z",
            60,
        ),
        (
            "period,respondent,respondent-name,type,value,value-units"
            " / 2026-07-15T06,ALDER,A,D,510,megawatthours / 2026-07-15T05,ALDER,A,DF,9,"
            " / 2026-07-15T05,ALDER,A,D,500,megawatthours",
            "2026-07-15 04:00Z",
            60,
        ),
        (
            "Region Code,Timestamp (Hour Ending),Demand (MWh),Demand Forecast (MWh)"
            " / US48,7/15/2026 1 a.m. EDT,800,9 / US48,7/15/2026 2 a.m. EDT,810,9"
            " / US48,7/15/2026 3 a.m. EDT,,9",
            "2026-07-15 04:00Z",
            60,
        ),
        (
            "Market Day,HourEnding,ALDER MTLF (MWh),ALDER ActualLoad (MWh),MISO ActualLoad (MWh)"
            " / 07/15/2026,1,9,500,800 / 07/15/2026,2,9,510,810",
            "2026-07-15 00:00-05:00",
            60,
        ),
        (
            "C,NEMP.WORLD,DISPATCH / I,DISPATCH,REGIONSUM,4,SETTLEMENTDATE,REGIONID,INTERVENTION,"
            "TOTALDEMAND / D,DISPATCH,REGIONSUM,4,2026/07/15 00:05:00,ALDER,0,500"
            " / D,DISPATCH,REGIONSUM,4,2026/07/15 00:05:00,ALDER,1,9"
            " / D,DISPATCH,REGIONSUM,4,2026/07/15 00:10:00,ALDER,0,510 / C,END OF REPORT,6",
            "2026-07-15 00:00+10:00",
            5,
        ),
        (
            "MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)"
            " / 29/03/2026 01:45:00 (CET) - 29/03/2026 03:00:00 (CEST),BZN|XX,800,9"
            " / 29/03/2026 03:00:00 - 29/03/2026 03:15:00,BZN|XX,810,9"
            " / 29/03/2026 03:15:00 - 29/03/2026 03:30:00,BZN|XX,-,9",
            "2026-03-29 01:45+01:00",
            15,
        ),
        (
            "Time Stamp,Alder,Birch,NYISO / 07/15/2026 00:00,500,300,800"
            " / 07/15/2026 01:00,510,300,810",
            "2026-07-15 00:00-04:00",
            60,
        ),
        (
            "Time,Interval Start,Interval End,Load,ALDER,BIRCH"
            " / 2026-07-15 00:00-04:00,2026-07-15 00:00-04:00,2026-07-15 00:05-04:00,800,500,300"
            " / 2026-07-15 00:05-04:00,2026-07-15 00:05-04:00,2026-07-15 00:10-04:00,810,510,300",
            "2026-07-15 00:00-04:00",
            5,
        ),
        (
            "time,zone,mw / 2026-07-15 00:00,ALDER,500 / 2026-07-15 00:00,BIRCH,300"
            " / 2026-07-15 00:00,WHOLE,800 / 2026-07-15 01:00,ALDER,510"
            " / 2026-07-15 01:00,BIRCH,300 / 2026-07-15 01:00,WHOLE,810",
            "2026-07-15 00:00",
            60,
        ),
        ("date,zone,HE 1,HE 2 / 2026-07-15,ALDER,500,510", "2026-07-15 00:00", 60),
    ],
)
def test_other_layouts_of_the_same_kinds(case, table, text, start, minutes):
    assert_loads(series_of(case, table(text)), start, [minutes] * 2, RISING[:2])


def test_regions_match_by_name_or_by_a_map(pjm5):
    def load_mw(case, **options):
        result = gc.clear(case, "dc", security="none", loads=FILES / "pjm_load.csv", **options)
        return result.dispatch["mw"].groupby("interval").sum().tolist()

    with pytest.raises(gc.InputError, match=r"ALDER', 'BIRCH'.*--regions total.*region,area"):
        load_mw(pjm5)
    named = pjm5.with_buses([2, 3], area_name="Alder").with_buses([4], zone_name="birch")
    assert series_of(named, FILES / "pjm_load.csv").load_mw[0].tolist() == [0, 250, 250, 300, 0]
    both = pd.DataFrame({"region": ["alder", "BIRCH"], "area": [1, 1]})
    for regions in ("total", both):
        assert load_mw(pjm5, regions=regions, ramps="none") == pytest.approx(RISING[:3])
    one = pd.DataFrame({"region": ["ALDER", "ALDER", "BIRCH"], "bus": [2, 3, None]})
    assert load_mw(pjm5, regions=one, ramps="none") == pytest.approx([900, 910, 920])


def test_what_cannot_be_told_is_refused(case, table):
    day_first = (FILES / "ercot_load.csv").read_text().replace("11/01", "01/11")
    with pytest.raises(gc.InputError, match="marked as repeated"):
        series_of(case, table(day_first))
    hole = (FILES / "entsoe_load.csv").read_text().replace('"810"', '"N/A"')
    with pytest.raises(gc.InputError, match="no load in interval 2026-03-29 01:00"):
        series_of(case, table(hole))


@pytest.mark.parametrize(
    ("name", "start", "minutes", "lmp"),
    [
        ("pjm_lmp", "2026-07-15 04:00Z", 60, [36, 21]),
        ("nyiso_rt_lbmp", "2026-07-15 00:00-04:00", 5, [36, 21]),
        ("caiso_lmp", "2026-07-15 07:00Z", 60, [36, 21]),
        ("miso_lmp", "2026-07-15 00:00-05:00", 60, [36] + [21] * 23),
        ("ercot_spp", "2026-07-15 00:00-05:00", 15, [36, 21, -3, 22]),
        ("entsoe_price", "2026-10-25 01:00+02:00", 60, [36, 21, -3, 22]),
    ],
)
def test_a_price_file_reads_as_published(name, start, minutes, lmp):
    prices = gc.read_prices(FILES / f"{name}.csv")
    assert prices.index.names == ["interval", "location"]
    assert list(prices) == ["lmp", "energy", "loss", "congestion"]
    own = prices.xs("BZN|XX" if "entsoe" in name else "ALDER", level="location")
    assert own["lmp"].tolist() == lmp
    assert own.index.tolist() == list(pd.date_range(start, periods=len(lmp), freq=f"{minutes}min"))
    assert prices.attrs["minutes"] == (minutes,) * len(lmp)
    if -3 in lmp:
        assert own.drop(columns="lmp").isna().all(axis=None)
    else:
        assert own.iloc[:2].to_numpy().tolist() == [[36, 30, 1, 5], [21, 20, 1, 0]]


def test_another_letter_case_is_the_same_node_and_a_gap_is_named(table, caplog):
    text = (FILES / "miso_lmp.csv").read_text()
    prices = gc.read_prices(table(text.replace("ALDER,Hub,MCC", "alder.,Hub,MCC")))
    pd.testing.assert_frame_equal(prices, gc.read_prices(FILES / "miso_lmp.csv"))
    gc.read_prices(table(text.replace("LMP,36", "LMP,n/a")))
    assert "1 of its prices are empty" in caplog.text


def test_prices_beside_loads_and_day_ahead_stamps(table):
    aemo = gc.read_prices(FILES / "aemo.csv")
    assert aemo["lmp"].tolist() == [40, 41, -5, 43]
    assert aemo.attrs["minutes"] == (30, 30, 5, 5)
    hourly = (FILES / "nyiso_rt_lbmp.csv").read_text().replace("00:05:00", "00:00")
    prices = gc.read_prices(table(hourly.replace("00:10:00", "01:00")), time_zone="UTC")
    assert str(prices.index[0][0]) == "2026-07-15 04:00:00+00:00"


@pytest.mark.parametrize(
    "text",
    [
        "time,1,2 / 2026-07-15 00:00,10,20 / 2026-07-15 01:00,30,40",
        "bus,2026-07-15 00:00,2026-07-15 01:00 / 1,10,30 / 2,20,40",
        "date,hour_ending,bus 1 ($/kWh),bus 2 / 2026-07-15,1,0.01,20 / 2026-07-15,2,0.03,40",
        "Interval Start,Market,Location,LMP / 2026-07-15 00:00,RT,1,10 / 2026-07-15 00:00,RT,2,20"
        " / 2026-07-15 01:00,RT,1,30 / 2026-07-15 01:00,RT,2,40",
    ],
)
def test_plain_tables_of_prices(table, text):
    prices = gc.read_prices(table(text))["lmp"].unstack()
    assert prices.to_numpy().tolist() == [[10, 20], [30, 40]]
    assert prices.columns.tolist() == [1, 2]
    assert prices.index.hour.tolist() == [0, 1]


def test_a_result_reads_back_and_a_table_may_have_no_times(table):
    result = gc.clear("pjm5", "dc", security="none")
    read = gc.read_prices(pd.read_csv(io.StringIO(result.prices.to_csv())))
    np.testing.assert_allclose(read, result.prices[list(read)], atol=1e-9)
    assert gc.read_prices(table("bus,lmp / 4,12.5"))["lmp"].to_dict() == {(1, 4): 12.5}
    with pytest.raises(gc.InputError, match="row 3: '4' has a second price"):
        gc.read_prices(table("bus,lmp / 4,12.5 / 4,13"))


@pytest.mark.parametrize("titles", ["Time Stamp,Name,LBMP", "time,bus,lmp"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_follows_the_order_of_the_rows(titles, step, tmp_path):
    rows = [f"2026-11-01 0{hour}:00,A,{k}" for k, hour in enumerate([0, 1, 1, 2])]
    (tmp_path / "p.csv").write_text("\n".join([titles, *rows[::step]]))
    prices = gc.read_prices(tmp_path / "p.csv", time_zone="America/New_York")
    assert prices.lmp.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("parts", "congestion", "notes"),
    [
        ({}, np.nan, []),
        ({"congestion": 0}, 0, []),
        ({"congestion": -5}, 5, ["opposite sign"]),
        ({"congestion": -5, "energy": 20, "loss": 1}, 5, ["opposite sign", "do not add up to 1"]),
    ],
)
def test_the_notes_on_nyisos_congestion_say_what_was_done(parts, congestion, notes):
    prices = gc.read_prices({"Time Stamp": "07/15/2026 00:00", "Name": "A", "LBMP": 30, **parts})
    np.testing.assert_equal(prices.congestion.iloc[0], congestion)
    assert all(words in note for words, note in zip(notes, prices.attrs["notes"][1:], strict=True))


def test_parts_that_add_up_keep_their_sign_and_places_stay_apart():
    parts = {"lbmp": 30, "energy": 24, "loss": 1, "congestion": 5}
    prices = gc.read_prices(
        pd.DataFrame({"time": "2026-07-15 00:00", "bus": ["007", "7"], **parts})
    )
    assert prices.congestion.droplevel("interval").to_dict() == {"007": 5, "7": 5}


@pytest.mark.parametrize("regions", [None, "total"])
@pytest.mark.parametrize(
    ("rows", "problem"), [(["PJM,D,500", "MISO,D,300"], "differ"), (["PJM,NG,500"], "no demand")]
)
def test_what_is_not_one_systems_load_is_refused(case, rows, problem, regions, tmp_path):
    lines = ["period,respondent,type,value", *(f"2026-07-15T01,{row}" for row in rows)]
    (tmp_path / "eia.csv").write_text("\n".join(lines))
    with pytest.raises(gc.InputError, match=problem):
        gc.clear(case, "dc", loads=tmp_path / "eia.csv", regions=regions)


EIA_TIMES = (
    "Hourly data / Source: EIA / UTC Timestamp (Interval Ending),Local Timestamp Central Time "
    "(Interval Beginning),Local Date,Hour Number,{} / 2026-07-15 06:00:00,2026-07-15 00:00:00,"
    "2026-07-15,1,{} / 2026-07-15 07:00:00,2026-07-15 01:00:00,2026-07-15,2,{}"
)
AEMO_REPORT = (
    "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2026/07/15,00:00:12,412345678,DISPATCHIS,412345677"
    " / I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,RUNNO / D,DISPATCH,CASE_SOLUTION,2,2026/07/15,1"
    " / I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,RRP"
    " / D,DISPATCH,PRICE,5,2026/07/15 00:05:00,ALDER,36"
    " / D,DISPATCH,PRICE,5,2026/07/15 00:10:00,ALDER,21"
    " / I,DISPATCH,REGIONSUM,8,SETTLEMENTDATE,RUNNO,REGIONID,TOTALDEMAND"
    " / D,DISPATCH,REGIONSUM,8,2026/07/15 00:05:00,1,ALDER,500"
    " / D,DISPATCH,REGIONSUM,8,2026/07/15 00:10:00,1,ALDER,510 / C,END OF REPORT,9"
)


@pytest.mark.parametrize(
    ("text", "start", "minutes"),
    [
        (
            EIA_TIMES.format(
                "ALDER Actual Load (MW),ERCOT Total Actual Load (MW)", "500,800", "510,810"
            ),
            "2026-07-15 05:00Z",
            60,
        ),
        (AEMO_REPORT, "2026-07-15 00:00+10:00", 5),
        (
            "datetime_beginning_utc,zone,load_area,mw / 7/15/2026 4:00,ALDER,A1,200"
            " / 7/15/2026 4:00,ALDER,A2,300 / 7/15/2026 5:00,ALDER,A1,210"
            " / 7/15/2026 5:00,ALDER,A2,300 / 7/15/2026 5:00,W,PJM WESTERN REGION,9",
            "2026-07-15 04:00Z",
            60,
        ),
        (
            "DeliveryDate,TimeEnding,Demand,DSTFlag / 07/14/2026,2400,800,N / 07/15/2026,15,810,N",
            "2026-07-14 23:45-05:00",
            15,
        ),
        (
            "Date,HR,ALDER,CAISO / 2026-07-15,1,500,800 / 2026-07-15,2,510,810",
            "2026-07-15 00:00-07:00",
            60,
        ),
        (
            "C,Report for 07/15/2026 / H,Local Time,Load Zone Name,Estimated Native Load"
            " / H,Time,String,MW / D,00:00:00,.Z.ALDER,500 / D,00:05:00,.Z.ALDER,510 / T,2 lines",
            "2026-07-15 00:00-04:00",
            5,
        ),
        (
            "Time (UTC),Day-ahead Total Load Forecast [MW] - Spain (ES),Actual Total Load [MW] - "
            "Spain (ES) / 01.07.2026 00:00 - 01.07.2026 00:15,800,-"
            " / 01.07.2026 00:15 - 01.07.2026 00:30,810,-",
            "2026-07-01 00:00Z",
            15,
        ),
        (
            "DateTime,ResolutionCode,AreaTypeCode,MapCode,TotalLoadValue"
            " / 2026-07-15 00:00,PT60M,BZN,ALDER,500 / 2026-07-15 00:00,PT60M,CTY,ALDER,9"
            " / 2026-07-15 01:00,PT60M,BZN,ALDER,510",
            "2026-07-15 00:00Z",
            60,
        ),
        (
            "Interval Start,TAC Area Name,Load / 2026-07-15 00:00-07:00,ALDER,500"
            " / 2026-07-15 01:00-07:00,ALDER,510",
            "2026-07-15 07:00Z",
            60,
        ),
    ],
)
def test_more_reports_of_load(case, table, text, start, minutes):
    assert_loads(series_of(case, table(text)), start, [minutes] * 2, RISING[:2])


@pytest.mark.parametrize(
    ("text", "start", "congestion"),
    [
        (EIA_TIMES.format("ALDER LMP,ALDER (Congestion)", "36,5", "21,0"), "2026-07-15 05:00Z", 5),
        (AEMO_REPORT, "2026-07-15 00:00+10:00", np.nan),
        (
            "RTD End Time Stamp,Zone Name,RTD Zonal LBMP,RTD Zonal Congestion"
            " / 2026/07/15 00:05:00,ALDER,36,-5 / 2026/07/15 00:10:00,ALDER,21,0",
            "2026-07-15 00:00-04:00",
            5,
        ),
        (
            "MKTHOUR_EST,PNODENAME,LMP,CON_LMP / 07/15/2026 00:00,ALDER,36,5"
            " / 07/15/2026 00:05,ALDER,21,0 / MISO makes no warranties",
            "2026-07-15 00:00-05:00",
            5,
        ),
        (
            "OPR_DT,NODE,LMP_TYPE,HE01,HE02,HE25 / 2026-07-15,ALDER,LMP,36,21,",
            "2026-07-15 07:00Z",
            np.nan,
        ),
        (
            "OPR_DT,NODE,LMP_TYPE,HE02,HE25 / 2026-11-01,ALDER,LMP,36,21",
            "2026-11-01 08:00Z",
            np.nan,
        ),
        (
            "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)"
            " / 15/07/2026 00:00 - 15/07/2026 01:00,ALDER,Sequence 1,36"
            " / 15/07/2026 00:00 - 15/07/2026 00:15,ALDER,Sequence 2,9"
            " / 15/07/2026 01:00 - 15/07/2026 02:00,ALDER,Sequence 1,21",
            "2026-07-15 00:00Z",
            np.nan,
        ),
    ],
)
def test_more_reports_of_prices(table, text, start, congestion):
    prices = gc.read_prices(table(text)).xs("ALDER", level="location")
    assert prices.lmp.tolist() == [36, 21]
    assert prices.index[0] == pd.Timestamp(start)
    assert prices.index[1] - prices.index[0] == pd.Timedelta(minutes=prices.attrs["minutes"][0])
    np.testing.assert_equal(prices.congestion.iloc[0], congestion)


def test_power_is_not_read_as_a_price(table):
    with pytest.raises(gc.InputError, match="is no price"):
        gc.read_prices(table("time,Spot ($/MWh),Demand (MW) / 2026-07-15 00:00,36,800"))


def test_a_region_that_equals_the_rest_is_not_taken_for_the_total_in_silence(pjm5, caplog):
    def load_mw(**columns):
        loads = pd.DataFrame({"hour": [1, 2], **columns})
        result = gc.clear(pjm5, "dc", security="none", ramps="none", loads=loads, regions="total")
        return result.intervals.load_mw.tolist()

    regions = {"north": [400, 440], "south": [300, 330], "east": [100, 110]}
    with pytest.raises(gc.InputError, match="'north' equals the sum of the other regions"):
        load_mw(**regions)
    assert load_mw(**regions, Total=[800, 880]) == pytest.approx([800, 880])
    assert load_mw(**regions | {"north": [400, 430], "east": [100, 100]}) == pytest.approx(
        [400, 430]
    )
    assert "taken for their total" in caplog.text
    with pytest.raises(gc.InputError, match="cannot be added"):
        load_mw(**{"Hour ahead forecast": [400, 410], "Current demand": [405, 415]})


@pytest.mark.parametrize("labels", [[1, 2], [7, 9], ["night", "day"]])
def test_a_result_without_times_matches_its_own_gridstatus_file(pjm5, labels, tmp_path):
    loads = pd.DataFrame({"interval": labels, "mw": [500, 1000]})
    result = gc.clear(pjm5, "dc", security="none", ramps="none", loads=loads)
    result.to_gridstatus().to_csv(tmp_path / "own.csv", index=False)
    errors = gc.compare(result, tmp_path / "own.csv").prices
    assert errors.index.unique("interval").tolist() == labels
    assert errors.lmp.abs().max() < 1e-9


def test_joined_aemo_reports_are_read_under_their_own_headings(table, caplog):
    lines = [
        "I,DISPATCH,PRICE,4,SETTLEMENTDATE,REGIONID,RRP,EEP",
        "D,DISPATCH,PRICE,4,2026/07/15 00:05:00,ALDER,45,0",
        "I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,RRP,EEP",
        "D,DISPATCH,PRICE,5,2026/07/15 00:10:00,ALDER,46,0",
        "I,DISPATCH,PRICE,4,SETTLEMENTDATE,REGIONID,EEP,RRP",
        "D,DISPATCH,PRICE,4,2026/07/15 00:15:00,ALDER,0,47",
    ]
    assert gc.read_prices(table("\n".join(lines))).lmp.tolist() == [45, 46]
    assert "row 5: DISPATCH PRICE has other columns" in caplog.text


def test_counted_intervals_are_not_taken_for_minutes(table):
    text = "Operating Day,Interval Ending,Settlement Point,Price"
    with pytest.raises(gc.InputError, match="'1' is no date"):
        gc.read_prices(table(text + "".join(f"\n07/15/2026,{k},HUB,20" for k in (1, 2, 3))))


def test_only_pjms_western_region_is_a_subtotal(case, table):
    text = "Date,Region,HE 1,HE 2\n2026-07-15,Northern Region,500,510\n"
    text += "2026-07-15,Western Region,300,300\n"
    cleared = gc.clear(case, "dc", loads=table(text), regions="total", security="none")
    assert cleared.intervals.load_mw.tolist() == pytest.approx([800, 810])
