"""What every outage would do, and what to do about it."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.arguments import ElementNumbers, FilePath
from cases.arrays import Floats, Ints
from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, listing
from contingency.ac_analysis import AcAnalysis
from contingency.angle_alarms import angle_table
from contingency.comparison import compare_overloads, rank_outages
from contingency.limits import emergency_limits_mw, normal_limits_mw
from contingency.outage_list import list_outages
from contingency.redispatch import rank_units
from contingency.verification import AcModel, case_at_point, parity_flags, verify_pairs
from contingency.violations import PAIR, Analysis
from gridclear.providers import make_provider
from gridclear.results import display
from gridclear.results.naming import constraint_name
from gridclear.results.provenance import versions
from gridclear.results.saving import FORMAT, save_folder
from gridclear.results.skipped import partial_security_notes
from gridclear.results.studied_point import StudiedPoint, linearise_at, point_description
from sensitivities.factors import Factors
from sensitivities.post_outage import after_outage
from sensitivities.power_flow.outage_equations import LostElements
from sensitivities.provider import Provider


@dataclass(frozen=True, eq=False, repr=False)
class Screening:
    """A contingency analysis, as `screen` returns it. `print(screening)` gives a summary.

    Its tables are in MW and degrees, and each is worked out on first use.
    """

    _point: StudiedPoint
    _analysis: Analysis
    _angle_limits: Floats
    _prior: Ints

    @property
    def case(self) -> Case:
        """The network that was screened, with any corrections that the provider made."""
        return self._analysis.factors.case

    @property
    def notes(self) -> tuple[str, ...]:
        """What the provider corrected, and what the screen could not see."""
        unstudied = partial_security_notes(self.skipped)
        notes = (*self._point.linearisation.notes, *self._analysis.notes, *unstudied)
        if not np.isfinite(self._angle_limits).any():
            return notes
        is_unknown = self.angles.query("status == 'meshed' and limit >= 0")["outage_angle"].isna()
        unseen = f"The outage angle of branch {listing(is_unknown.index[is_unknown])} is not known."
        return (*notes, unseen) if is_unknown.any() else notes

    @property
    def violations(self) -> pd.DataFrame:
        """Each flow beyond its limit, by `rank` from the highest `loading` (`value` over `limit`).

        `kind`, `monitored` and `outage` are as in `Result.constraints`. `value` is the MW at the
        end that carries more, `before` is the same with no outage, and `violation` is the excess
        over `limit`. `direction` is -1 where the flow runs from the to bus. A full AC screen has
        MVA in place of MW, unless its ratings are "mw".
        """
        return self._analysis.violations

    @property
    def voltages(self) -> pd.DataFrame:
        """Each voltage outside its bounds, by `rank` from the furthest out.

        `kind` and `outage` name the outage, and `kind` is "voltage" for the intact network. For the
        `bus`, `before`, `value`, `limit` and `violation` are in p.u. Unless the screen was run with
        `ac=True`, this raises `InputError`.
        """
        if self._ac is None:
            raise InputError("Linear factors give no voltages; screen with ac=True.")
        return self._ac.voltages

    @property
    def _ac(self) -> AcAnalysis | None:
        return self._analysis if isinstance(self._analysis, AcAnalysis) else None

    @cached_property
    def outages(self) -> pd.DataFrame:
        """Each outage that overloads something, by `rank` from the most MW of `violation`.

        Beside its `kind` and `outage`, it has the count of `overloads`, their summed `violation`,
        and the `worst` branch with its `loading`.
        """
        return rank_outages(self.violations)

    @cached_property
    def angles(self) -> pd.DataFrame:
        """By `branch`: the `angle` across it, and its `outage_angle` if it tripped, in degrees.

        Both are the from bus's angle less the to bus's. `status` is "meshed", "bridge" or "open",
        and the last two have no outage angle. `violation` is the degrees beyond `limit`, which for
        an open branch applies to `angle`.
        """
        topology, exact = self.case.topology, None
        if self._ac is not None:
            meshed = topology.live_branch & ~topology.bridge
            exact = self._ac.outage_angles_deg(
                np.flatnonzero(meshed & (self._angle_limits < np.inf))
            )
        return angle_table(self._analysis.factors, self._angle_limits, exact)

    @property
    def skipped(self) -> pd.DataFrame:
        """The `kind`, `outage` and `reason` of each outage that was not studied."""
        return self._analysis.skipped

    def flows(self, branches: ElementNumbers = (), generators: ElementNumbers = ()) -> pd.DataFrame:
        """Return every branch's flow before and after one outage.

        Parameters
        ----------
        branches, generators
            The 1-based rows of the elements that are lost together.

        Returns
        -------
        DataFrame
            By `branch`: `from_bus`, `to_bus`, the from-end MW `before`, the `mw` and `to_mw` into
            each end afterwards, and the `limit`. A full AC screen adds `mvar` and `to_mvar`, and
            has NaN if the outage has no solution.

        Raises
        ------
        InputError
            If the case has no such element, or the outage splits the network.
        """
        case, factors = self.case, self._analysis.factors
        lost = case.branches.positions(branches), case.generators.positions(generators)
        after = after_outage(factors, *lost)
        limits = normal_limits_mw(case) if after is factors else self._analysis.emergency_mw
        columns = {
            "from_bus": case.branches.from_bus,
            "to_bus": case.branches.to_bus,
            "before": factors.point.from_mw,
            "mw": after.point.from_mw,
            "to_mw": after.point.to_mw,
            "limit": np.where(np.isfinite(limits), limits, np.nan),
        }
        if self._ac is not None:
            solved = self._ac.solver.solve([LostElements(*lost)])
            start, end = solved.from_mva[:, 0], solved.to_mva[:, 0]
            columns |= {
                "mw": start.real,
                "to_mw": end.real,
                "mvar": start.imag,
                "to_mvar": end.imag,
            }
        return pd.DataFrame(columns, case.branches.index)

    def verify(self, count: int = 20, *, reactive_limits: bool = False) -> pd.DataFrame:
        """Check the worst branch overloads against a full AC power flow of each outage.

        Parameters
        ----------
        count
            How many of `violations` to check.
        reactive_limits
            Whether plants keep to their Mvar limits in those power flows.

        Returns
        -------
        DataFrame
            By `rank`: the predicted `value` and the `ac_value` in MW, the `error` of the first, the
            `lowest_voltage_pu`, and a `verdict`: "confirmed", "not confirmed" or "no AC solution".

        Raises
        ------
        InputError
            If this is a full AC screen already, or `count` is not a whole number of 0 or more.
        """
        factors = self._linear_factors("verify")
        model = AcModel(case_at_point(self.case, factors.point), factors.pickup, reactive_limits)
        return verify_pairs(self._analysis, model, _count(count))

    def parity(
        self, count: int = 20, *, tolerance: float = 0.4, reactive_limits: bool = False
    ) -> pd.DataFrame:
        """List the flows on which the provider and the AC model of the case as given disagree.

        With a measured provider, any row points to an error in the case.

        Parameters
        ----------
        count
            How many of the most severe outages to try, beside the intact network.
        tolerance
            The difference that is allowed, as a share of the larger flow.
        reactive_limits
            Whether plants keep to their Mvar limits in the AC model.

        Returns
        -------
        DataFrame
            `kind`, `monitored` and `outage`; the provider's `mw` and the model's `ac_mw` at the
            from end; and their `mismatch` as a share. An outage that the model cannot solve gets
            one empty row.

        Raises
        ------
        InputError
            If this is a full AC screen, or `count` or `tolerance` is out of range.
        """
        if not 0 < tolerance < np.inf:
            raise InputError(f"tolerance is {tolerance}; give a share of the flow, like 0.4.")
        factors = self._linear_factors("parity")
        given = case_at_point(self._point.case.with_outage(self._prior + 1), factors.point)
        model = AcModel(given, factors.pickup, reactive_limits)
        return parity_flags(self._analysis, model, _count(count), tolerance)

    def _linear_factors(self, check: str) -> Factors:
        if self._ac is not None:
            raise InputError(f"{check} sets linear factors against AC outages; leave out --ac.")
        return self._analysis.factors

    def compare(self, other: "Screening | str | Provider") -> pd.DataFrame:
        """Compare these violations with those that another screen finds.

        Parameters
        ----------
        other
            A screening; or a source of sensitivities, with which the case as given is then screened
            at the same injections.

        Returns
        -------
        DataFrame
            Each violation on either list, with its `limit`, this screen's `value` and the
            `other_value`. Its `verdict` is "omitted" if only this list has it, "spurious" if only
            the other has it, and else "agreed".

        Raises
        ------
        InputError
            If the other screening is of a different grid, or the source is not known.
        SolveError
            If the other source has no power flow at these injections.
        """
        if isinstance(other, Screening):
            if len(other.case.branches) != len(self.case.branches):
                raise InputError("The two screenings have different branches; screen one grid.")
            return compare_overloads(self._analysis, other._analysis)
        mine, settings = self._analysis, self._point.settings
        case = case_at_point(self._point.case, self._point.linearisation.point)
        found = linearise_at(make_provider(case, other), case)
        factors = after_outage(Factors(found, pickup=mine.factors.pickup), self._prior)
        stated = settings["contingencies"]
        listed = None if stated is None else [Contingency(**each) for each in stated]
        theirs = Analysis(
            factors,
            list_outages(factors.case, settings["security"], listed),
            emergency_limits_mw(factors.case, settings["emergency_factor"]),
            mine.threshold,
            mine.worsening_mw,
        )
        return compare_overloads(mine, theirs)

    def redispatch(
        self,
        rank: int = 1,
        *,
        limit: float | None = None,
        price: float | None = None,
        cutoff: float = 0.03,
        rank_by: str = "otdf",
    ) -> pd.DataFrame:
        """Rank the units that can relieve one violation, the cheapest relief first.

        Parameters
        ----------
        rank
            The violation's rank in `violations`.
        limit
            The MW to bring the flow down to. By default it is the branch's limit.
        price
            The $/MWh at which the other units balance a move. By default it is the merit order's.
        cutoff
            Units whose OTDF is smaller than this are left out.
        rank_by
            Whether `effect` divides by the "otdf" or by the intact network's "isf".

        Returns
        -------
        DataFrame
            By `generator`:

            - `bus`, its output `mw`, its marginal `offer` in $/MWh, its `isf` and its `otdf`.
            - `effect`, the cost of one MW of relief in $/MWh.
            - `needed_mw`, the move of that unit alone that brings the flow to `limit`, and
              `available_mw`, how far it can move that way. Both are positive upwards.
            - `relief_mw`, what it can take off the flow within its range.
            - `cost`, the change in its offer cost in $/h, or NaN if it cannot move that far.

        Raises
        ------
        InputError
            If no branch overload has that rank, or moving MW cannot or need not relieve it.
        """
        if rank not in self.violations.index:
            raise InputError(f"No violation has rank {rank}; there are {len(self.violations)}.")
        row = self.violations.loc[rank]
        if row["kind"] == "interface":
            raise InputError(f"Rank {rank} is an interface; clear the case to relieve it.")
        limit = row["limit"] if limit is None else limit
        if self._ac is not None:  # the factors must take off what the AC flow has too much
            linear = Analysis(self._ac.factors, self._ac.outages, self._ac.emergency_mw)
            limit += linear.predicted_mw(self.violations.loc[[rank]])[0] - row["value"]
            if limit <= 0:
                raise InputError(
                    f"Rank {rank} is an overload of Mvar, which moving MW cannot cure."
                )
        table = rank_units(
            self._analysis.factors,
            row["monitored"] - 1,
            self._analysis.lost(row["kind"], row["outage"]),
            limit,
            price=price,
            cutoff=cutoff,
            rank_by=rank_by,
        )
        table.attrs["flow"] = constraint_name(self.case, *row[PAIR])
        return table

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict."""
        analysis, studied, angles = self._analysis, self._point, self.angles
        overloads = self.violations[self.violations["violation"] > 0]
        alarms = int((angles["violation"] > 0).sum())
        listed = sum(len(group.labels) for group in analysis.outages.groups)
        in_ac = {}
        if self._ac is not None:
            in_ac = {
                "voltage_violations": len(self.voltages),
                "unsolved_outages": self._ac.unsolved,
            }
        is_violated = len(overloads) or alarms or any(in_ac.values())
        return {
            "format": FORMAT,
            "case": self.case.name,
            "status": "violations" if is_violated else "no violations",
            "outages_studied": listed + len(analysis.outages.skipped) - len(self.skipped),
            "skipped_outages": len(self.skipped),
            "overloads": len(overloads),
            "overloaded_branches": overloads["monitored"].nunique(),
            "worst_loading": self.violations["loading"].max(),
            "angle_alarms": alarms,
            "largest_outage_angle": angles["outage_angle"].abs().max(),
            **in_ac,
            "notes": self.notes,
            "settings": studied.settings,
            "versions": versions(),
            "inputs": studied.inputs,
        }

    def save(self, folder: FilePath, **more: pd.DataFrame) -> Path:
        """Write the tables and summary.json, all or none.

        Parameters
        ----------
        folder
            The folder, which is made if need be. A name that ends in .xlsx writes one workbook
            instead.
        **more
            Further tables, such as that of `verify`. Each is written as NAME.csv.

        Returns
        -------
        Path
            The folder or workbook that was written.

        Raises
        ------
        InputError
            If it cannot be written, or the save would replace an input or a saved clearing.
        """
        names = ("violations", "outages", "angles", "skipped", *(["voltages"] if self._ac else []))
        tables = {name: getattr(self, name) for name in names} | more
        return save_folder(
            folder,
            "screen",
            summary=self.summary(),
            files={f"{name}.csv": table for name, table in tables.items()},
            inputs=self._point.inputs.values(),
        )

    def __str__(self) -> str:
        return display.as_text("screening", self)

    def __repr__(self) -> str:
        count = np.count_nonzero(self.violations["violation"])
        point = point_description(self._point.settings)
        return f"<Screening {self.case.name}: {point}, {count:,} overloads>"

    def _repr_html_(self) -> str:
        return display.as_html("screening", self)


def _count(count: int) -> int:
    if not isinstance(count, Integral) or count < 0:
        raise InputError(f"count is {count!r}; give a whole number, like 20.")
    return int(count)
