import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from benchmarks.table_samples import (
    with_bids,
    with_interfaces,
    with_links,
    with_offers,
    with_reserve_zones,
)
from cases.contingencies import Contingency
from cases.elements import Interface, ReserveZone
from cases.errors import InputError
from cases.tables.hubs import read_hubs
from cases.tables.security import read_angle_limits, read_contingencies, read_pickup_weights


@pytest.mark.parametrize(
    "text",
    [
        "generator,mw,price / 2,100,-5 / 2,50,20",
        "unit,to_mw,price / 2,100,-5 / 2,150,20",
        "gen,step,mw,price / G2,2,50,20 / G2,1,100,-5",
        "generator,mw_1,price_1,mw_2,price_2,mw_3,price_3 / 2,100,-5,50,20,0,0",
        "generator,bus,from_mw,to_mw,price ($/kWh) / 2,1,0,100,-0.005 / 2,1,100,150,0.02",
    ],
)
def test_steps_in_every_form_give_one_curve_and_cap_the_unit(pjm5, table, text):
    units = with_offers(pjm5, table(text)).generators
    assert [units.offer[1].cost(mw) for mw in (0, 100, 150)] == pytest.approx([0, -500, 500])
    assert units.max_mw.tolist() == [40, 150, 520, 200, 600]
    assert units.offer[0] == pjm5.generators.offer[0]


def test_polynomials_and_unit_data(pjm5, table):
    text = "bus,c2,c1,c0,price,ramp (MW/h),reserve_price,status / 3,0.5,2,7,,120,4, / 4,,,,33,,,no"
    units = with_offers(pjm5, table(text)).generators
    assert (units.offer[2].cost(10), units.offer[3].cost(10)) == (77, 330)
    assert (units.ramp_mw_per_min[2], units.reserve_price[2]) == (2, 4)
    assert units.in_service.tolist() == [True, True, True, False, True]


def test_offers_give_costs_to_a_case_without_any(pjm5):
    bare = pjm5.with_generators(offer=None, name=["Alta", "Park", "Sol", "Sun", "Bright"])
    prices = pd.DataFrame({"price": [14, 15, 30, 40, 10]}, ["alta", "park", "sol", "sun", "bright"])
    result = gc.clear(with_offers(bare, prices.rename_axis("name")), "dc", security="none")
    assert result.objective == pytest.approx(17479.90, abs=0.01)


def test_a_bid_buys_the_steps_that_are_worth_the_price(pjm5, table):
    case = with_bids(pjm5, table("bus,mw,price / 3,10,29 / 3,20,31 / 3,5,100"))
    result = gc.clear(case, "dc", security="none")
    assert result.prices.lmp[3] == pytest.approx(30)
    assert result.dispatch.mw[6] == pytest.approx(-25)
    assert result.objective == pytest.approx(17479.90 + 25 * 30 - 20 * 31 - 5 * 100, abs=0.01)


def test_a_bid_that_buys_nothing_leaves_the_power_flow_alone(pjm5, table):
    case = pjm5.with_generators([1, 2], voltage_pu=[1.0, 1.04])  # both are at bus 1
    with_bid = with_bids(case, table("bus,mw,price / 1,10,5"))
    before, after = (gc.AC().linearise(each).point.voltage_pu for each in (case, with_bid))
    np.testing.assert_allclose(after, before)


@pytest.mark.parametrize(
    "text",
    [
        "name,branches,limit / West,1; -6,150",
        "name,branches,limit / West,1-2 5-4,150",
        "name,from,to,min_mw,max_mw / West,1,2,-150, / WEST,5,4,,150",
        "interface,branch,direction,limit / West,1,1,150 / West,6,-1,150",
    ],
)
def test_interfaces_keep_their_direction(pjm5, table, text):
    once = with_interfaces(pjm5, table("name,branch,limit / West,2,1"))
    assert with_interfaces(once, table(text)).interfaces == (Interface("West", (1, -6), -150, 150),)


def test_links(pjm5, table):
    links = with_links(pjm5, table("from,to,limit,max_mw,loss_rate / 5,4,80,,2% / 1,3,,50,")).links
    assert (links.min_mw.tolist(), links.max_mw.tolist()) == ([-80, 0], [80, 50])
    assert links.loss_rate.tolist() == [0.02, 0]


def test_reserve_zones_and_hubs_by_unit_bus_and_area(pjm5, table):
    case = pjm5.with_buses([4, 5], area=2)
    text = (
        "zone,generators,bus,area,requirement,cover_largest_unit,shortage_mw,shortage_price / "
        "N,3,1,,50,,30,900 / N,,,,,,10,100 / S,,,2,,yes,,"
    )
    assert with_reserve_zones(case, table(text)).reserve_zones == (
        ReserveZone("N", (1, 2, 3), 50, False, ((10, 100), (30, 900))),
        ReserveZone("S", (4, 5), 0, True),
    )
    (system,) = with_reserve_zones(case, table("requirement_mw / 75")).reserve_zones
    assert system == ReserveZone("system", (1, 2, 3, 4, 5), 75)
    hubs = read_hubs(case, table("hub,buses,area,weight / A,2 3,,0.5 / B,,2,"))
    assert list(zip(hubs.index, hubs.bus, strict=True)) == [("A", 2), ("A", 3), ("B", 4), ("B", 5)]
    np.testing.assert_array_equal(hubs.weight, [0.5, 0.5, np.nan, np.nan])


def test_contingencies_by_row_by_ends_and_in_pairs(table):
    case = gc.load_case("ieee118")
    named = "name,from_bus,to_bus,ckt,generator / Tower,49,66,1, / Tower,66,49,2,5"
    assert read_contingencies(case, table(named)) == (Contingency("Tower", (98, 99), (5,)),)
    pairs = "kind,monitored,outage / branch,99,98 / line,8,49-66-1 / generator,,5"
    assert read_contingencies(case, table(pairs)) == (
        Contingency("branch 98", (98,), (), (8, 99)),
        Contingency("generator 5", (), (5,)),
    )
    (pair,) = read_contingencies(case, table("monitored,contingency / 99,98"))
    assert (pair.branches, pair.monitored) == ((98,), (99,))
    with pytest.raises(InputError, match=r"row 2: .* branch 98, 99; .* circuit from 1 to 2"):
        read_contingencies(case, table("from_bus,to_bus / 49,66"))


def test_angle_limits_and_pickup(pjm5, table):
    assert read_angle_limits(pjm5, table("from,to,limit (rad) / 5,4,0.5")) == {6: np.degrees(0.5)}
    weights = read_pickup_weights(pjm5, pd.Series({3: 2.0, 5: 6.0}).rename_axis("generator"))
    assert weights.tolist() == [0, 0, 2, 0, 6]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (with_offers, "generator,mw,price / 2,50,20 / 2,60,10", "row 3: .* not convex"),
        (with_offers, "generator,mw,price / 2,70,10 / 2,170,20", "call the column to_mw"),
        (with_offers, "generator,min_mw,mw,price / 2,70,100,10", "may start at 0 or at 70"),
        (with_offers, "generator,min_mw,mw,price / 2,70,30,10", "must run at 70 MW"),
        (with_offers, "generator,price / 2,10 / 2,20", "needs both its MW and its price"),
        (with_offers, "generator,mw,prise / 2,10,20", "Did you mean price"),
        (with_offers, "bus,price / 1,10", "bus 1 has generators 1, 2"),
        (with_offers, "generator,bus,price / 2,3,10", "generator 2 is at bus 1, not at bus 3"),
        (with_offers, "generator,price / 0,10", "no generator '0'; use one from 1 to 5"),
        (with_offers, "generator,max_mw / 2,10 / 2,20", "row 3: max_mw differs from row 2"),
        (with_interfaces, "name,branch,limit / A,1 -1,5", "each only once"),
        (with_links, "from,to,limit,loss_rate / 1,2,50,2", "like 0.02 or 2%"),
        (with_reserve_zones, "name,area,mw / A,7,5", "no area '7'; its areas are 1"),
        (read_hubs, "hub,bus,weight / A,2,1 / A,3,", "a weight for every bus"),
        (read_contingencies, "name,branch / A,", "loses nothing"),
        (read_contingencies, "branch,from,to / 1,4,5", "does not join buses 4 and 5"),
    ],
)
def test_doubtful_rows_are_refused(pjm5, table, read, text, message):
    with pytest.raises(InputError, match=message):
        read(pjm5, table(text))
