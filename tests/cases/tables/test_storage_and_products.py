"""Storage, reserve products, ramps by direction and tolls: read, validated and written."""

from dataclasses import replace

import numpy as np
import pytest

import gridclear as gc
from benchmarks.table_samples import (
    SAMPLES,
    read_tables,
    with_interfaces,
    with_links,
    with_offers,
    with_reserve_zones,
    with_storage,
)


@pytest.fixture(scope="module")
def case(pjm5):
    return with_storage(pjm5, SAMPLES / "storage.csv")


def test_the_storage_table(case, table):
    lake, depot = case.storage.to_frame().to_dict("records")
    assert (lake["name"], lake["bus"], lake["charge_mw"]) == ("Lac Léman", 4, 120.5)
    assert (np.isnan(lake["final_mwh"]), depot["final_mwh"]) == (True, 20.5)
    text = "name,bus,Power (kW),Capacity (kWh),efficiency,offer / depot,3,500,2000,81%,4"
    lake, depot = with_storage(case, table(text)).storage.to_frame().to_dict("records")
    sizes = (
        "bus",
        "charge_mw",
        "discharge_mw",
        "energy_mwh",
        "charge_efficiency",
        "discharge_price",
    )
    assert [depot[name] for name in sizes] == [3, 0.5, 0.5, 2, 0.81, 4]
    own = gc.Storage(bus=[1], charge_mw=1, discharge_mw=1, energy_mwh=1)
    assert with_storage(case, ["none", own]).storage == own


@pytest.mark.parametrize(
    ("columns", "members"),
    [
        ("requirement_mw / 5", ((1, 2, 3, 4, 5), (1, 2))),
        ("requirement_mw,generator / 5,all", ((1, 2, 3, 4, 5), (1, 2))),
        ("requirement_mw,bus / 5,4", ((4,), (1,))),
        ("requirement_mw,generator / 5,3; Depot", ((3,), (2,))),
        ("requirement_mw,storage / 5,1", ((), (1,))),
    ],
)
def test_a_reserve_zone_holds_storage(case, table, columns, members):
    (zone,) = with_reserve_zones(case, table(columns)).reserve_zones
    assert (zone.generators, zone.storage) == members


def test_a_reserve_product(case, table):
    text = "requirement_mw,direction,minutes (s),duration (min) / 5,Down,300,30"
    (zone,) = with_reserve_zones(case, table(text)).reserve_zones
    assert (zone.direction, zone.minutes, zone.duration_hours) == ("down", 5, 0.5)


def test_a_ramp_of_zero(pjm5, table, caplog):
    frozen = with_offers(pjm5, table("generator,ramp_up,ramp_down / 1,0,5"))
    assert ([rate[0] for rate in frozen.generators.ramp_rates()], caplog.text) == ([0, 5], "")
    freed = with_offers(frozen, table("generator,ramp_mw_per_min / 1,0"))
    assert [rate[0] for rate in freed.generators.ramp_rates()] == [np.inf, np.inf]
    assert "ramp of 0, which means no limit" in caplog.text


def test_a_ramp_10_of_one_minute_is_noted_where_it_caps_reserve(pjm5):
    slow = pjm5.with_generators(3, ramp_mw_per_min=4, ramp_10_mw=4)
    zone = gc.ReserveZone("all", [1, 3], 10)
    assert "Generator 3 has a RAMP_10" in read_tables(slow, reserves=zone).notes[0]
    assert not read_tables(slow).notes
    assert not read_tables(slow, reserves=replace(zone, minutes=10)).notes


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (with_storage, "bus,energy_mwh / 2,5", "no column charge_mw or power_mw"),
        (with_storage, "bus,mw,mwh,charge_efficiency / 2,5,9,90", "row 2: charge_efficiency is 90"),
        (with_storage, "bus,mw,mwh,final_mwh / 2,5,9,10", "row 2: final_mwh is 10; that is above"),
        (with_storage, "name,bus,mw,mwh / a,2,5,9 / A,3,5,9", "row 3: storage a is given again"),
        (with_reserve_zones, "requirement_mw,direction / 5,both", "row 2: direction is 'both'"),
        (with_reserve_zones, "cover_largest_unit,direction / yes,down", "cannot cover a lost unit"),
        (with_storage, "bus,mw,mwh / 2,n/a,9", "row 2: charge_mw is not given"),
        (
            with_reserve_zones,
            "hour,requirement_mw / 1,5 / 2,",
            "row 3: requirement_mw is not given",
        ),
        (with_links, "from_bus,to_bus,limit_mw,toll / 1,2,5,-1", "row 2: toll is negative"),
        (with_offers, "generator,ramp_up / 1,-1", "row 2: ramp_up is negative"),
        (with_interfaces, "name,branch,factor,max_mw / i,1,0.5,30", "factor must be 1 or -1"),
    ],
)
def test_what_makes_no_sense_is_refused(pjm5, table, read, text, message):
    with pytest.raises(gc.InputError, match=message):
        read(pjm5, table(text))


def test_objects_are_checked_too(case):
    for make, message in (
        (lambda: case.with_storage(1, bus=9), "storage row 1: bus is 9"),
        (lambda: case.with_storage(2, discharge_efficiency=0), "row 2: discharge_efficiency is 0"),
        (lambda: case.with_generators(1, ramp_up_mw_per_min=-1), "ramp_up_mw_per_min is -1"),
        (lambda: case.with_buses(1, latitude=100), "latitude is 100"),
        (lambda: with_reserve_zones(case, gc.ReserveZone("z", [1], storage=[3])), "no storage 3"),
        (lambda: with_reserve_zones(case, gc.ReserveZone("z", [1], direction="in")), "up or down"),
        (lambda: gc.Interface("i", (1.5,), max_mw=30), "give row numbers"),
        (lambda: gc.ReserveZone("z", (1.5,)), "give row numbers"),
    ):
        with pytest.raises(gc.InputError, match=message):
            make()


def test_an_empty_step_offers_nothing():
    assert gc.Piecewise.from_steps([(0, 0), (50, 10)]) == gc.Piecewise((0, 50), (0, 500))


def test_a_written_case_keeps_everything_and_adds_nothing(pjm5, case, table, tmp_path):
    zones = [
        gc.ReserveZone("a", [1], 5, direction="down", minutes=5, storage=[2], duration_hours=0.25),
        gc.ReserveZone("b", [2, 3], 9),
    ]
    full = with_links(case, table("name,from_bus,to_bus,limit_mw,toll / O'Hare,1,2,5,1.5"))
    full = with_reserve_zones(full, zones).with_storage(1, cyclic=True, in_service=False)
    full = full.with_buses(2, latitude=47.4, longitude=8.5).with_generators(2, ramp_up_mw_per_min=0)
    assert gc.load_case(gc.write_case(full, tmp_path / "full.m")) == full
    assert "mpc.gridclear" not in gc.write_case(pjm5, tmp_path / "plain.m").read_text()

    text = (tmp_path / "full.m").read_text()
    (tmp_path / "full.m").write_text(text.replace("storage.energy_mwh", "storage.energy"))
    with pytest.raises(gc.InputError, match=r"storage\.energy is not known"):
        gc.load_case(tmp_path / "full.m")
