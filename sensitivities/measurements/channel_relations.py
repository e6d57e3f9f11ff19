"""What the channels of a sound recording satisfy, whatever the dispatch and whatever is open.

Both ends of a branch carry the same power, and each bus balances. A branch that carries power has
the angle across it that its impedance asks for. Loads and outputs lie near the case's ranges.
"""

from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Ints, Mask, selector
from cases.case import Case
from sensitivities.measurements.cleaning import known_median
from sensitivities.measurements.placement import element_rows, metered_table
from sensitivities.measurements.recording import CHANNEL_KINDS, Recording
from sensitivities.power_flow.admittance import Admittances, Phasors

CONCLUSIVE = 1.5  # the weight of a relation that nothing but a wrong channel can break
SUGGESTIVE = 0.5  # of a load far from the case's; a unit outside its range counts half as much
POWER_KINDS = ("P", "Pd", "Pg", "Pf", "Pt", "Q", "Qd", "Qf", "Qt")

_METER_ERROR = 0.02  # of each reading
_IMPEDANCE_ERROR = 0.4  # the share by which a case's impedance may be off, with no channel at fault
_FLOOR_PU = 0.002  # a mismatch below this may be sensor noise
_ANGLE_ERROR_RAD = np.radians(0.03)  # three times a field sensor's noise
_VOLTAGE_ERROR_PU = 0.01  # across a branch, from two voltage transformers of class 0.5
_TAP_RANGE_PU = 0.1  # how far a tap changer may stand from the case's ratio
_BROKEN = 3  # tolerances; a relation that misses by 1 to 3 of them neither holds nor is broken
_MAX_VOLTAGE_OFF_PU = 0.3  # from 1; a reading further off is in another unit, or de-energised
_USUAL_LOAD, _UNUSUAL_LOAD, _IMPOSSIBLE_LOAD = 2, 20, 300  # times the case's, or that much less


class Verdict(NamedTuple):
    """For each relation: does it hold, is it far off, and are its terms large enough to tell?"""

    holds: Mask
    broken: Mask
    decisive: Mask
    weight: Floats


class Relations:
    """Judges (frames, channels) arrays that are laid out like a recording's values."""

    def __init__(self, case: Case, recording: Recording) -> None:
        self.case, self._floor = case, _FLOOR_PU * case.base_mva
        rows = element_rows(case, recording)
        self._places: dict[str, tuple[int, Ints, Ints]] = {}
        for kind in CHANNEL_KINDS:
            columns = recording.columns(kind)[1]
            columns = columns[rows[columns] >= 0]
            self._places[kind] = (len(metered_table(case, kind)), rows[columns], columns)
        topology, branches, buses = case.topology, case.branches, len(case.buses)
        self._admittances = Admittances(case) if self._has("Va") else None
        self._from, self._to, self._units = (
            selector(rows, buses)
            for rows in (topology.branch_from, topology.branch_to, topology.generator_bus)
        )
        self._impedance = np.hypot(branches.resistance_pu, branches.reactance_pu).clip(1e-6)
        self._resistance = np.abs(branches.resistance_pu)
        # Mvar flows may be unmetered. This is the loss that 0.06 p.u. across a branch drives.
        self._reactive_loss = self._resistance * (0.06 / self._impedance).clip(0, 3) ** 2
        self._linked = np.isin(np.arange(buses), np.r_[topology.link_from, topology.link_to])

    def judge(self, values: Floats) -> Verdict:
        """The verdict on every relation. One that lacks a channel neither holds nor is broken."""
        read = {}
        for kind, (count, rows, columns) in self._places.items():
            read[kind] = np.full((len(values), count), np.nan)
            read[kind][:, rows] = values[:, columns]
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [*self._balances(read), *self._angles(read), *self._ranges(read)]
            if self._has("Qf") or self._has("Qt"):
                parts += [*self._reactive_balances(read), *self._reactive_flows(read)]
        return Verdict(*map(np.concatenate, zip(*parts, strict=True)))

    def _has(self, kind: str) -> bool:
        return bool(len(self._places[kind][1]))

    def _balances(self, read: dict[str, Floats]) -> list[Verdict]:
        """Pf + Pt is the branch's loss, each bus's MW balance, and P = Pg - Pd."""
        buses, base, (start, end) = self.case.buses, self.case.base_mva, (read["Pf"], read["Pt"])
        through = np.fmin(np.abs(start), np.abs(end))
        loss = (self._resistance * through**2 / base).clip(0, 0.2 * through)
        loss_error = 0.5 * loss + self._reactive_loss * base
        ends = self._near_zero(
            start + end - loss, 2 * _METER_ERROR * through + loss_error, through, CONCLUSIVE
        )

        loss_error = np.where(np.isnan(start) | np.isnan(end), loss_error, 0)
        start, end = (np.where(np.isnan(a), loss - b, a) for a, b in ((start, end), (end, start)))
        load = np.where(np.isnan(read["Pd"]) & (buses.load_mw == 0), 0, read["Pd"])
        supplied = np.where(self._linked, np.nan, read["Pg"] @ self._units - load)
        injected = np.where(np.isnan(read["P"]), supplied, read["P"])
        size = np.abs(start) @ self._from + np.abs(end) @ self._to + np.abs(injected)
        tolerance = (
            _METER_ERROR * size
            + loss_error @ (self._from + self._to)
            + 0.2 * np.abs(buses.shunt_mw)
        )
        residual = injected - buses.shunt_mw - start @ self._from - end @ self._to
        traded = np.abs(read["P"]) + np.abs(read["Pg"]) @ self._units + np.abs(load)
        return [
            ends,
            self._near_zero(residual, tolerance, size / 2, 1.0),
            self._near_zero(read["P"] - supplied, _METER_ERROR * traded, traded / 2, 1.0),
        ]

    def _angles(self, read: dict[str, Floats]) -> list[Verdict]:
        """A branch between two metered angles carries the MW that its impedance asks for."""
        if self._admittances is None:
            return []
        case, known = self.case, np.abs(read["Vm"] - 1) < _MAX_VOLTAGE_OFF_PU
        voltage = np.where(known, read["Vm"], 1) * np.exp(1j * np.radians(read["Va"]))
        unknown_ends = ~known @ (self._from + self._to).T
        voltage_error = np.where(unknown_ends > 0, 0.05, 0.002) * self._resistance / self._impedance
        tolerance = (_ANGLE_ERROR_RAD + voltage_error) / self._impedance * case.base_mva
        both = ~np.isnan(read["Pf"] + read["Pt"]).all(axis=0)
        return self._flows_follow(voltage, read, ("Pf", "Pt"), tolerance, 1 - both / 2)

    def _flows_follow(
        self,
        voltage: Phasors,
        read: dict[str, Floats],
        kinds: tuple[str, str],
        tolerance: Floats,
        weight: Floats | float,
    ) -> list[Verdict]:
        """Whether the MW or Mvar at the from and the to ends are what these voltages drive."""
        assert self._admittances is not None
        tolerance = np.where(self.case.topology.live_branch, tolerance, np.nan)
        verdicts, ends = [], (self._admittances.from_ends, self._admittances.to_ends)
        for kind, terminals in zip(kinds, ends, strict=True):
            power = terminals.power(voltage.T).T
            expected = (power.real if kind.startswith("P") else power.imag) * self.case.base_mva
            size = np.minimum(np.abs(expected), np.abs(read[kind]))
            allowed = _IMPEDANCE_ERROR * size + tolerance
            verdict = self._near_zero(read[kind] - expected, allowed, size, weight)
            verdicts.append(_unless_open(verdict, read[kind]))
        return verdicts

    def _reactive_balances(self, read: dict[str, Floats]) -> list[Verdict]:
        """Qf + Qt is what the reactance absorbs, and each bus's Mvar balance.

        Charging and shunts count only as tolerance, since they may be switched or compensated.
        """
        buses, branches, base = self.case.buses, self.case.branches, self.case.base_mva
        start, end = read["Qf"], read["Qt"]
        through = np.minimum(np.abs(start), np.abs(end))
        mva = np.hypot(np.fmin(np.abs(read["Pf"]), np.abs(read["Pt"])), through)
        absorbed = (branches.reactance_pu * mva**2 / base).clip(-mva, mva)
        tolerance = 2 * _METER_ERROR * mva + 0.5 * np.abs(absorbed)
        tolerance += np.abs(branches.charging_pu) * base
        ends = self._near_zero(start + end - absorbed, tolerance, through, 1.0)

        has_source = (np.ones(len(self.case.generators)) @ self._units > 0) | self._linked
        transit = ~has_source & (buses.load_mw == 0) & (buses.load_mvar == 0)
        injected = np.where(np.isnan(read["Q"]) & transit, 0, read["Q"])
        size = np.abs(start) @ self._from + np.abs(end) @ self._to + np.abs(injected)
        tolerance = _METER_ERROR * size + np.abs(buses.shunt_mvar)
        residual = injected - start @ self._from - end @ self._to
        return [ends, self._near_zero(residual, tolerance, size / 2, SUGGESTIVE / 2)]

    def _reactive_flows(self, read: dict[str, Floats]) -> list[Verdict]:
        """A branch between two metered phasors carries the Mvar that its impedance asks for."""
        if self._admittances is None:
            return []
        case = self.case
        magnitude = np.where(np.abs(read["Vm"] - 1) < _MAX_VOLTAGE_OFF_PU, read["Vm"], np.nan)
        voltage = magnitude * np.exp(1j * np.radians(read["Va"]))
        error_pu = _VOLTAGE_ERROR_PU + np.where(case.branches.tap == 0, 0, _TAP_RANGE_PU)
        tolerance = (error_pu / self._impedance + np.abs(case.branches.charging_pu)) * case.base_mva
        return self._flows_follow(voltage, read, ("Qf", "Qt"), tolerance, SUGGESTIVE)

    def _ranges(self, read: dict[str, Floats]) -> list[Verdict]:
        """Each power is of a size that the case's loads and units allow, and each Vm near 1."""
        buses, units = self.case.buses, self.case.generators
        least, most = units.min_mw.clip(-1e9, 0), units.max_mw.clip(0, 1e9)
        unbounded = np.where(self._linked, np.inf, 0)
        free = np.where((np.ones(len(units)) @ self._units > 0) | self._linked, np.inf, 0)
        spans = {  # what units may add, and the load that is subtracted
            "P": (least @ self._units - unbounded, most @ self._units + unbounded, buses.load_mw),
            "Q": (-free, free, buses.load_mvar),
            "Pd": (0.0, 0.0, -buses.load_mw),
            "Qd": (0.0, 0.0, -buses.load_mvar),
            "Pg": (least, most, 0 * most),
        }
        # No reading exceeds what the whole grid could take in a heavy hour.
        whole = 3 * np.hypot(buses.load_mw, buses.load_mvar).sum() - 3 * least.sum()
        verdicts = []
        for kind in filter(self._has, POWER_KINDS):
            median, scatter = _median_and_scatter(read[kind])
            size, limit = np.abs(median), np.full(len(median), whole if whole > 0 else np.inf)
            if kind in spans:
                low, high, load = spans[kind]
                usual, unusual = (
                    _beyond(
                        median,
                        low * k - np.maximum(load * k, load / k),
                        high * k - np.minimum(load * k, load / k),
                    )
                    for k in (_USUAL_LOAD, _UNUSUAL_LOAD)
                )
                noise = self._floor + 2 * scatter
                decisive = size > _BROKEN * noise
                weight = np.where(load * np.equal(low, high) != 0, SUGGESTIVE, SUGGESTIVE / 2)
                verdicts.append(Verdict(usual <= 0, unusual > _BROKEN * noise, decisive, weight))
                own = np.maximum(-low, high) + np.abs(load)
                if kind.startswith("P"):
                    limit = np.where(own > 0, np.minimum(limit, _IMPOSSIBLE_LOAD * own / 3), limit)
            impossible = size > _BROKEN * (limit + 2 * scatter)
            verdicts.append(
                Verdict(size <= limit, impossible, size >= 0, np.full(len(size), CONCLUSIVE))
            )
        level = known_median(read["Vm"])
        sound = np.abs(level - 1) < 0.2
        for wrong, share in (  # a mix-up of line and neutral reads 1.73 or 0.58 p.u.
            ((level > 1.6) | (level < -0.2), CONCLUSIVE),
            (abs(level - 0.58) < 0.07, SUGGESTIVE),
        ):
            verdicts.append(Verdict(sound, wrong, sound, np.full(len(level), share)))
        return verdicts

    def _near_zero(
        self, residual: Floats, tolerance: Floats, size: Floats, weight: Floats | float
    ) -> Verdict:
        """Whether residuals of terms of this `size` are 0. Arrays are (frames, relations)."""
        median, scatter = _median_and_scatter(residual)
        tolerance = known_median(tolerance) + self._floor + 2 * scatter
        return Verdict(
            holds=np.abs(median) <= tolerance,
            broken=np.abs(median) > _BROKEN * tolerance,
            decisive=known_median(size) > 1.5 * tolerance,
            weight=np.full(len(median), weight),
        )


def _unless_open(verdict: Verdict, flow: Floats) -> Verdict:
    """A branch that carries nothing may be open, and then breaks no relation."""
    median, scatter = _median_and_scatter(flow)
    is_open = np.abs(median) <= 3 * scatter
    return verdict._replace(broken=verdict.broken & ~is_open)


def _median_and_scatter(values: Floats) -> tuple[Floats, Floats]:
    """The median down each column, and the median distance from it."""
    median = known_median(values)
    return median, known_median(np.abs(values - median))


def _beyond(values: Floats, low: Floats, high: Floats) -> Floats:
    """How far each value lies outside its range; negative inside it."""
    return np.maximum(low - values, values - high)
