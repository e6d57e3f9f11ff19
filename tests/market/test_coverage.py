"""A provider that knows only part of the network never leaves a limit out in silence."""

from dataclasses import replace

import numpy as np
import pytest

import gridclear as gc


@pytest.fixture(scope="module")
def case():
    return gc.load_case("pjm5").with_branches(rate_a_mw=0, rate_b_mw=0, rate_c_mw=0)


@pytest.fixture(scope="module")
def without_branch_2(case):
    return gc.Arrays(gc.factors(case, "dc").isf.drop(2))


def test_an_unknown_branch_without_a_limit_is_skipped_as_an_outage(case, without_branch_2):
    limited = case.with_branches(6, rate_a_mw=240)
    result = gc.clear(limited, without_branch_2)
    assert result.skipped.values.tolist() == [["branch_outage", 2, "no usable sensitivities"]]
    assert np.isnan(result.flows.mw[2])
    plain, full = (
        gc.clear(limited, source, security="none") for source in (without_branch_2, "dc")
    )
    assert np.allclose(plain.prices, full.prices)


def test_the_files_angle_bounds_without_angle_factors_get_a_note(case, without_branch_2):
    result = gc.clear(case.with_branches(3, max_angle_deg=30), without_branch_2)
    assert "ANGMAX of branch 3 do not hold" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("edit", "rules", "words"),
    [
        (lambda case: case.with_branches(2, rate_a_mw=100), {}, "Branch 2 has a limit"),
        (lambda case: case.with_branches(2, rate_c_mw=100), {}, "Branch 2 has a limit"),
        (lambda case: case, {"angle_limit": 20}, "no angle factors"),
        (lambda case: replace(case, interfaces=[gc.Interface("west", (1, 2), 0)]), {}, "west"),
    ],
)
def test_a_limit_that_cannot_be_enforced_is_refused(case, without_branch_2, edit, rules, words):
    with pytest.raises(gc.InputError, match=words):
        gc.clear(edit(case), without_branch_2, **rules)
