"""The pruned search against the whole product."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cases.arrays import selector
from contingency.outage_list import list_outages
from sensitivities.compensation import Compensation
from sensitivities.factors import Factors
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.responses.choice import responder
from tests.reference_flows import grid


@pytest.mark.parametrize("kind", [0, 1])
@pytest.mark.parametrize("provider", [DC(), AC()], ids=["dc", "ac"])
@pytest.mark.parametrize("name", ["islands", "ieee300", "case1354pegase"])
def test_pruning_finds_every_large_entry_and_no_other(name, provider, kind):
    case, random = grid(name), np.random.default_rng(0)
    factors = Factors(provider.linearise(case))
    compensation = Compensation(factors, list_outages(case).groups[kind].outages[::3])
    count, width, ends = len(compensation.outages), compensation.width, 2 * len(case.branches)
    patterns = compensation.patterns_of(slice(0, count))
    watched = selector(np.arange(ends), factors.quantities.size, random.uniform(0.2, 5, ends))
    whole = factors.product(watched, patterns)
    response = responder(factors, watched, pruned=True).respond(patterns)

    floor = 10 ** random.uniform(-3, 0, (count, width))
    row, group, values = response.large(floor)
    grouped = whole.reshape(ends, count, width)
    expected = np.argwhere((np.abs(grouped) > floor).any(axis=2))
    assert 0 < len(expected) < ends * count
    assert sorted(np.c_[row, group].tolist()) == expected.tolist()
    assert_allclose(values, grouped[row, group], atol=1e-8)
    columns = random.integers(0, count * width, (ends, 2))
    picked = np.take_along_axis(whole, columns, axis=1)
    assert_allclose(response.entries(watched, columns), picked, atol=1e-8)


@pytest.mark.parametrize("provider", [DC(), AC()], ids=["dc", "ac"])
def test_the_split_form_multiplies_as_the_factors_do(provider):
    case, random = grid("case1354pegase"), np.random.default_rng(0)
    matrix = provider.linearise(case).matrix
    quantities = selector(random.choice(2 * len(case.branches), 40), matrix.observe.shape[0])
    injections = selector(random.choice(len(case.buses), 30), len(case.buses)).T.tocsr()
    by_solves = matrix.product(quantities, injections)
    assert_allclose(matrix.split.product(quantities, injections), by_solves, atol=1e-10)
