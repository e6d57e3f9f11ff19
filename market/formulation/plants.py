"""Plants: units that reach the meshed network at one bus, and so share their lossless factors.

Written over plant totals, the limit rows of a large network are about half as long.
"""

import numpy as np
from pyomo.core import Constraint, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints
from cases.case import Case

_WORTH_GROUPING = 1_000  # columns saved


def find_plants(case: Case) -> list[Ints]:
    """The generator rows of each plant with several movable units; none if little is saved."""
    topology, units = case.topology, case.generators
    movable = np.flatnonzero(topology.live_generator & (units.max_mw > units.min_mw))
    if len(movable) < _WORTH_GROUPING:
        return []
    spurs = topology.incidence[np.flatnonzero(topology.bridge)]
    tree = csgraph.connected_components(sparse.csr_array(spurs.T @ spurs))[1]
    site = tree[topology.generator_bus[movable]]
    order = np.argsort(site, kind="stable")
    groups = np.split(movable[order], np.flatnonzero(np.diff(site[order])) + 1)
    worth = len(movable) - len(groups) >= _WORTH_GROUPING
    return [group for group in groups if len(group) > 1 and worth]


def add_plants(block: BlockData, output: Var, plants: list[Ints]) -> list[VarData]:
    """plant_output[p] = sum(output[g] of its units). Returns those variables."""
    if not plants:
        return []
    block.plant_output = Var(range(len(plants)))
    block.plant_total = Constraint(
        range(len(plants)),
        rule=lambda b, p: (
            quicksum(output[g + 1] for g in plants[p].tolist()) - b.plant_output[p] == 0
        ),
    )
    return list(block.plant_output.values())


def over_plants(coefficients: Floats, plants: list[Ints], units: Ints, columns: Ints) -> Floats:
    """The same rows with a column for each plant, which takes its first unit's coefficient.

    The units keep only their differences from it. Generator row `units[i]` is in `columns[i]`.
    """
    if not plants:
        return coefficients
    members = columns[np.searchsorted(units, np.concatenate(plants))]
    shared = coefficients[:, columns[np.searchsorted(units, [plant[0] for plant in plants])]]
    plant = np.repeat(np.arange(len(plants)), [len(each) for each in plants])
    result = np.hstack([coefficients, shared])
    for row, own in zip(result, shared, strict=True):  # all rows at once would need two more copies
        row[members] -= own[plant]
    return result
