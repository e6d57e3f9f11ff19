"""Why a unit is on or off, from a result's tables and its case.

A commitment is chosen as a whole, so no single cause can be proved without clearing again. These
are the rules that bind the unit, what the market uses it for, and what it earns at the prices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cases.arrays import Floats, Mask
from cases.errors import listing
from cases.generators import Generators
from cases.offers import Polynomial
from cases.timeline import Timeline
from gridclear.results.by_interval import as_matrix, hours_of
from gridclear.results.result import Result
from gridclear.results.wording import VISIBLE, number

_TOLERANCE = 1e-4  # MW or hours; as near as the market takes a unit to be at its limit
_LOOK_HOURS = 48.0  # either way, for a stretch in which to run; a commitment sees no further
_OUTPUTS = 41  # tried between Pmin and Pmax on a curved offer; profit is flat near its peak

Reason = tuple[str, str]  # a key, and a sentence


@dataclass(frozen=True)
class UnitStatus:
    """The unit in this 0-based `row`, in the interval at this 0-based `position`."""

    result: Result
    row: int
    position: int

    def _own(self, column: pd.Series) -> Floats:
        """The unit's values in a column of a table of generators, by interval."""
        return np.nan_to_num(as_matrix(self.result, column)[:, self.row])

    @cached_property
    def on(self) -> Mask:
        """Whether it is on, by interval."""
        return self._own(self.result.dispatch.on) > 0

    @cached_property
    def spell(self) -> slice:
        """The intervals around this one in which it stays on, or stays off."""
        others = np.flatnonzero(self.on != self.on[self.position])
        first = others[others < self.position].max(initial=-1) + 1
        return slice(int(first), int(others[others > self.position].min(initial=len(self.on))))

    @cached_property
    def margin_and_start_cost(self) -> tuple[float, float]:
        """Its margin and its start cost, in $, for the spell that it runs in or could."""
        if not self.on[self.position]:
            return self._best_stretch[1:] if self._could_run(self.position) else (np.nan, np.nan)
        books, hours = self.result.settlement.generators, hours_of(self.result)[self.spell]
        revenue, cost, starts = (
            float(self._own(books[name])[self.spell] @ hours)
            for name in ("revenue", "cost", "start_cost")
        )
        return revenue - cost + starts, starts

    def reasons(self) -> Iterator[Reason]:
        """Each that applies, with the rules that leave no choice first."""
        if not self.on[self.position]:
            yield from self._why_off()
        elif not self.result.settings.get("commit"):
            yield (
                "given",
                "The case or a commitment table has it on. --commit lets the market choose.",
            )
            yield from self._uses()
        else:
            yield from self._held_on()
            yield from self._uses()
            yield "margin", self._earnings()

    @cached_property
    def _timeline(self) -> Timeline:
        """The case as it was given. A commitment's own choice is the run's last change."""
        changes = self.result.changes
        return Timeline(
            self.result.case, changes[:-1] if self.result.settings.get("commit") else changes
        )

    def _given(self, position: int) -> Generators:
        return self._timeline.at(position)[0].generators

    def _could_run(self, position: int) -> bool:
        """Whether it is off by the commitment's choice."""
        is_chosen = self.result.settings.get("commit") and not self.on[position]
        if not is_chosen or not self._timeline.at(position)[0].topology.live_generator[self.row]:
            return False
        is_committed = self.result.changes[-1].values[position, self.row]
        return not is_committed  # if it is committed and yet not on, it has no availability

    def _hours_since_switch(self, position: int) -> float:
        """From the spell's start to this interval's, with any hours before the run."""
        elapsed = float(hours_of(self.result)[self.spell.start : position].sum())
        initial = self.result.case.generators.initial_hours[self.row]
        if self.spell.start or (initial < 0) == self.on[self.position]:
            return elapsed
        return elapsed + (np.inf if np.isnan(initial) else abs(initial))

    def _minimum_time(self, least: float, word: str, state: str) -> Iterator[Reason]:
        """If a minimum "up" or "down" time of `least` hours keeps it "on" or "off"."""
        if (elapsed := self._hours_since_switch(self.position)) < least - _TOLERANCE:
            before = elapsed - hours_of(self.result)[self.spell.start : self.position].sum()
            initial = f", {before:g} h of them before the run" if before > _TOLERANCE else ""
            yield (
                f"min_{word}",
                f"Its minimum {word} time of {least:g} h keeps it {state}: it has been {state} for "
                f"{elapsed:g} h{initial}.",
            )

    def _why_off(self) -> Iterator[Reason]:
        view, units = self._timeline.at(self.position)[0], self.result.case.generators
        if not view.generators.in_service[self.row]:
            cause = (
                "A commitment or outage table"
                if units.in_service[self.row]
                else "The case or a what-if"
            )
            yield "out_of_service", f"{cause} has it out of service."
        elif not view.topology.live_generator[self.row]:
            yield "de_energised", "Its bus is cut off from the grid."
        elif not self._could_run(self.position):
            yield "unavailable", "It has no availability in this interval."
        else:
            yield from self._minimum_time(units.min_down_hours[self.row], "down", "off")
            yield "margin", self._forgone()

    def _held_on(self) -> Iterator[Reason]:
        units, hours = self._given(self.position), hours_of(self.result)
        if units.must_run[self.row]:
            yield "must_run", "It is a must-run unit, by its data or by a commitment table."
        yield from self._minimum_time(units.min_up_hours[self.row], "up", "on")
        books = self.result.settlement.generators
        loses = self._own(books.revenue - books.cost + books.start_cost) < -VISIBLE
        loses &= self._own(self.result.dispatch.mw) <= self._others_room_mw + _TOLERANCE
        paying = np.flatnonzero(~loses[self.position : self.spell.stop])
        if len(paying) and (wait := hours[self.position :][: paying[0]].sum()) > 0:
            pays_again = f"It loses money now, and is needed or covers its cost again in {wait:g} h"
            if wait < (least := units.min_down_hours[self.row]) - _TOLERANCE:
                yield "min_down", f"{pays_again}; a stop would keep it off for {least:g} h."
            elif units.startup_cost[self.row] > 0:
                restart = number(units.startup_cost[self.row])
                yield "restart", f"{pays_again}; staying on saves a start of at least {restart} $."

    @cached_property
    def _others_room_mw(self) -> Floats:
        """By interval, how much more the island's other units that are on could make."""
        result, units = self.result, self.result.dispatch
        island = as_matrix(result, result.buses.island)[:, result.case.topology.generator_bus]
        room = np.where(
            island == island[:, [self.row]], as_matrix(result, units.max_mw - units.mw), 0
        )
        return np.delete(room, self.row, axis=1).sum(axis=1)

    def _uses(self) -> Iterator[Reason]:
        """What the market would lack without it."""
        one = self.result.at(self.result.intervals.index[self.position])
        units = one.dispatch
        unit, island = units.iloc[self.row], one.buses.island[units.bus].to_numpy()
        others = units[(island == island[self.row]) & (np.arange(len(units)) != self.row)]
        room_mw = self._others_room_mw[self.position]
        if unit.mw > room_mw + _TOLERANCE:
            yield (
                "capacity",
                f"The other units that are on have {number(room_mw)} MW of room, less than its "
                f"{number(unit.mw)} MW.",
            )
        if unit.reserve_mw > _TOLERANCE or unit.reserve_down_mw > _TOLERANCE:
            held = [
                f"{number(unit[f'{column}_mw'])} MW of {word} reserve at "
                f"{number(unit[f'{column}_price'])} $/MW"
                for column, word in (("reserve", "upward"), ("reserve_down", "downward"))
                if unit[f"{column}_mw"] > _TOLERANCE
            ]
            spare = room_mw - others.reserve_mw.sum()
            is_needed = unit.mw <= room_mw and unit.mw + unit.reserve_mw > spare + _TOLERANCE
            need = (
                " Without it, the others that are on could not hold the reserve."
                if is_needed
                else ""
            )
            yield "reserve", f"It holds {' and '.join(held)}.{need}"
        rows = one.constraints.loc[one.shift_factors.index]
        worth = -rows.shadow_price * one.shift_factors[unit.bus]
        if len(worth := worth[worth > VISIBLE].sort_values(ascending=False)):
            names = listing(rows["name"][worth.index].astype(str), 3)
            yield (
                "constraint",
                f"Its output relieves {names}, which adds {number(worth.sum())} $/MWh to its LMP.",
            )

    def _earnings(self) -> str:
        margin, start = self.margin_and_start_cost
        sentence = (
            f"While it is on, its revenue is {number(abs(margin))} $ "
            f"{'above' if margin >= 0 else 'below'} its running cost, "
        )
        sentence += (
            f"against a start of {number(start)} $." if start else "with no start to pay for."
        )
        if (paid := self.result.settlement.uplift.make_whole.iloc[self.row]) > VISIBLE:
            sentence += f" It is paid {number(paid)} $ of make-whole over the run."
        return sentence

    def _forgone(self) -> str:
        stretch, margin, start = self._best_stretch
        if stretch is None:
            return "Its minimum times leave it no stretch of this spell to run in now."
        hours, labels = hours_of(self.result)[stretch].sum(), self.result.intervals.index
        sentence = (
            f"Its best stretch around now, {hours:g} h from {labels[stretch.start]}, "
            f"would {'earn' if margin >= 0 else 'lose'} {number(abs(margin))} $ at these LMPs, "
            f"against a start of {number(start)} $, so it "
        )
        if margin <= start + VISIBLE:
            return sentence + "does not pay to run."
        return sentence + (
            "would pay at these prices. But its output would lower them, its ramps are not "
            f"counted, and the commitment is only proved to within {self.result.gap:.2%}."
        )

    @cached_property
    def _best_stretch(self) -> tuple[slice | None, float, float]:
        """The run through this interval, in its off spell, with the most margin less start cost.

        It keeps the minimum times. One that carries on from the spell before, or leads into the
        next, needs no start of its own.
        """
        units, hours = self.result.case.generators, hours_of(self.result)
        edges, now, spell = np.r_[0, hours.cumsum()], self.position, self.spell
        first = last = now
        while (
            first > spell.start
            and edges[now] - edges[first] < _LOOK_HOURS
            and self._could_run(first - 1)
        ):
            first -= 1
        while (
            last + 1 < spell.stop
            and edges[last] - edges[now] < _LOOK_HOURS
            and self._could_run(last + 1)
        ):
            last += 1
        lmp = self._own(self.result.dispatch.lmp)
        gains = [hours[t] * self._best_margin(t, lmp[t]) for t in range(first, last + 1)]
        earned = np.r_[0, np.cumsum(gains)]
        # Every stretch at once: a row for each first interval, and a column for each end.
        begin, end = np.arange(first, now + 1)[:, None], np.arange(now + 1, last + 2)[None]
        off_hours = np.array([self._hours_since_switch(t) for t in range(first, now + 1)])[:, None]
        carries_on, is_last = off_hours == 0, end == len(hours)
        leads_in = (end == spell.stop) & ~is_last
        least_up, least_down = units.min_up_hours[self.row], units.min_down_hours[self.row]
        allowed = carries_on | (off_hours >= least_down - _TOLERANCE)
        allowed = allowed & (
            carries_on | leads_in | is_last | (edges[end] - edges[begin] >= least_up - _TOLERANCE)
        )
        if spell.stop < len(hours):
            allowed &= leads_in | (edges[spell.stop] - edges[end] >= least_down - _TOLERANCE)
        if not allowed.any():
            return None, np.nan, np.nan
        after_hours, dollars = np.transpose(units.start_types(self.row))
        start_type = np.searchsorted(after_hours, off_hours + _TOLERANCE) - 1
        start = np.where(carries_on | leads_in, 0.0, dollars[start_type])
        margin = earned[end - first] - earned[begin - first]
        k, j = np.unravel_index(np.where(allowed, margin - start, -np.inf).argmax(), allowed.shape)
        return slice(first + int(k), now + 1 + int(j)), float(margin[k, j]), float(start[k, j])

    def _best_margin(self, position: int, lmp: float) -> float:
        """$/h at the output between its limits that suits this price best."""
        units = self._given(position)
        offer, low, high = units.offer[self.row], units.min_mw[self.row], units.max_mw[self.row]
        outputs = np.linspace(low, high, _OUTPUTS)
        if not isinstance(offer, Polynomial):
            outputs = np.clip([low, *offer.mw, high], low, high)
        return float(max(lmp * mw - offer.cost(mw) for mw in outputs))
