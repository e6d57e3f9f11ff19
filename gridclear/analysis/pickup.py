"""Who makes up a lost output, in the forms that users give it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from cases.references import numbers_of
from cases.tables.security import read_pickup_weights
from gridclear.arguments import PickupSource
from sensitivities.shares import slack_unit_shares, unit_shares


def pickup_weights(case: Case, pickup: PickupSource) -> Floats:
    """Each unit's weight in making up a loss, from `size`, `slack`, a mapping, an array or a table.

    An island in which no unit has a weight goes by size.
    """
    by_size, units = unit_shares(case), case.generators
    if isinstance(pickup, str) and pickup.lower() in ("size", "inertia", "governor"):
        if pickup.lower() == "size":
            return by_size
        raise InputError(
            f"A case holds no {pickup} data. For pickup, give a table with the columns generator "
            "and inertia or gain, or a weight for each unit."
        )
    if isinstance(pickup, str) and pickup.lower() == "slack":
        weights = slack_unit_shares(case)
    elif isinstance(pickup, Mapping | pd.Series):
        weights = np.zeros(len(units))
        for unit, weight in zip(pickup.keys(), _numbers(list(dict(pickup).values())), strict=True):
            weights[units.positions(numbers_of(case, "generator", unit, "pickup"))] = weight
    elif isinstance(pickup, list | tuple | np.ndarray):
        weights = _numbers(pickup)
    else:
        weights = read_pickup_weights(case, pickup)
    shares, topology = unit_shares(case, weights), case.topology
    if not shares.any():
        raise InputError("No unit in service has a pickup weight above 0; give one to some unit.")
    covered = topology.island_sum(topology.at_buses(shares))[topology.generator_bus] > 0
    return np.where(covered, shares, by_size)


def _numbers(values: object) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("A pickup weight is not a number; give 0 or more for each unit.") from None
