"""Tables with the titles that people guess, and those that would be misread."""

import pandas as pd
import pytest

from benchmarks.table_samples import with_bids, with_links, with_offers
from cases.errors import InputError
from cases.tables.security import read_contingencies
from gridclear.inputs.run_series import series_of


@pytest.mark.parametrize(
    "text",
    [
        "Gen #,MW,$/MWh / 2,50,12",
        "Unit No.,Size (MW),Offer ($/MWh) / 2,50,12",
        "generator,Offer (MW),Offer ($/MWh) / 2,50,12",
        "generator,Offer MW,Offer Price / 2,50,12",
        "gen_index,quantity_kw,price_eur_per_kwh / 2,50000,0.012",
        "generator,pmax,cost / 2,50,12",
        "generator,mw,price,cost / 2,50,12,600",
        "generator,Block 1 MW,Block 1 Price / 2,50,12",
        "date,generator,amount,price / 2026-01-05,2,50,12",
    ],
)
def test_offers(pjm5, table, text):
    units = with_offers(pjm5, table(text)).generators
    assert (units.max_mw[1], units.offer[1].cost(50)) == pytest.approx((50, 600))


@pytest.mark.parametrize(
    "titles", ["bus,quantity,bid", "Bus #,Max MW,Willingness to pay", "node,load_mw,Bid ($/MWh)"]
)
def test_bids(pjm5, table, titles):
    units = with_bids(pjm5, table(f"{titles} / 2,20,60")).generators
    assert (units.min_mw[5], units.offer[5].cost(-20)) == (-20, -1200)


@pytest.mark.parametrize(
    "text",
    [
        "Bus Name,Bus Number,Load (MW),Load (Mvar) / Town,2,150,40",
        "bus,load_kw / 2,150000",
        "time,Load_2 / 0,150",
        "interval,load_factor / 1,0.5",
        "Time,Interval Start,Interval End,Load / 08:00,08:00,08:05,500",
    ],
)
def test_loads(pjm5, table, text):
    series = series_of(pjm5, table(text))
    assert (series.load_mw[:, 1].tolist(), series.notes) == ([150], ())


@pytest.mark.parametrize(
    "text",
    [
        "type,id / line,3 / gen,1",
        "name,type,id / A,branch,3 / B,generator,1",
        "id,element_type,element_id / A,line,3 / B,unit,1",
        "id,outage / 1,line 3 / 2,gen 1",
    ],
)
def test_contingencies(pjm5, table, text):
    lost = [(one.branches, one.generators) for one in read_contingencies(pjm5, table(text))]
    assert lost == [((3,), ()), ((), (1,))]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (with_offers, "generator,hour,mw,price / 2,1,50,10 / 2,2,50,12", "hold for the whole run"),
        (with_offers, "generator,to_mw,cost / 2,50,500 / 2,100,1100", "total in"),
        (with_bids, "time,bus,mw,price / 08:00,2,5,10 / 09:00,2,5,12", "hold for the whole run"),
        (read_contingencies, "type,branch / generator,1", "row 2: type says generator"),
        (series_of, "time,2 (Mvar) / 0,40", "reactive"),
        (series_of, "day,hour,mw / 1,1,900 / 2,2,950", "no year and month"),
    ],
)
def test_what_would_be_misread_is_refused(pjm5, table, read, text, message):
    with pytest.raises(InputError, match=message):
        read(pjm5, table(text))


def test_offers_that_cannot_count_in_full_are_named(pjm5, table, caplog):
    case = pjm5.with_outage(generators=[4])
    with_offers(case, table("generator,mw,price / 2,100,10 / 2,150,20 / 4,10,5"))
    assert "generator 2 offers more than its Pmax" in caplog.text
    assert "generator 4 is out of service" in caplog.text


def test_factors_read_as_mw_are_noted(pjm5, table):
    for part in ({"loads": "hour,load / 1,0.9"}, {"availability": "unit,availability / 5,0.2"}):
        (note,) = series_of(pjm5, **{name: table(text) for name, text in part.items()}).notes
        assert "read as MW" in note


def test_evenly_spaced_bus_numbers_in_an_index_are_not_taken_for_a_row_count(pjm5):
    with pytest.raises(InputError, match="buses or intervals"):
        series_of(pjm5, pd.Series([100, 120], pd.RangeIndex(2, 4), name="mw"))


def test_link_losses_in_percent(pjm5, table):
    links = with_links(pjm5, table("From,To,Capacity (MW),Losses (%) / 1,2,20,2")).links
    assert links.loss_rate.tolist() == [0.02]
