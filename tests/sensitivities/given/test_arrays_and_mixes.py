import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import gridclear as gc
from tests.reference_flows import grid

CASE = "ieee118-congested"


def prices(case, provider, **settings):
    return gc.clear(case, sensitivities=provider, **settings).prices.to_numpy()


@pytest.mark.parametrize("name", [CASE, "islands"])
def test_exported_ac_factors_clear_like_one_ac_round(name):
    case = grid(name)
    found = gc.factors(case, "ac", reference="generation")
    given = gc.Arrays(
        found.isf,
        to_isf=found.to_isf,
        loss_factors=found.loss_factors,
        angle_factors=found.angle_factors,
    )
    expected = prices(case, "ac", rounds=1, angle_limit=20)
    assert_allclose(prices(case, given, angle_limit=20), expected, atol=1e-5)


def test_a_bare_isf_matrix_clears_like_the_dc_model_phase_shifter_included():
    case = grid("awkward").with_branches(rate_a_mw=90)
    isf = gc.factors(case, "dc", reference="slack").isf.to_numpy()
    expected = prices(case, "dc")
    assert np.ptp(expected[:, 0]) > 1
    for given in (isf, isf.tolist(), sparse.csr_array(isf)):
        assert_allclose(prices(case, gc.Arrays(given)), expected, atol=1e-6)


def test_the_flows_follow_the_given_isfs_and_not_the_case():
    case = gc.load_case("ieee14")
    true = gc.factors(case.with_impedance_scaled(3, [4, 7]), "dc")
    assert_allclose(gc.factors(case, gc.Arrays(true.isf)).flows, true.flows, atol=1e-9)


def test_labels_place_shuffled_rows_and_columns_read_back_from_csv():
    case = grid("awkward")
    isf = gc.factors(case, "dc").isf
    shuffled = isf.iloc[[9, 2, 4], ::-1]
    read = pd.read_csv(io.StringIO(shuffled.to_csv()), index_col=0)
    found = gc.factors(case, gc.Arrays(read)).isf
    assert_allclose(found.loc[[10, 3, 5]], isf.loc[[10, 3, 5]], atol=1e-12)
    assert found.drop([10, 3, 5, 6]).isna().all(axis=None)  # branch 6 is open, and so 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"isf": np.zeros((9, 8))}, "9 by 8, not 9 by 9"),
        ({"isf": "isf.csv"}, "other than numbers"),
        ({"isf": pd.DataFrame(np.zeros((9, 9)))}, "labels of isf: The case has no branch 0"),
        ({"isf": pd.DataFrame(0.0, [1], range(2, 10))}, "no value at bus 1; a slack bus takes 0"),
        ({"isf": pd.DataFrame(0.0, [1, 1], range(1, 10))}, "branch 1 is repeated"),
        ({"loss_factors": np.full(9, 1.02)}, "not penalty factors"),
        ({"point": "acc"}, "Did you mean ac"),
        ({"point": gc.DC().linearise(gc.load_case("pjm5")).point}, "one for each bus, 9 in all"),
    ],
)
def test_arrays_that_do_not_fit_the_case_are_refused(arguments, message):
    with pytest.raises(gc.InputError, match=message):
        gc.factors("wecc9", gc.Arrays(**{"isf": np.zeros((9, 9)), **arguments}))


@pytest.mark.parametrize("verb", [gc.clear, gc.factors])
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda right: None, "linearise returned NoneType"),
        (lambda right: gc.Arrays(np.zeros((6, 5))), "linearise returned Arrays"),
        (lambda right: replace(right, matrix=np.zeros((17, 5))), "needs a method product"),
        (lambda right: replace(right, matrix=SimpleNamespace(product=lambda *_: 0)), "of shape"),
        (lambda right: replace(right, loss_factors=np.zeros(6)), "one for each bus, 5 in all"),
    ],
)
def test_a_providers_first_mistakes_are_named(verb, mistake, message):
    provider = SimpleNamespace(linearise=lambda case: mistake(gc.DC().linearise(case)))
    with pytest.raises(gc.InputError, match=message):
        verb("pjm5", provider)


@pytest.mark.parametrize(
    ("scale", "message"), [(1, None), (-1, "the wrong sign"), (100, "in percent")]
)
def test_a_users_own_matrix_is_tried_for_its_sign_and_units(scale, message):
    def linearise(case):
        right = gc.DC().linearise(case)
        own = SimpleNamespace(product=lambda *sides: scale * right.matrix.product(*sides))
        return replace(right, matrix=own)

    notes = gc.clear("pjm5", SimpleNamespace(linearise=linearise), security="none").notes
    assert [message in note for note in notes if "ISFs" in note] == ([True] if message else [])


def test_a_mix_takes_each_part_from_its_source():
    dc, ac = (gc.factors("ieee14", name, reference="generation") for name in ("dc", "ac"))
    mix = gc.Mixed(isf="dc", loss_factors="ac", angle_factors=gc.AC())
    mixed = gc.factors("ieee14", mix, reference="generation")
    assert_allclose(mixed.isf, dc.isf, atol=1e-12)
    for part in ("loss_factors", "angle_factors", "flows"):
        assert_allclose(getattr(mixed, part), getattr(ac, part), atol=1e-12)


def test_a_mix_keeps_no_trace_of_the_slack_that_its_isfs_came_with():
    case = gc.load_case(CASE)
    found = [
        prices(
            case,
            gc.Mixed(isf=gc.Arrays(gc.factors(case, "dc", reference=bus).isf), loss_factors="ac"),
        )
        for bus in (1, 100)
    ]
    assert_allclose(*found, atol=1e-6)
    assert np.abs(found[0][:, 2:4]).max(axis=0).min() > 0.1  # both losses and congestion


def test_a_mix_of_one_source_is_that_source():
    assert_allclose(prices(CASE, gc.Mixed(isf="ac")), prices(CASE, "ac", rounds=1), atol=1e-6)


def test_a_mix_refuses_what_is_no_provider():
    with pytest.raises(gc.InputError, match=r"isf is a float; .*a table"):
        gc.Mixed(isf=0.5)
