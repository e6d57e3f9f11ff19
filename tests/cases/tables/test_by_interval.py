"""Tables that vary by interval, seen as the case in each interval."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from benchmarks.table_samples import read_tables
from cases.series import Change
from cases.timeline import Timeline

HOURS = pd.date_range("2026-07-15 08:00", periods=4, freq="h", name="time")
LOADS = pd.DataFrame({"mw": [900, 950, 1000, 980]}, HOURS)


@pytest.fixture(scope="module")
def case(pjm5):
    link = gc.Links(from_bus=[1], to_bus=[3], min_mw=-20, max_mw=50, name="Cable")
    named = pjm5.with_generators(name=["Alta", "Park", "Solitude", "Sundance", "Brighton"])
    return replace(named.with_generators([1, 2], fuel="Wind").with_outage(generators=2), links=link)


def over_time(market, table, column, row):
    timeline = Timeline(market.case, market.series.changes)
    cases = [timeline.at(k)[0] for k in range(len(market.series))]
    if table == "reserve_zones":
        return [getattr(each.reserve_zones[row - 1], column) for each in cases]
    return [getattr(getattr(each, table), column)[row - 1] for each in cases]


@pytest.mark.parametrize(
    "text",
    [
        "interval,Park,3 / 1,0,1 / 2,1,0",
        "interval,park,Solitude / 1,off,on / 2,on,off",
        "interval,generator,status / 1,2,0 / 1,3,1 / 2,Park,1 / 2,G3,0",
        "generator,1,2 / Park,0,1 / 3,1E+00,0.00",
    ],
)
def test_every_layout_gives_the_same_commitment(case, table, text):
    market = read_tables(case, commitment=table(text))
    on = [over_time(market, "generators", "in_service", unit) for unit in (1, 2, 3)]
    assert on == [[True, True], [False, True], [True, False]]


def test_an_outage_beats_a_commitment_and_a_what_if_beats_both(case, table):
    on = pd.DataFrame({"wind": True}, HOURS)
    outages = table("generator,start,end / Park,09:00,11:00")
    market = read_tables(case, loads=LOADS, commitment=on, outages=outages, outage="Alta")
    assert over_time(market, "generators", "in_service", 2) == [True, False, False, True]
    assert over_time(market, "generators", "in_service", 1) == [False] * 4


def test_outages_and_deratings_by_time(case, table):
    outages = table(
        "branch,generator,link,start,end,rating_mw"
        " / 4-5,,,2026-07-15 09:00,2026-07-15 11:00,120"
        " / 6,,,2026-07-15 10:00,,60"
        " / 2,,,2026-07-15 08:10,2026-07-15 08:40,0"
        " / ,Brighton,,,2026-07-15 10:00,400"
        " / ,,Cable,2026-07-15 11:00,2026-07-16,30"
        " / 3,,,2026-08-01,2026-08-02,"
    )
    wind = pd.DataFrame({"Brighton": [500, 300, 500, 500]}, HOURS)
    market = read_tables(
        case.with_branches(6, rate_c_mw=360), loads=LOADS, availability=wind, outages=outages
    )
    assert over_time(market, "branches", "rate_a_mw", 6) == [240, 120, 60, 60]
    assert over_time(market, "branches", "rate_c_mw", 6) == [360, 180, 90, 90]
    assert over_time(market, "branches", "in_service", 2) == [False, True, True, True]
    assert market.series.available_mw[:, 4].tolist() == [400, 300, 500, 500]
    assert over_time(market, "links", "max_mw", 1) == [50, 50, 50, 30]
    assert over_time(market, "links", "min_mw", 1) == [-20] * 4
    assert "row 7 lies outside the run" in market.notes[0]
    assert "row 4 covers part of an interval" in market.notes[1]


@pytest.mark.parametrize("labels", [[1, 2, 3], ["night", "day", "dusk"]])
def test_outages_in_numbered_or_named_intervals(case, labels):
    loads = pd.DataFrame({"interval": labels, "mw": 900})
    outages = pd.DataFrame({"element": ["Cable"], "start": labels[1], "end": labels[2]})
    market = read_tables(case, loads=loads, outages=outages)
    assert over_time(market, "links", "in_service", 1) == [True, False, True]


@pytest.mark.parametrize(
    "text", ["Line,From,To / 1-4,09:00,11:00", "From,To,start,end / 1,4,09:00,11:00"]
)
def test_from_and_to_are_times_or_buses_by_what_they_hold(case, table, text):
    market = read_tables(case, loads=LOADS, outages=table(text))
    assert over_time(market, "branches", "in_service", 2) == [True, False, False, True]


def test_a_unit_that_the_case_has_off_energises_its_island_only_while_it_runs(pjm5):
    island = pjm5.with_outage([3, 6], generators=5)
    on = Change("generators", "in_service", np.array([4]), np.array([[0], [1], [1], [0]], bool))
    timeline = Timeline(island, [on])
    networks = [timeline.at(k)[1] for k in range(4)]
    assert [each.topology.live_bus[4] for each in networks] == [False, True, True, False]
    assert networks[0] is island and networks[1] is networks[2]


def test_an_empty_schedule_takes_nothing_out(case, table):
    assert read_tables(case, loads=LOADS, outages=table("branch,start,end")).series.changes == ()


def test_offers_by_interval_leave_the_other_intervals_alone(case, table):
    offers = table(
        "time,generator,mw,price,min_mw / ,3,300,33, / 2026-07-15 09:00,3,100,20,50"
        " / 2026-07-15 09:00,3,400,25, / 2026-07-15 11:00,3,80,90,"
    )
    market = read_tables(case, loads=LOADS, offers=offers)
    assert [offer.cost(60) for offer in over_time(market, "generators", "offer", 3)] == [
        60 * price for price in (33, 20, 33, 90)
    ]
    assert over_time(market, "generators", "max_mw", 3) == [300, 500, 300, 80]
    assert over_time(market, "generators", "min_mw", 3) == [0, 50, 0, 0]


def test_offers_for_one_interval(case, table):
    offers = table("time,generator,price / 2026-07-15 09:00,3,7")
    within = read_tables(case, loads=LOADS, offers=offers)
    assert [o.cost(1) for o in over_time(within, "generators", "offer", 3)] == [30, 7, 30, 30]
    for day in ("2026-07-15", "2025-01-01"):
        daily = read_tables(case, loads=LOADS, offers={"date": day, "generator": 3, "price": 7})
        assert [o.cost(1) for o in over_time(daily, "generators", "offer", 3)] == [7] * 4
    alone = read_tables(case, offers=offers)
    assert (alone.series, alone.case.generators.offer[2].cost(1)) == (None, 7)


def test_bids_by_interval_buy_nothing_where_they_are_not_given(case):
    bids = pd.DataFrame({"bus": 2, "mw": [40, 10, 5], "price": [60, 80, 20]}, HOURS[[1, 1, 2]])
    market = read_tables(case, loads=LOADS, bids=bids)
    assert over_time(market, "generators", "min_mw", 6) == [0, -50, -5, 0]
    offers = over_time(market, "generators", "offer", 6)
    assert (offers[1].cost(-20), offers[2].cost(-5)) == (-1400, -100)


def test_reserves_by_interval(case, table):
    rows = [f"{hour},Reg,down,5,{10 * k},4,100" for k, hour in enumerate(HOURS)]
    header = "time,name,direction,minutes,requirement_mw,shortage_mw,shortage_price"
    market = read_tables(case, loads=LOADS, reserves=table(" / ".join([header, *rows])))
    (zone,) = market.case.reserve_zones
    assert (zone.direction, zone.minutes, zone.shortage_steps) == ("down", 5, ((4, 100),))
    assert over_time(market, "reserve_zones", "requirement_mw", 1) == [0, 10, 20, 30]

    standing = replace(case, reserve_zones=[gc.ReserveZone("Reg", [3], 7, minutes=5)])
    needs = pd.DataFrame({"name": "Reg", "requirement_mw": [1, 2]}, HOURS[:2])
    market = read_tables(standing, loads=LOADS, reserves=needs)
    assert market.case.reserve_zones == standing.reserve_zones
    assert over_time(market, "reserve_zones", "requirement_mw", 1) == [1, 2, 7, 7]


def test_one_error_lists_every_problem_of_every_table(case, table):
    with pytest.raises(gc.InputError) as refusal:
        read_tables(
            case,
            loads=LOADS,
            offers=table("generator,price / 9,10", "offers.csv"),
            storage=table("bus,power_mw,energy_mwh,initial_mwh / 2,5,10,11", "storage.csv"),
            availability=table("time,Alta / 2027-01-01 08:00,5 / 2027-01-01 09:00,5", "wind.csv"),
            commitment=table(
                "time,unit,on / 2026-07-15 08:00,Altta,1 / 2026-07-15 08:77,3,2", "on.csv"
            ),
            outages=table("branch,start,end / 1,11:00,09:00 / 77,08:00,09:00", "out.csv"),
            outage="nothing",
        )
    for expected in (
        "offers.csv, row 2: the case has no generator '9'",
        "storage.csv, row 2: initial_mwh is 11",
        "wind.csv has no interval 2026-07-15 08:00:00",
        "on.csv, row 2: the case has no generator 'Altta'. Did you mean Alta?",
        "on.csv, row 3: on is '2'",
        "on.csv, row 3: '2026-07-15 08:77' is no time",
        "out.csv, row 2: the outage ends at 09:00",
        "out.csv, row 3: the case has no branch '77'",
        "outage: the case has no branch, generator, link or storage 'nothing'",
    ):
        assert expected in str(refusal.value)


def test_repeated_tables_combine(case, table):
    first, second = table("generator,mw / 3,0", "a.csv"), table("generator,mw / 1,20", "b.csv")
    available = read_tables(case, availability=[first, second]).series.available_mw
    np.testing.assert_array_equal(available, [[20, np.nan, 0, np.nan, np.nan]])
    days = read_tables(case, loads=[LOADS[2:], LOADS[:2]]).series
    np.testing.assert_allclose(days.load_mw.sum(axis=1), LOADS.mw)
    offers = [table("generator,mw,price / 3,100,5", "c.csv"), table("generator,max_mw / 3,150")]
    assert read_tables(case, offers=offers).case.generators.max_mw[2] == 100
    bids = table("bus,mw,price / 2,5,9", "bids.csv")
    assert len(read_tables(case, bids=[bids, str(bids)]).case.generators) == 6


@pytest.mark.parametrize(
    ("keyword", "text"),
    [
        ("loads", "bus,mw / 2,{}"),
        ("availability", "generator,mw / 3,{}"),
        ("commitment", "generator,on / 3,{}"),
        ("offers", "generator,price / 3,{}"),
        ("storage", "name,bus,power_mw,energy_mwh / B,2,5,1{}"),
        ("links", "name,from_bus,to_bus,limit_mw / L,1,2,1{}"),
        ("interfaces", "name,branch,limit_mw / I,1,1{}"),
        ("reserves", "name,requirement_mw / R,{}"),
        ("hubs", "hub,bus,weight / H,1,1 / H,2,{}"),
        ("contingencies", "name,branch,monitored / C,1, / D,2,{0}{0}2"),
        ("angle_limit", "branch,limit_deg / 1,1{}"),
    ],
)
def test_repeated_tables_may_agree_but_not_disagree(table, keyword, text):
    case = gc.load_case("ieee118")
    a, b, c = (table(text.format(k), f"{name}.csv") for name, k in zip("abc", "001", strict=True))
    assert read_tables(case, **{keyword: [a, b]}).case == read_tables(case, **{keyword: a}).case
    with pytest.raises(gc.InputError, match=r"a\.csv and .*c\.csv disagree on"):
        read_tables(case, **{keyword: [a, c]})


def test_availability_of_a_unit_that_never_runs_is_a_warning(case, caplog):
    wind = {"generator": [2], "mw": [80]}
    assert not read_tables(case, availability=wind, commitment={"Park": 1}).notes
    assert not caplog.text
    assert "generator 2 is out of service" in read_tables(case, availability=wind).notes[0]
    assert "generator 2 is out of service" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("units", "max_mw", [0], [[1], [1]]), "table cannot be 'units'"),
        (("generators", "bus", [0], [[1], [1]]), "cannot be 'bus'"),
        (("generators", "max_mw", [0], [[1]]), "2 intervals by 1 rows"),
        (("generators", "max_mw", [0, 0], [[1, 1], [1, 1]]), "each once"),
        (("generators", "max_mw", [5], [[1], [1]]), "row 5 of generators, which has 5"),
        (("generators", "in_service", [0], [[1], [np.nan]]), "True or False"),
        (("generators", "min_mw", [0], [[1], [99]]), "interval 2, generator row 1: min_mw is 99"),
        (("generators", "offer", [0], [[None], [3]]), "interval 2, .* is not a Polynomial"),
        (("branches", "rate_a_mw", [0], [[-1], [1]]), "interval 1, branch row 1: rate_a_mw is -1"),
        (("reserve_zones", "requirement_mw", [0], [[-1], [1]]), "0 MW or more"),
    ],
)
def test_a_series_of_ones_own_is_checked(case, change, message):
    with pytest.raises(gc.InputError, match=message):
        read_tables(
            case,
            loads=gc.Series([1, 2], np.ones((2, 5)), np.ones((2, 5)), changes=(Change(*change),)),
        )
