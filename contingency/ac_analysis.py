"""Contingency analysis by a full AC power flow of each outage: flows and voltages."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from contingency.ac_outages import NO_SOLUTION, AcOutageSolver, PostOutage
from contingency.limits import voltage_violations_pu
from contingency.outage_list import OutageGroup, OutageKey, Skipped
from contingency.violations import MAX_REPEATS, PAIR, TOLERANCE_MW, Analysis
from sensitivities.power_flow.admittance import Phasors
from sensitivities.power_flow.outage_equations import LostElements

_WORSENING_PU = 0.005  # what an outage must add to a standing violation, where repeats are many


class _Findings(NamedTuple):
    """What some outages lead to."""

    overloads: pd.DataFrame
    voltages: pd.DataFrame
    skipped: list[Skipped]
    outage_angles: dict[int, float]  # degrees, by the position of a branch that is lost alone


@dataclass(frozen=True, eq=False)
class AcAnalysis(Analysis):
    """An `Analysis` whose flows come from `solver`, in MVA or in MW as `ratings` says.

    Its `factors` are those of the solver's intact power flow.
    """

    solver: AcOutageSolver = field(kw_only=True)
    ratings: str = field(default="mva", kw_only=True)

    @cached_property
    def voltages(self) -> pd.DataFrame:
        """A row for each voltage outside its bounds, by `rank` from the furthest."""
        intact = self.solver.intact.point.voltage_pu[:, None]
        parts = [self._voltage_rows("voltage", [None], intact, 0.0)]
        parts += [found.voltages for found in self._findings if len(found.voltages)]
        table = pd.concat(parts, ignore_index=True)
        table = table.iloc[np.argsort(-table["violation"].round(9).to_numpy(), kind="stable")]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))

    def outage_angles_deg(self, wanted: Ints) -> dict[int, float]:
        """By position, the angle across each studied or wanted branch once it alone is lost."""
        known = {k: angle for found in self._findings for k, angle in found.outage_angles.items()}
        others = np.setdiff1d(wanted, list(known)).astype(int)
        return known | dict(
            zip(others.tolist(), self.solver.outage_angles_deg(others), strict=True)
        )

    @cached_property
    def unsolved(self) -> int:
        """How many outages have no AC solution."""
        return int((self.skipped["reason"] == NO_SOLUTION).sum())

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the lists leave out."""
        notes = []
        if not np.isfinite(self.emergency_mw).any():
            notes.append("No branch has a rating, so none can be overloaded.")
        if self.unsolved:
            notes.append("An outage with no AC solution may mean voltage collapse.")
        notes += self._worsening_notes()
        if np.any(self._allowed_pu):
            notes.append(
                "Buses outside their voltage bounds with no outage are listed only under outages "
                f"that take them {_WORSENING_PU} p.u. further."
            )
        return tuple(notes)

    def predicted_mw(self, pairs: pd.DataFrame) -> Floats:
        """The `value` of any pairs, listed or not. NaN for an outage that was not solved."""
        kinds, monitored, outages = (pairs[name].to_numpy() for name in PAIR)
        is_intact = np.isin(kinds, ["flow", "interface"])
        result = np.full(len(pairs), np.nan)
        result[is_intact] = super().predicted_mw(pairs[is_intact])
        rows_of: dict[OutageKey, list[int]] = {}
        for row, outage in enumerate(zip(kinds, outages, strict=True)):
            if outage in self._places:
                rows_of.setdefault(outage, []).append(row)
        rows = list(rows_of.values())

        def read(which: slice, after: PostOutage) -> None:
            largest = np.fmax(self._size(after.from_mva), self._size(after.to_mva))
            for column, own in enumerate(rows[which]):
                result[own] = largest[monitored[own].astype(int) - 1, column]

        self.solver.map([LostElements(*self.lost(*outage)) for outage in rows_of], read)
        return result

    def _size(self, power: Phasors) -> Floats:
        return np.abs(power if self.ratings == "mva" else power.real)

    @cached_property
    def _before(self) -> Floats:
        """The flow at the from ends and then the to ends, with the sign of its MW."""
        power = self.solver.intact.flows_mva
        return np.copysign(self._size(power), power.real)

    @cached_property
    def _largest_mw(self) -> Floats:
        return np.abs(self._before).reshape(2, -1).max(axis=0)

    @cached_property
    def _allowed_pu(self) -> Floats | float:
        """How far outside its bounds each bus may be before it is listed under an outage."""
        standing = np.abs(
            voltage_violations_pu(self.solver.case, self.solver.intact.point.voltage_pu)
        )
        if np.count_nonzero(standing) * len(self._places) <= MAX_REPEATS:
            return 0.0
        return np.where(standing > 0, standing + _WORSENING_PU, 0.0)[:, None]

    @cached_property
    def _screened(self) -> list[tuple[pd.DataFrame, list[Skipped]]]:
        return [(found.overloads, found.skipped) for found in self._findings]

    @cached_property
    def _findings(self) -> list[_Findings]:
        return [found for group in self.outages.groups for found in self._study(group)]

    def _study(self, group: OutageGroup) -> list[_Findings]:
        ceiling = self.threshold * self.emergency_mw
        limits = np.tile(self.emergency_mw, 2)
        if self._worsening_mw is not None:
            worse = self._largest_mw + self._worsening_mw
            ceiling = np.where(self._largest_mw > ceiling, worse, ceiling)
        ceiling, allowed_pu = (ceiling + TOLERANCE_MW)[:, None], self._allowed_pu

        def read(which: slice, after: PostOutage) -> _Findings:
            labels, both = group.labels[which], (after.from_mva, after.to_mva)
            is_over = np.vstack([self._size(power) > ceiling for power in both])
            end, outage = np.divmod(np.flatnonzero(is_over), len(labels))
            watched = group.watches(end % len(ceiling), which.start + outage)
            end, outage = end[watched], outage[watched]
            is_to_end, branch = np.divmod(end, len(ceiling))
            power = np.where(is_to_end, both[1][branch, outage], both[0][branch, outage])
            flow = np.copysign(self._size(power), power.real)
            unsolved = np.flatnonzero(~after.solved).tolist()
            return _Findings(
                self._rows(group.kind, labels, outage, end, flow, limits[end]),
                self._voltage_rows(group.kind, labels, after.voltage_pu, allowed_pu),
                [Skipped(group.kind, labels[i], after.status[i]) for i in unsolved],
                self._angles_across(group.outages.branches[which], after),
            )

        return self.solver.map(group.outages, read)

    def _angles_across(self, branches: Ints, after: PostOutage) -> dict[int, float]:
        if branches.shape[1] != 1 or len(after.outages[0].generators):
            return {}
        return dict(zip(branches[:, 0].tolist(), after.across_deg(branches[:, 0]), strict=True))

    def _voltage_rows(
        self,
        kind: str,
        labels: Sequence[int | str | None],
        voltage_pu: Floats,
        allowed_pu: Floats | float,
    ) -> pd.DataFrame:
        buses = self.solver.case.buses
        beyond = voltage_violations_pu(self.solver.case, voltage_pu.T).T
        bus, outage = np.divmod(np.flatnonzero(np.abs(beyond) > allowed_pu), len(labels))
        is_high = beyond[bus, outage] > 0
        return pd.DataFrame(
            {
                "kind": kind,
                "bus": buses.number[bus],
                "outage": pd.Series(np.array(labels, dtype=object)[outage], dtype=object),
                "before": self.solver.intact.point.voltage_pu[bus],
                "value": voltage_pu[bus, outage],
                "limit": np.where(is_high, buses.max_voltage_pu[bus], buses.min_voltage_pu[bus]),
                "violation": np.abs(beyond[bus, outage]),
            }
        )
