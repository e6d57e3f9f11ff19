"""What stored energy is worth at the end of a window that cannot see the rest of the run.

The plan is a small dispatch of the whole run: the stores against the units' merit order, with no
network, ramps or reserves. It gives each interval a target for the energy in store, and a value.
Real time has those of the day-ahead market instead.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints, selector
from cases.case import Case
from cases.elements import Storage
from cases.errors import InputError
from market.horizon import Horizon
from market.merit_order import MeritOrder
from market.solvers.simplex import Columns, Simplex

_ROUNDING_MWH = 1e-9  # in a sum over the run


@dataclass(frozen=True, eq=False, kw_only=True)
class StoragePlan:
    """MWh and $/MWh at the end of each interval: (intervals, stores)."""

    initial_mwh: Floats  # (stores); NaN where a cyclic store's own window chooses it
    lowest_mwh: Floats  # from which the final energy can still be reached
    highest_mwh: Floats
    target_mwh: Floats
    value: Floats  # 0 at the end of the run


def plan_storage(horizon: Horizon) -> StoragePlan:
    """The plan for a run. A window that holds the whole run needs only its last interval's."""
    storage, hours = horizon.case.storage, horizon.minutes[:, None] / 60
    charge_mw, discharge_mw = _power_limits(horizon)
    gained = hours * charge_mw * storage.charge_efficiency
    spent = hours * discharge_mw / storage.discharge_efficiency
    initial = np.where(storage.cyclic, np.nan, storage.initial_mwh)
    final = np.where(np.isnan(storage.final_mwh) | storage.cyclic, initial, storage.final_mwh)
    final = np.where(storage.in_service, final, np.minimum(final, initial))
    if len(unreachable := np.flatnonzero(final > initial + gained.sum(axis=0) + _ROUNDING_MWH)):
        row = unreachable[0]
        raise InputError(
            f"Storage {storage.name[row] or row + 1} cannot charge from {initial[row]:g} to its "
            f"final {final[row]:g} MWh in {hours.sum():g} h; lower final_mwh, or clear for longer."
        )
    target, value = np.zeros((2, *gained.shape))
    if (schedule := horizon.series.storage_schedule) is not None:
        initial = np.where(storage.cyclic, schedule.initial_mwh, initial)
        final = np.where(storage.cyclic, initial, final)
        target[:-1], value[:-1] = schedule.energy_mwh[:-1], schedule.value[:-1]
    elif len(horizon.windows) > 1:
        order = _own_order(horizon.case)
        given = (each[..., order] for each in (charge_mw, discharge_mw, initial, final))
        planned = _dispatch(horizon, order, *given)
        initial, target, value = (each[..., np.argsort(order)] for each in planned)
        final = np.where(storage.cyclic, initial, final)
    return StoragePlan(
        initial_mwh=initial,
        lowest_mwh=np.nan_to_num(final - _still_to_come(gained), nan=-np.inf),
        highest_mwh=np.where(
            storage.cyclic & ~np.isnan(final), final + _still_to_come(spent), np.inf
        ),
        target_mwh=target,
        value=value,
    )


def _own_order(case: Case) -> Ints:
    """The stores sorted by their data. The plan has ties, which the order of rows must not tip."""
    columns = case.storage.columns()
    return np.lexsort([each.astype(str) for each in columns.values()])


def _still_to_come(amounts: Floats) -> Floats:
    """For each interval, the sum over the later ones."""
    return amounts[::-1].cumsum(axis=0)[::-1] - amounts


def _power_limits(horizon: Horizon) -> tuple[Floats, Floats]:
    """MW that each store can charge and discharge in each interval."""
    storage = horizon.case.storage
    columns = {
        name: np.tile(getattr(storage, name), (len(horizon), 1))
        for name in ("in_service", "charge_mw", "discharge_mw")
    }
    for change in horizon.series.changes:
        if change.table == "storage" and change.column in columns:
            columns[change.column][:, change.rows] = change.values
    live = columns["in_service"] & horizon.case.topology.live_bus[horizon.case.topology.storage_bus]
    return columns["charge_mw"] * live, columns["discharge_mw"] * live


def _dispatch(
    horizon: Horizon,
    rows: Ints,
    charge_mw: Floats,
    discharge_mw: Floats,
    initial: Floats,
    final: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The initial energy, and the target and value of stored energy after each interval.

    The stores are the case's `rows`, in that order, here and in the other arguments.
    Columns: charge, discharge, energy (one more, for the start), then the steps of the merit order.
    Rows: each store's energy balance, each system's power balance, then each cyclic store's cycle.
    The steps begin where every store discharges in full, so a power balance adds up to that.
    """
    case, (count, stores) = horizon.case, charge_mw.shape
    storage = Storage(**{name: each[rows] for name, each in case.storage.columns().items()})
    system = _systems(case)
    of_store, systems = pd.factorize(system[case.topology.storage_bus[rows]])
    members = selector(of_store, len(systems)).T
    max_in_mw, max_out_mw = (members @ charge_mw.T).T, (members @ discharge_mw.T).T
    order = MeritOrder(horizon.settings.balance_penalty / 2)
    steps = []
    for position in range(count):
        interval = horizon.interval(position)
        for index, label in enumerate(systems):
            reach = max_out_mw[position, index], max_in_mw[position, index]
            steps.append(order.steps(interval, system == label, *reach))
    row_of_step = np.repeat(np.arange(len(steps)), [len(widths) for widths, _ in steps])
    widths, prices = map(np.concatenate, zip(*steps, strict=True))

    weights, each = horizon.minutes / 60, sparse.eye_array(count)
    hours, net = np.repeat(weights, stores), sparse.kron(each, members)
    size = count * stores
    rise = sparse.eye_array(size, size + stores, k=stores) - sparse.eye_array(size, size + stores)
    at_end = selector(size + np.arange(stores), size + stores)
    cycle = at_end - sparse.eye_array(stores, size + stores)
    matrix = sparse.block_array(
        [
            [
                sparse.diags_array(-hours * np.tile(storage.charge_efficiency, count)),
                sparse.diags_array(hours / np.tile(storage.discharge_efficiency, count)),
                rise,
                None,
            ],
            [-net, net, None, selector(row_of_step, len(steps)).T],
            [None, None, cycle[np.flatnonzero(storage.cyclic)], None],
        ],
        format="csr",
    )
    sides = np.concatenate([np.zeros(size), max_out_mw.ravel(), np.zeros(storage.cyclic.sum())])
    lowest = np.zeros((count + 1, stores))
    highest = np.tile(storage.energy_mwh, (count + 1, 1))
    lowest[0], lowest[-1] = np.nan_to_num(initial), np.nan_to_num(final)
    highest[0] = np.fmin(initial, storage.energy_mwh)
    costs = [
        -hours * np.tile(storage.charge_price, count),
        hours * np.tile(storage.discharge_price, count),
        np.zeros(size + stores),
        weights[row_of_step // len(systems)] * prices,
    ]
    program = Simplex(horizon.settings.time_limit)
    columns = Columns(
        lower=np.concatenate([np.zeros(2 * size), lowest.ravel(), np.zeros(len(widths))]),
        upper=np.concatenate([charge_mw.ravel(), discharge_mw.ravel(), highest.ravel(), widths]),
        cost=np.concatenate(costs),
    )
    program.load(columns, matrix, sides, sides)
    x, duals = program.solve()
    energy = x[2 * size : 3 * size + stores].reshape(count + 1, stores).clip(lowest, highest)
    value = np.append(-duals[stores:size], np.zeros(stores)).reshape(count, stores)
    return energy[0], energy[1:], value


def _systems(case: Case) -> Ints:
    """A label for each bus, shared by those that branches and links join."""
    topology = case.topology
    part = topology.island + 1
    ends = part[topology.link_from[topology.live_link]], part[topology.link_to[topology.live_link]]
    size = topology.islands + 1
    graph = selector(ends[0], size).T @ selector(ends[1], size)
    return csgraph.connected_components(sparse.csr_matrix(graph), directed=False)[1][part]
