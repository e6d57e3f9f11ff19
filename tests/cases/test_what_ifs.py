"""Every spelling of an element, and the changes that a what-if makes to it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from benchmarks.table_samples import read_tables
from cases.what_if import read_what_if

PJM5 = gc.load_case("pjm5")
CASE = replace(
    PJM5.with_buses(name=["Ash", "Elm", "Oak", "Fir", "Yew"]).with_generators(
        [1, 5], name=["Alta", "Twin"]
    ),
    branches=PJM5.branches.extended(PJM5.branches.taken([5])).changed(
        name={1: "G2", 2: "Twin", 7: "New tie"}
    ),
    links=gc.Links(from_bus=[1], to_bus=[3], min_mw=-20, max_mw=50, name="Cable"),
    storage=gc.Storage(bus=[2], charge_mw=5, discharge_mw=5, energy_mwh=9, name="Depot"),
    interfaces=[gc.Interface("West", [1, 2], max_mw=300)],
)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (7, "branch 7"),
        ("7.0", "branch 7"),
        ("Line 7", "branch 7"),
        ("new TIE", "branch 7"),
        ("branch New tie", "branch 7"),
        ("5-4-2", "branch 7"),
        ("Fir-Yew-2", "branch 7"),
        ("branch 4-5 #2", "branch 7"),
        (f"branch {CASE.branch_name(7)}", "branch 7"),
        (CASE.branch_name(7), "branch 7"),
        ("G2", "branch 1"),
        ("G3", "generator 3"),
        ("alta", "generator 1"),
        ("unit Twin", "generator 5"),
        ("Cable", "link 1"),
        ("3-1", "link 1"),
        ("battery 1", "storage 1"),
        ("3, 4; Alta", "branch 3/branch 4/generator 1"),
        ([3, (4, "Depot"), 3], "branch 3/branch 4/storage 1"),
    ],
)
def test_every_spelling(given, meant):
    assert read_what_if(CASE, outage=given).described(CASE) == {"outage": meant.split("/")}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"outage": "Twin"}, "write branch Twin or generator Twin"),
        ({"outage": "4-5"}, "has branch 6, 7; give the branch number, or a circuit"),
        ({"outage": "Cabel"}, "Did you mean Cable"),
        ({"outage": 8}, "no branch '8'; use one from 1 to 7"),
        ({"outage": 1.5}, "'1.5'"),
        ({"rating": "6"}, "give NAME=MW"),
        ({"rating": "6=0"}, "give it as an outage"),
        ({"rating": ["6=10", "4-5-1=20"]}, "branch 6 is given two"),
        ({"load_scale": -1}, "0 or more"),
        ({"load_scale": [1.1, 1.2]}, "keep one"),
    ],
)
def test_what_is_unclear_is_refused(keywords, message):
    with pytest.raises(gc.InputError, match=message):
        read_what_if(CASE, **keywords)


def test_a_what_if_is_the_same_as_an_edit():
    case = CASE.with_branches(6, rate_c_mw=360)
    ratings = ["6=120", "G2=inf", {"Alta": 10, "Cable": 30, "West": 250, "Depot": 2}]
    changed = read_what_if(case, [2, "gen 3"], ratings, 1.1).applied(case)
    assert changed == replace(
        case.with_outage(2, 3)
        .with_load_scaled(1.1)
        .with_branches([6, 1], rate_a_mw=[120, 0], rate_b_mw=[120, 0], rate_c_mw=[180, 0])
        .with_generators(1, max_mw=10)
        .with_links(1, min_mw=-30, max_mw=30)
        .with_storage(1, charge_mw=2, discharge_mw=2),
        interfaces=[gc.Interface("West", [1, 2], max_mw=250)],
    )


def test_what_ifs_reach_a_series():
    loads = pd.DataFrame({"interval": [1, 2, 3], "mw": [900, 1000, 800]})
    outages = pd.DataFrame({"branch": 6, "start": [2, 3], "end": [3, 4], "rating_mw": [100, 400]})
    series = read_tables(CASE, loads=loads, outages=outages, rating="6=300", load_scale=0.5).series
    np.testing.assert_allclose(series.load_mw.sum(axis=1), [450, 500, 400])
    assert series.changes[0].values[:, 0].tolist() == [300, 100, 300]


def test_keywords_take_the_same_spellings():
    market = read_tables(
        CASE, offers={"Alta": 3.0}, angle_limit={"New tie": 9}, contingencies=["Alta", "1-4"]
    )
    assert (market.case.generators.offer[0].cost(1), market.angle_limit) == (3, {7: 9})
    assert [each.name for each in market.contingencies] == ["generator 1", "branch 2"]
