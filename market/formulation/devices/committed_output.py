"""What a unit may give, by whether it is on, starts or stops."""

import math
from typing import Any

import numpy as np
from pyomo.core import Constraint

from market.constraint_row import REPORTED
from market.formulation.either_or import EitherOr
from market.solvers.standard_form import Solution
from market.unit_states import TIME_TOLERANCE, start_limit_mw, stop_limit_mw


class CommittedOutput:
    """With SU and SD the most that a unit gives as it starts and before it stops, and `stops` its
    stop in the next interval:

        output + up reserve <= Pmax * on - (Pmax - SU) * start - (Pmax - SD) * stops   upper_limit
        output - down reserve >= Pmin * on                                             lower_limit
        the same for each step of an offer, by its own part of Pmax, SU and SD         step_limit
        output - before <= rise * on + (SU - rise) * start - Pmin * stop               ramp_up
        before - output <= fall * (on before) + (SD - fall) * stop - Pmin * start      ramp_down
        output <= Pmax * on, less what nearby starts and stops leave out of reach      trajectory

    A unit that may stop one interval after it starts has the two terms in separate rows. Most of
    this says nothing new of whole schedules, but it keeps the relaxation close to them.
    """

    def __init__(self, block: Any, device: Any) -> None:
        self.block, self._device = block, device
        interval, context, peers = device.interval, device.context, device.context.peers
        self._with_ramps = with_ramps = context.horizon.ramps != "none"
        after: Any = context.later[0] if context.later else None
        self._after = after
        self._output = dict(device.units.block.output.items())
        self._reserves = peers["reserves"].units if "reserves" in peers else None
        self.min_mw, self.max_mw = interval.min_mw.tolist(), interval.max_mw.tolist()
        start_mw = start_limit_mw(interval, with_ramps)
        stop_mw = stop_limit_mw(interval, after.interval, with_ramps) if after else interval.max_mw
        self.start_mw, self.stop_mw = start_mw.tolist(), stop_mw.tolist()
        rates = device.data.ramp_rates() if with_ramps else np.full((2, len(start_mw)), np.inf)
        self._rise_mw, self._fall_mw = ((rate * interval.minutes).tolist() for rate in rates)
        self._stays_on = (device.data.min_up_hours > interval.hours + TIME_TOLERANCE).tolist()

        upper = {
            (g, k): self._output[g] + self._reserve(g, "up") + room <= 0
            for g in device.numbers
            for k, room in enumerate(
                self._rooms(g, self.max_mw[g - 1], self.start_mw[g - 1], self.stop_mw[g - 1])
            )
        }
        stepped = device.units.block.stepped_output  # whose steps hold them above Pmin already
        holds_down = set(self._reserves.holding("down")) if self._reserves else set()
        lower = {
            g: self._output[g] - self.min_mw[g - 1] * device.on[g] - self._reserve(g, "down") >= 0
            for g in device.numbers
            if g not in stepped or g in holds_down
        }
        levels = (interval.max_mw, start_mw, stop_mw)
        _add(block, "upper_limit", upper)
        _add(block, "lower_limit", lower)
        _add(block, "step_limit", self._step_limits(levels))
        _add(block, "ramp_up", {g: self._ramp_up(g) for g in device.numbers})
        _add(block, "ramp_down", {g: self._ramp_down(g) for g in device.numbers})
        _add(
            block,
            "trajectory",
            {k: row for g in self._steady_units() for k, row in self._trajectories(g).items()},
        )

    def _reserve(self, g: int, direction: str) -> Any:
        return 0 if self._reserves is None else self._reserves.total(g, direction)

    def _ramped_reserve(self, g: int) -> Any:
        return 0 if self._reserves is None else self._reserves.sharing_ramp(g)

    def _rooms(self, g: int, full: float, starting: float, stopping: float) -> list[Any]:
        """Minus the upper limit of something with these three ceilings, as one row or as two."""
        device, base = self._device, -full * self._device.on[g]
        if stopping == full:
            return [base + (full - starting) * device.start[g] if starting < full else base]
        start, stop = device.start[g], self._after.stop[g]
        if self._stays_on[g - 1] or starting == full:
            return [base + (full - starting) * start + (full - stopping) * stop]
        return [
            base + (full - starting) * start + max(starting - stopping, 0) * stop,
            base + (full - stopping) * stop + max(stopping - starting, 0) * start,
        ]

    def _step_limits(self, levels: tuple[np.ndarray, ...]) -> dict[Any, Any]:
        device, rows = self._device, {}
        taken = (device.units.taken(level).tolist() for level in levels)
        for ((g, k), step), most, starting, stopping in zip(
            device.units.block.step.items(), *taken, strict=True
        ):
            if g in device.on and most > 0:
                for number, room in enumerate(self._rooms(g, most, starting, stopping)):
                    rows[g, k, number] = step + room <= 0
        return rows

    def _ramp_up(self, g: int) -> Any:
        device, row, before = self._device, g - 1, self._device.before
        risen, on = self._output[g] + self._ramped_reserve(g), device.on[g]
        if before is None:
            if device.states.output_mw is None or not device.states.on[row]:
                return None
            reach = max(device.states.output_mw[row] + self._rise_mw[row], self.min_mw[row])
            return risen - float(reach) * on <= 0 if reach < self.max_mw[row] else None
        least = before.output.min_mw[row]
        rise = max(self._rise_mw[row], self.min_mw[row] - least)
        if rise >= self.max_mw[row] - least:
            return None
        allowed = (
            -rise * on + (rise - self.start_mw[row]) * device.start[g] + least * device.stop[g]
        )
        return risen - before.output._output[g] + allowed <= 0

    def _ramp_down(self, g: int) -> Any:
        device, row, before = self._device, g - 1, self._device.before
        output = self._output[g]
        if before is None:
            if device.states.output_mw is None or not device.states.on[row]:
                return None
            reach = min(device.states.output_mw[row] - self._fall_mw[row], self.max_mw[row])
            return output - float(reach) * device.on[g] >= 0 if reach > self.min_mw[row] else None
        most, stopping = before.output.max_mw[row], before.output.stop_mw[row]
        fall = max(self._fall_mw[row], most - self.max_mw[row])
        if fall >= most - self.min_mw[row]:
            return None
        allowed = -fall * before.on[g] + (fall - stopping) * device.stop[g]
        return before.output._output[g] - output + allowed + self.min_mw[row] * device.start[g] <= 0

    def _steady_units(self) -> list[int]:
        steady = self._device.interval.choosing.steady & self._with_ramps
        return [g for g in self._device.numbers if steady[g - 1] and self._stays_on[g - 1]]

    def _trajectories(self, g: int) -> dict[tuple[int, str], Any]:
        """Within the minimum up time there is at most one of these starts and stops.

        Reserve that shares the ramp is held back by a recent start, but not by a coming stop.
        """
        device, row, most = self._device, g - 1, self.max_mw[g - 1]
        events = math.ceil(device.data.min_up_hours[row] / device.interval.hours - TIME_TOLERANCE)
        recent = [device, *reversed(device.context.earlier)][:events]
        starts = _out_of_reach(
            [each.start[g] for each in recent], most - self.start_mw[row], self._rise_mw[row]
        )
        coming = device.context.later[:events]
        stops = _out_of_reach(
            [each.stop[g] for each in coming], most - self.stop_mw[row], self._fall_mw[row]
        )
        rows, room = {}, self._output[g] - most * device.on[g]
        if len(starts) > 1:
            rows[g, "start"] = (
                room + self._ramped_reserve(g) + sum(starts + stops[: min(events - len(starts), 1)])
                <= 0
            )
        if len(stops) > 1:
            rows[g, "stop"] = room + sum(stops + starts[: events - len(stops)]) <= 0
        return rows

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        """Units that use a waiver of their ramp without ending at the limit that grants it."""
        device, before = self._device, self._device.before
        if before is None:
            return []
        interval, earlier, rows = device.interval, before.interval, device.rows
        on = solution.values(list(device.on.values())) * solution.values(list(before.on.values()))
        output_mw = device.units.by_generator(solution.values(device.units.block.output))
        before_mw = before.units.by_generator(solution.values(before.units.block.output))
        found = []
        for sign, name, ramp, limit, event in (
            (1, "rise", self._rise_mw, interval.min_mw, device.start),
            (-1, "fall", self._fall_mw, interval.max_mw, device.stop),
        ):
            beyond = np.minimum(sign * (output_mw - before_mw) - ramp, sign * (output_mw - limit))
            for row in rows[(beyond[rows] > REPORTED) & (on > 1 - REPORTED)].tolist():
                g, span = row + 1, float(max(interval.max_mw[row], earlier.max_mw[row]))
                move = self._output[g] - before.output._output[g]
                keeps_ramp = sign * move - ramp[row] - span * event[g]
                ends_at_limit = sign * (self._output[g] - float(limit[row]) * device.on[g])
                found.append(EitherOr(self.block, name, g, keeps_ramp, ends_at_limit))
        return found


def _out_of_reach(events: list[Any], first_mw: float, ramp_mw: float) -> list[Any]:
    """Each start or stop, times the MW below Pmax at which it holds a unit that far from it."""
    terms = []
    for event in events:
        if first_mw <= 0:
            break
        terms.append(first_mw * event)
        first_mw -= ramp_mw
    return terms


def _add(block: Any, name: str, rows: dict[Any, Any]) -> None:
    """A constraint with these members. None stands for a row that could never bind."""
    kept = {index: row for index, row in rows.items() if row is not None}
    block.add_component(name, Constraint(list(kept), rule=kept))
