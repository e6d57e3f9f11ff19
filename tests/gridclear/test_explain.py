import numpy as np
import pytest

import gridclear as gc


@pytest.mark.parametrize("bus", [5, 25, 51, 91])
def test_the_terms_add_up_by_component(congested, bus):
    why = gc.explain(congested, bus)
    parts = why.terms.groupby("component").amount.sum()
    assert np.allclose(parts, congested.prices.loc[bus, parts.index], atol=1e-7)
    assert why.terms.amount.sum() == pytest.approx(why.lmp)
    assert np.allclose(why.terms.amount[1:], -(why.terms.factor * why.terms.price)[1:])


@pytest.mark.parametrize(
    ("name", "bus", "rules"),
    [("pjm5", 2, {"security": "none"}), ("ieee118-congested", 51, {"angle_limit": 20})],
)
def test_the_response_is_what_one_more_mw_really_moves(name, bus, rules):
    case, step = gc.load_case(name), 0.1
    load_mw = case.buses.load_mw[bus - 1]
    before, after = (
        gc.clear(case.with_buses(bus, load_mw=load_mw + extra), "dc", **rules)
        for extra in (0, step)
    )
    why = gc.explain(before, bus)
    units = why.marginal_units
    moved = (after.dispatch.mw - before.dispatch.mw)[units.index] / step
    assert np.allclose(units.response_mw, moved, atol=0.01)
    assert units.response_mw @ units.offer_price == pytest.approx(why.lmp, abs=0.01)


def test_a_saved_folder_explains_the_same(five, tmp_path):
    assert repr(gc.explain(five.save(tmp_path, report=False), 4)) == repr(gc.explain(five, 4))


def test_a_shortfall_is_named_and_no_response_is_made_up(day):
    why = gc.explain(day, 2, day.intervals.index[-1])
    assert "shortfall" in why.notes[0]
    assert why.marginal_units.response_mw.isna().all()
    assert why.terms.amount.sum() == pytest.approx(why.lmp)


def test_what_cannot_be_explained_is_refused(five, day):
    with pytest.raises(gc.InputError, match="no bus 9"):
        gc.explain(five, 9)
    with pytest.raises(gc.InputError, match="Name an interval"):
        gc.explain(day, 2)
    with pytest.raises(gc.InputError, match="no price"):
        gc.explain(gc.clear(gc.load_case("pjm5").with_outage([1, 4]), "dc"), 2)


@pytest.mark.parametrize(
    ("ends", "most_mw", "loss_rate", "outage"),
    [
        ((5, 4), 20, 0.02, []),  # at its limit
        ((5, 4), 900, 0.03, []),  # relieves the congestion, at a loss
        ((4, 5), 900, 0.03, []),  # the same, backwards
        ((5, 4), 900, 0.0, []),  # free to carry anything
        ((5, 4), 900, 0.03, [3, 6]),  # all that joins two islands
    ],
)
def test_the_response_holds_with_a_link(ends, most_mw, loss_rate, outage):
    case = gc.load_case("pjm5").with_outage(outage).with_generators(5, max_mw=1500)
    link = {"from_bus": ends[:1], "to_bus": ends[1:], "min_mw": [-most_mw], "max_mw": [most_mw]}
    rules = {"security": "none", "links": gc.Links(**link, loss_rate=loss_rate)}
    before, after = (gc.clear(case.with_buses(3, load_mw=mw), "dc", **rules) for mw in (300, 300.1))
    response = gc.explain(before, 3).marginal_units.response_mw
    moved = (after.dispatch.mw - before.dispatch.mw) / 0.1
    assert np.allclose(response.reindex(moved.index, fill_value=0), moved, atol=1e-4)
