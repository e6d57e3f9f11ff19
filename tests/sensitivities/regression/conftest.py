from dataclasses import replace

import numpy as np
import pytest

from cases.loading import load_case
from sensitivities.factors import Factors
from sensitivities.measurements.simulation import simulate
from sensitivities.models.ac import AC
from sensitivities.shares import reference_weights


@pytest.fixture(scope="session")
def grid():
    return load_case("ieee118-congested")


@pytest.fixture(scope="session")
def paper(grid):
    return simulate(grid, 472, data="paper")


@pytest.fixture(scope="session")
def truth():
    """The AC factors of a case."""
    return lambda case, reference="load": Factors(
        AC().linearise(case), reference=reference_weights(case, reference)
    )


@pytest.fixture(scope="session")
def isf_gap(truth):
    """The largest error of an estimate's ISFs, against the AC factors of the true case."""
    return lambda estimate, case: np.abs(
        estimate.isf.to_numpy() - truth(case).isf(np.arange(len(case.branches)))
    ).max()


@pytest.fixture(scope="session")
def edited():
    """A recording with the frames of a table."""
    return lambda recording, table: replace(
        recording, time=table.index.to_numpy(), channels=tuple(table), values=table.to_numpy()
    )
