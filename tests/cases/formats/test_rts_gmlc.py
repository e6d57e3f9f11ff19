"""A two-area system of three buses, laid out as RTS-GMLC is. Expected values are worked by hand."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from benchmarks.table_samples import read_tables
from gridclear.inputs.run_series import Span

HOURS = np.arange(48)
NORTH_MW, SOUTH_MW, WIND_MW = 100.0 + HOURS, np.full(48, 50.0), 2.0 * (HOURS % 24)
SOURCE_DATA = {
    "bus": """Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,V Mag,Area,Sub Area,Zone,lat,lng
101,Ash,138.0,Ref,30.0,6.0,1.04,1,11.0,11.0,33.5,-113.5
102,Elm,138.0,PQ,90.0,18.0,1.01,1,11.0,12.0,33.6,-113.8
201,Oak,230.0,PV,80.0,16.0,1.02,2,21.0,21.0,35.0,-114.0""",
    "branch": """UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Tr Ratio,Length
A1,101,102,0.003,0.014,0.04,175,193,200,0,3
AB1,102,201,0.002,0.084,0,400,510,600,1.015,0
AB2,101,201,0.01,0.08,0.02,175,208,220,0,40""",
    "dc_branch": "UID,From Bus,To Bus,Control Mode,MW Load\nDC1,101,201,Power,10",
    "gen": "GEN UID,Bus ID,Unit Type,Category,Fuel,MW Inj,V Setpoint p.u.,PMax MW,PMin MW,"
    "QMax MVAR,QMin MVAR,Ramp Rate MW/Min,Start Heat Cold MBTU,Non Fuel Start Cost $,"
    "Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,"
    """Pump Load MW,Storage Roundtrip Efficiency
101_STEAM_1,101,STEAM,Coal,Coal,150,1.04,300,100,90,-50,3,500,40,2,0.333333333,0.5,1,12000,8000,9000,1,0,0
201_CT_1,201,CT,Gas CT,NG,50,1.02,100,10,40,-20,5,10,0,4,0.1,1,NA,15000,10000,NA,0,0,0
201_WIND_1,201,WIND,Wind,Wind,0,1,60,0,0,0,60,0,0,0,0,0,0,0,0,0,0,0,0
102_HYDRO_1,102,HYDRO,Hydro,Hydro,0,1,20,0,5,-5,20,0,0,0,1,0,0,3412,0,0,0,0,0
201_CSP_1,201,CSP,CSP,Solar,0,1,20,3,0,0,2,0,0,0,0.15,0.5,1,0.83,1,1,1.1,0,0
102_STORAGE_1,102,STORAGE,Storage,Storage,0,1,25,0,0,0,25,0,0,0,0,0,0,0,0,0,0,20,85""",
    "storage": """GEN UID,Storage,Max Volume GWh,Initial Volume GWh,Start Energy,position
201_CSP_1,201_CSP_HEAD,1.2,0,0.04,head
102_STORAGE_1,102_HEAD,0.06,0.03,NA,head
102_STORAGE_1,102_TAIL,0.9,0.9,NA,tail""",
    "reserves": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    """Eligible Device Categories,Eligible Device SubCategories,Direction
Spin_Up_R1,600,9,1,(Generator),"(Gas CT,Coal,Storage)",Up
Flex_Down,1200,8,"(1,2)",(Generator),"(Gas CT,Coal,Wind)",Down""",
    "simulation_objects": """Simulation_Parameters,Description,DAY_AHEAD,REAL_TIME
Period_Resolution,seconds,3600,300
Reserve_Products,products,"(Flex_Down, Spin_Up)",(Spin_Up)""",
    "timeseries_pointers": """Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Area,1,MW Load,2850,../series/LOAD/load.csv
DAY_AHEAD,Area,2,MW Load,2850,../series/LOAD/load.csv
DAY_AHEAD,Generator,201_WIND_1,PMax MW,60,../series/units.csv
DAY_AHEAD,Generator,102_HYDRO_1,PMax MW,20,../series/units.csv
DAY_AHEAD,Generator,102_HYDRO_1,PMin MW,20,../series/units.csv
DAY_AHEAD,Generator,201_CSP_HEAD,Natural_Inflow,20,../series/units.csv
DAY_AHEAD,Reserve,Flex_Down,Requirement,1,../series/flex.csv
REAL_TIME,Area,1,MW Load,2850,../series/Load/absent.csv
REAL_TIME,Generator,201_WIND_1,PMax MW,60,../series/real_time_wind.csv""",
}


def by_period(columns, periods):
    count = np.arange(2 * periods)
    dates = {"Year": 2020, "Month": 7, "Day": 5 + count // periods, "Period": 1 + count % periods}
    return pd.DataFrame(dates | columns).to_csv(index=False)


@pytest.fixture
def folder(tmp_path):
    units = {"201_WIND_1": WIND_MW, "102_HYDRO_1": 7.0, "201_CSP_1": 1.5 * (HOURS % 24)}
    by_day = pd.DataFrame(HOURS.reshape(2, 24) / 4, columns=range(1, 25))
    files = {f"SourceData/{name}.csv": text for name, text in SOURCE_DATA.items()} | {
        "series/Load/load.csv": by_period({"1": NORTH_MW, "2": SOUTH_MW}, 24),
        "series/units.csv": by_period(units, 24),
        "series/real_time_wind.csv": by_period({"201_WIND_1": np.arange(576) / 10}, 288),
        "series/flex.csv": by_day.assign(Year=2020, Month=7, Day=[5, 6]).to_csv(index=False),
    }
    for name, text in files.items():
        (tmp_path / "tiny" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "tiny" / name).write_text(text)
    return tmp_path / "tiny"


def edit(folder, name, old, new):
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new))


def test_the_folder_loads_with_its_names_and_ratings(folder, caplog):
    case = gc.load_case(folder)
    assert case == gc.load_case(folder / "SourceData") == pickle.loads(pickle.dumps(case))
    assert (case.name, caplog.text) == ("tiny", "")
    assert case.buses.name.tolist() == ["Ash", "Elm", "Oak"]
    assert (case.buses.latitude[2], case.buses.longitude[2]) == (35, -114)
    assert case.generators.fuel.tolist() == ["Coal", "NG", "Wind", "Hydro", "Solar"]
    branch = case.branches.to_frame().loc[2]
    assert branch[["name", "rate_a_mw", "rate_b_mw", "rate_c_mw"]].tolist() == [
        "AB1",
        400,
        510,
        600,
    ]
    assert (case.links.name[0], case.links.min_mw[0], case.links.max_mw[0]) == ("DC1", -10, 10)
    battery = case.storage.to_frame().loc[1]
    sizes = ["charge_mw", "discharge_mw", "energy_mwh", "initial_mwh", "charge_efficiency"]
    assert battery[sizes].tolist() == [20, 25, 60, 30, 0.85]
    assert case.reserve_zones == (
        gc.ReserveZone("Spin_Up_R1", [1], 9, minutes=10, storage=[1]),
        gc.ReserveZone("Flex_Down", [1, 2, 3], 8, direction="down", minutes=20),
    )


def test_a_unit_costs_its_heat_times_its_fuel_price_plus_vom(folder):
    units = gc.load_case(folder).generators
    # 100 MW at 12 MMBTU/MWh, then 50 at 8 and 150 at 9; 2 $/MMBTU and 1 $/MWh.
    assert [units.offer[0].cost(mw) for mw in (100, 150, 300)] == pytest.approx([2500, 3350, 6200])
    assert units.offer[1].cost(100) == pytest.approx(10 * 60 + 90 * 40)
    assert [units.offer[k].cost(10) for k in (2, 3, 4)] == pytest.approx([0, 0, 11])
    assert units.startup_cost[0] == 500 * 2 + 40


def test_start_heats_hold_from_their_start_times(folder):
    gen = next(folder.rglob("gen.csv"))
    header, *rows = gen.read_text().splitlines()
    titles = "Min Up Time Hr,Min Down Time Hr,Start Time Hot Hr,Start Time Warm Hr,"
    titles += "Start Time Cold Hr,Start Heat Hot MBTU,Start Heat Warm MBTU"
    cells = ["8,4,3,10,12,300,400", "1,1,0.25,0.75,1,2,5", *["0,0,0,0,0,0,0"] * len(rows)]
    gen.write_text(
        "\n".join([f"{header},{titles}", *map(",".join, zip(rows, cells, strict=False))])
    )
    units = gc.load_case(folder).generators
    assert units.start_types(0) == [(0, 640), (10, 840), (12, 1040)]
    assert units.start_types(1) == [(0, 40)]  # it is cold by the time that it may start
    assert (units.min_up_hours[0], units.min_down_hours[0]) == (8, 4)
    assert units.is_fast_start[:2].tolist() == [False, True]


def test_operate_takes_both_series_of_the_folder(folder):
    span = {"start": "2020-07-05 10:00", "hours": 1, "security": "none"}
    both = gc.operate(folder, "dc", look_ahead=1, **span)
    alone = gc.clear(folder, "dc", series="real-time", **span)
    assert both.real_time.buses.load_mw.equals(alone.buses.load_mw)
    assert both.real_time.dispatch.max_mw.xs(3, level=1).equals(
        alone.dispatch.max_mw.xs(3, level=1)
    )
    assert both.settlement.accounts.imbalance.abs().max() < 1e-6


def test_the_day_ahead_series(folder):
    series = read_tables(gc.load_case(folder), Span(start="2020-07-05 22:00", hours=4)).series
    hours = slice(22, 26)
    assert series.intervals.tolist() == list(pd.date_range("2020-07-05 22:00", periods=4, freq="h"))
    assert (series.minutes, series.notes) == ((60,) * 4, ())
    expected = np.c_[NORTH_MW / 4, NORTH_MW * 3 / 4, SOUTH_MW]
    np.testing.assert_allclose(series.load_mw, expected[hours])
    np.testing.assert_allclose(
        series.available_mw[:, 2:].T, [WIND_MW[hours], [7] * 4, [33, 34.5, 0, 1.5]]
    )
    np.testing.assert_array_equal(series.must_take_mw[0], [np.nan, np.nan, np.nan, 7, np.nan])
    (flex,) = series.changes
    assert (flex.rows.tolist(), flex.values[:, 0].tolist()) == ([1], [5.5, 5.75, 6, 6.25])


def test_a_day_clears_in_merit_order(folder):
    bare = {"security": "none", "reserves": "none", "storage": "none"}
    on = pd.DataFrame({"201_CT_1": [0, 1]}, pd.date_range("2020-07-05", periods=2, freq="h"))
    result = gc.clear(folder, "dc", hours=2, commitment=on, outage="201_CSP_1", **bare)
    # Loads are 150 and 151 MW. Hydro must give 7, wind gives 0 and 2, and the CT its minimum.
    expected = [[143, 0, 0, 7, 0], [132, 10, 2, 7, 0]]
    np.testing.assert_allclose(result.dispatch.mw.unstack(), expected, atol=1e-6)
    np.testing.assert_allclose(result.prices.lmp, 8 * 2 + 1)
    assert {"case", "series", "commitment"} == set(result.inputs)
    assert result.settings["series"] == "day-ahead"


def test_real_time_falls_back_to_day_ahead_and_keeps_an_hourly_commitment(folder):
    on = pd.DataFrame({"201_CT_1": [0, 1]}, pd.date_range("2020-07-05", periods=2, freq="h"))
    span = Span("real-time", "2020-07-05 00:50", 0.25)
    series = read_tables(gc.load_case(folder), span, commitment=on).series
    assert series.minutes == (5, 5, 5)
    assert series.available_mw[:, 2].tolist() == [1.0, 1.1, 1.2]
    assert series.load_mw.sum(axis=1).tolist() == [150, 150, 151]
    changes = {change.column: change.values[:, 0].tolist() for change in series.changes}
    assert changes == {"requirement_mw": [0, 0, 0], "in_service": [False, False, True]}
    assert "Day-ahead values stand in" in series.notes[0]
    assert "does not buy Flex_Down" in series.notes[1]


def test_edits_and_tables_come_before_the_series(folder):
    case, span = gc.load_case(folder), Span(hours=1)
    assert read_tables(case).series is None
    edited = read_tables(case.with_load_scaled(2, buses=[101]), span, loads={201: 5}).series
    assert edited.load_mw.tolist() == [[50, 75, 5]]
    own_zone = pd.DataFrame({"name": ["Flex_Down"], "requirement_mw": [3]})
    market = read_tables(case, span, reserves=own_zone)
    zone = market.case.reserve_zones[1]
    assert (zone.requirement_mw, zone.direction, market.series.changes) == (3, "down", ())
    bare = read_tables(case, span, reserves="none", storage="none")
    assert (bare.case.reserve_zones, len(bare.case.storage), bare.series.changes) == ((), 0, ())
    with pytest.raises(gc.InputError, match="no longer has the buses and units"):
        read_tables(replace(case, generators=case.generators.taken([1, 0, 2, 3, 4])), span)


def test_the_series_keep_standard_time_in_a_zone(folder):
    series = read_tables(gc.load_case(folder), Span(hours=1), time_zone="America/Denver").series
    assert series.intervals[0] == pd.Timestamp("2020-07-05 00:00-07:00")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "201_CT_1,201", "201_CT_1,999", "gen.csv, row 3: Bus ID is 999"),
        ("SourceData/gen.csv", "12000,8000", "12000,NA", "row 2: each Output_pct needs its heat"),
        ("SourceData/bus.csv", "Ref", "Swing", "row 2: Bus Type is 'Swing'"),
        ("SourceData/branch.csv", ",X,", ",Y,", "there is no column X"),
        ("SourceData/storage.csv", "102_STORAGE_1,102_HEAD", "a,b", "has no head reservoir"),
        ("SourceData/reserves.csv", ",Down", ",Both", "row 3: Direction is 'both'"),
        ("SourceData/timeseries_pointers.csv", "PMin MW", "Fuel Price", "row 6: .* not understood"),
        ("SourceData/timeseries_pointers.csv", "flex.csv", "flux.csv", "row 8: there is no file"),
        ("SourceData/timeseries_pointers.csv", "Area,2", "Area,3", "row 3: '3' is no unit"),
        ("series/units.csv", "201_WIND_1", "wind", "has no column 201_WIND_1"),
        ("series/units.csv", "2020,7,5,3,", "2020,7,5,2,", "row 4: the period is given again"),
        ("series/units.csv", "2020,7,5,3,", "2020,13,5,3,", "row 4: .* no date"),
        ("series/units.csv", "2020,7,", "2021,7,", "no time in common"),
    ],
)
def test_a_damaged_folder_is_refused_by_file_and_row(folder, name, old, new, message):
    edit(folder, name, old, new)
    with pytest.raises(gc.InputError, match=message):
        read_tables(gc.load_case(folder), Span("own"))


def test_an_unknown_column_is_named(folder, caplog):
    edit(folder, "SourceData/branch.csv", "Length", "Phase Shift")
    gc.load_case(folder)
    assert "not used: 'Phase Shift'" in caplog.text


@pytest.mark.parametrize(
    ("span", "message"),
    [
        (Span(start="2021-01-01"), "starts at 2021-01-01; they go from 2020-07-05"),
        (Span(start="2020-07-06", hours=25), "has 24 hours from 2020-07-06"),
        (Span("realtime"), "Did you mean real-time"),
    ],
)
def test_a_span_outside_the_series_is_refused(folder, span, message):
    with pytest.raises(gc.InputError, match=message):
        read_tables(gc.load_case(folder), span)
