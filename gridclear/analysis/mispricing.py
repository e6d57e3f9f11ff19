"""What an outage that the market does not know of does to the prices that loads pay.

    mispricing = sum over buses of |load| * |LMP with the outage known - LMP without it|

in $/h. A clearing gives it exactly. A first-order estimate, of all outages at once, says which
are worth a clearing, and stands in for the rest.
"""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Floats, Ints
from contingency.limits import emergency_limits_mw, normal_limits_mw
from gridclear.results.naming import BRANCH_KINDS
from gridclear.results.result import Result
from sensitivities.factors import Factors
from sensitivities.outage_factors import lodf

_BLOCK_ENTRIES = 2_000_000  # branches times outages or buses, held at once
_NO_OUTAGE, _A_UNIT = -2, -1  # in place of the position of a lost branch
_MIN_PRICE_SPAN = 10.0  # $/MWh; keeps the units' response finite where prices are near 0


def mispricing(base: Result, true: Result) -> float:
    """$/h between two clearings of one interval. A bus that lacks a price in either is left out."""
    difference = true.prices.lmp.to_numpy() - base.prices.lmp.to_numpy()
    return float(np.nansum(np.abs(difference * base.buses.load_mw.to_numpy())))


def estimate_mispricing(result: Result, factors: Factors, branches: Ints, units: Ints) -> Floats:
    """Rough $/h for the outage of each of these meshed branches, and then of each of these units.

    Each limit counts by itself. One that an outage overloads, or that binds and has its flow
    changed, gains the shadow price at which the units would relieve it. An outage also changes
    the shift factors of the limits that bind, and a lost unit raises the price of energy.
    `factors` are those of the cleared case.
    """
    limits = _Limits(result, factors, branches)
    flow_mw, output_mw = result.flows.mw.to_numpy(), result.dispatch.mw.to_numpy()
    estimates = [np.empty(0)]
    for lost in _blocks(branches, len(flow_mw)):
        shares = lodf(factors, limits.rated, lost)
        shifted = np.abs(limits.shadow_price @ shares) * limits.exposed_mw[lost]
        estimates.append(shifted + limits.repricing(shares * flow_mw[lost], lost))
    for lost in _blocks(units, len(flow_mw)):
        buses = factors.case.topology.generator_bus[lost]
        change_mw = -limits.isf[:, buses] * output_mw[lost]
        energy = output_mw[lost] / limits.mw_per_price.sum() * limits.load_mw.sum()
        estimates.append(energy + limits.repricing(change_mw, np.full(len(lost), _A_UNIT)))
    return np.concatenate(estimates)


class _Limits:
    """The rated branches of a clearing: their room, and what it would cost to relieve each.

    Arrays that start with an axis of 2 are for more flow, and for less, at the from end.
    """

    def __init__(self, result: Result, factors: Factors, meshed: Ints) -> None:
        case, units = factors.case, result.dispatch
        self.penalty = result.settings["flow_penalty"]
        self.load_mw = np.abs(result.buses.load_mw.to_numpy()) * case.topology.live_bus
        self.rated = np.flatnonzero(np.isfinite(normal_limits_mw(case)))
        # Each unit is taken to cross its range as its price moves by the mean LMP.
        span = max(float(result.prices.lmp.abs().mean()), _MIN_PRICE_SPAN)
        up, down = (
            case.topology.at_buses(room.to_numpy().clip(0, self.load_mw.sum()))
            for room in (units.max_mw - units.mw, units.mw - units.min_mw)
        )
        self.mw_per_price = (up + down + 1e-9) / span

        isf = factors.isf(np.arange(len(case.branches)))
        isf -= (isf @ self.mw_per_price / self.mw_per_price.sum())[:, None]
        self.exposed_mw = np.abs(isf) @ self.load_mw  # $/h of mispricing per $/MWh of shadow price
        self.isf = isf = isf[self.rated]
        self.relief_per_price = (isf**2 @ self.mw_per_price).clip(1e-9)
        adds, takes = isf.clip(0), (-isf).clip(0)
        self.relief_mw = np.array([adds @ down + takes @ up, adds @ up + takes @ down])

        on_branch = result.constraints[result.constraints.kind.isin(BRANCH_KINDS)]
        signed = (on_branch.shadow_price * on_branch.direction).to_numpy(float)
        rows = on_branch.monitored.to_numpy(int) - 1
        self.shadow_price = np.bincount(rows, signed, len(case.branches))[self.rated]
        self._find_room(result, factors, meshed)

    def _find_room(self, result: Result, factors: Factors, meshed: Ints) -> None:
        """The MW to the nearest limit, the outage that sets it, and the MW to the next nearest."""
        case, flow_mw = factors.case, result.flows.mw.to_numpy()
        sign = np.array([1, -1])[:, None]
        intact = normal_limits_mw(case)[self.rated] - sign * flow_mw[self.rated]
        room, causes = np.stack([intact, intact], axis=2), np.full((*intact.shape, 2), _NO_OUTAGE)
        emergency = emergency_limits_mw(case, result.settings["emergency_factor"])[self.rated]
        secured = meshed[:0] if result.settings["security"] == "none" else meshed
        for lost in _blocks(secured, len(flow_mw)):
            after = flow_mw[self.rated, None] + lodf(factors, self.rated, lost) * flow_mw[lost]
            left = emergency[:, None] - sign[:, None] * after
            room = np.concatenate([room, left], axis=2)
            causes = np.concatenate([causes, np.broadcast_to(lost, left.shape)], axis=2)
            least = np.argpartition(room, 1, axis=2)[:, :, :2]
            room, causes = (np.take_along_axis(each, least, axis=2) for each in (room, causes))
        self.room_mw, self.cause = room.clip(0), causes[:, :, 0]

    def repricing(self, change_mw: Floats, lost: Ints) -> Floats:
        """$/h for each column of changes in the rated flows, caused by the branch in `lost`."""
        price = np.zeros(change_mw.shape)
        for side, sign in enumerate((1, -1)):
            nearest, next_nearest = self.room_mw[side].T[:, :, None]
            room = np.where(self.cause[side][:, None] == lost, next_nearest, nearest)
            excess = sign * change_mw - room
            relieved = np.minimum(excess / self.relief_per_price[:, None], self.penalty)
            rise = np.where(excess > self.relief_mw[side][:, None], self.penalty, relieved)
            held = (sign * self.shadow_price).clip(0, self.penalty)[:, None]
            price += np.abs(rise.clip(-held, self.penalty - held))
        price[self.rated[:, None] == lost] = 0
        return np.asarray(self.exposed_mw[self.rated] @ price)


def _blocks(positions: Ints, rows: int) -> Iterator[Ints]:
    step = _BLOCK_ENTRIES // max(rows, 1) + 1
    return (positions[first : first + step] for first in range(0, len(positions), step))
