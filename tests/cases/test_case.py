import pickle

import numpy as np
import pandas as pd
import pytest

from cases.elements import Buses, Links
from cases.errors import InputError
from cases.loading import load_case
from cases.offers import Piecewise, Polynomial

CASE = load_case("pjm5")


def test_a_case_cannot_be_changed_in_place():
    loads = np.array([1.0, 2.0])
    buses = Buses(number=[1, 2], load_mw=loads)
    loads[0] = 9
    assert buses.load_mw[0] == 1
    for case in (CASE, pickle.loads(pickle.dumps(CASE))):
        with pytest.raises(ValueError, match="read-only"):
            case.buses.load_mw[0] = 1
        with pytest.raises(AttributeError):
            case.base_mva = 1


def test_edits_go_by_label_and_leave_the_original():
    buses = Buses(number=[101, 7, 5000])
    for edited in (
        buses.changed([5000, 101], load_mw=[3, 1]),
        buses.changed(load_mw={5000: 3, 101: 1}),
        buses.changed(load_mw=pd.Series([3, 1], index=[5000, 101])),
        buses.changed(load_mw=[1, 0, 3]),
    ):
        assert edited.load_mw.tolist() == [1, 0, 3]
    assert not buses.load_mw.any()
    assert buses.to_frame().index.tolist() == [101, 7, 5000]


def test_an_outage_keeps_the_row_numbers():
    out = CASE.with_outage([2, 6], generators=3)
    assert out.branches.in_service.tolist() == [True, False, True, True, True, False]
    assert out.topology.live_generator.tolist() == [True, True, False, True, True]
    assert out != CASE == CASE.with_outage()


def test_scaling_touches_only_what_it_names():
    scaled = CASE.with_load_scaled(2, [2, 4]).with_impedance_scaled([3, 4], [1, 6])
    assert scaled.buses.load_mw.tolist() == [0, 600, 300, 800, 0]
    np.testing.assert_allclose(scaled.buses.load_mvar, CASE.buses.load_mvar * [1, 2, 1, 2, 1])
    for column in ("resistance_pu", "reactance_pu"):
        ratio = getattr(scaled.branches, column) / getattr(CASE.branches, column)
        np.testing.assert_allclose(ratio, [3, 1, 1, 1, 1, 4])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: CASE.with_outage(0), "no branch 0; its branch numbers are 1 to 6"),
        (lambda: CASE.with_buses(9, load_mw=1), "no bus 9"),
        (lambda: CASE.with_branches(1, rate_a=1), "Did you mean rate_a_mw"),
        (lambda: CASE.with_buses(load_mw=[1, 2]), "one for each of its 5 rows"),
        (lambda: CASE.with_generators(1, bus=1.5), "whole number"),
        (lambda: CASE.with_branches(1, in_service="False"), "True or False"),
        (lambda: CASE.with_load_scaled([1, 2]), "one for each of its 5 rows"),
        (lambda: CASE.with_outage([True] + [False] * 5), "goes by its number"),
    ],
)
def test_a_bad_edit_says_what_is_wrong(edit, message):
    with pytest.raises(InputError, match=message):
        edit()


def test_names_stay_text_in_a_notebook():
    page = CASE.with_buses(1, name="<script>")._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_a_link_loses_power_in_both_directions():
    links = Links(from_bus=[1, 1], to_bus=2, max_mw=100, fixed_loss_mw=1, loss_rate=0.2)
    np.testing.assert_allclose(links.delivered_mw(np.array([50, -40])), [39, -51])


def test_a_polynomial_ignores_padding():
    assert Polynomial((5, 2)) == Polynomial((5, 2, 0, 0, 0))
    assert Polynomial((5, 2, 0.5, 0.1)).cost(10) == pytest.approx(175)


def test_steps_add_up_and_continue_past_their_ends():
    offer = Piecewise.from_steps([(10, 20), (30, 50)], start_mw=5, start_cost=100)
    assert offer.prices.tolist() == [20, 50]
    assert [offer.cost(mw) for mw in (0, 5, 15, 25, 50)] == [0, 100, 300, 800, 2050]
