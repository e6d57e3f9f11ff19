"""Everything that one interval's solution says, as plain columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, weighted_rows
from contingency.outage_list import Skipped
from market.constraint_row import NO_PRICE, ConstraintRow
from market.formulation.devices.device import Priced, Report
from market.formulation.period import Dispatch, Period
from market.limits.constraint_set import ConstraintSet
from market.outcome.ac_limits import ac_report
from market.outcome.binding_limits import WeightedRows, network_limits
from market.pricing.lmp import PriceMap, Prices, split_prices
from market.solvers.standard_form import Solution
from sensitivities.shares import reference_weights

_LMP_PARTS = ("lmp", "energy", "loss", "congestion", "angle")
_NO_PENALTY = 1e-3  # $/h; what the solver's rounding is worth at penalty prices


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """One interval's part of each table of a `Clearing`."""

    label: Hashable
    totals: dict[str, Any]
    tables: dict[str, dict[str, np.ndarray]]
    constraints: list[ConstraintRow]  # those with a component come first
    shift_factors: Floats
    skipped: list[Skipped]
    dropped: list[tuple[str, int | str]]
    in_service: Mask  # the generators, after any commitment
    note: str  # on the SQP's convergence
    commitment_note: str = ""
    at_fixed_prices: "Outcome | None" = None  # where the published prices follow another rule


def read_outcome(
    period: Period,
    solution: Solution,
    dispatch: Dispatch,
    *,
    reached: ConstraintSet,
    not_unique: Mask,
    totals: dict[str, float],
    note: str,
) -> Outcome:
    """Price one period of a solved model. `totals` are the algorithm's own figures.

    `reached` is the latest linearisation, which after an SQP is at the dispatch itself.
    """
    interval, constraints = period.interval, period.constraints
    limits = network_limits(period, dispatch, solution)
    in_lmp, reports = limits, []
    if period.custom is not None:
        rows, weights = period.custom.report(solution)
        feeds_lmp = np.array([bool(row.component) for row in rows], dtype=bool)
        in_lmp = WeightedRows(
            limits.rows + [row for row in rows if row.component],
            sparse.vstack([limits.weights, weights[feeds_lmp]], format="csr"),
        )
        others = [row for row in rows if not row.component]
        reports.append(Report(tables=period.custom.device_prices(solution), constraints=others))
    price_map = PriceMap(period, solution.form)
    prices = split_prices(
        constraints,
        price_map.lmp(solution.y[price_map.rows] / period.weight),
        _reference(period),
        in_lmp.weights,
        in_lmp.shadow_prices,
        np.array([row.component == "angle" for row in in_lmp.rows], dtype=bool),
    )
    priced = Priced(solution, period.weight, prices.lmp)
    reports = [
        _network_report(period, dispatch, prices, limits, not_unique),
        ac_report(period, dispatch, reached, limits.rows),
        *reports,
        *(device.report(priced) for device in period.devices.values()),
    ]
    rows = [*in_lmp.rows, *(row for report in reports for row in report.constraints)]
    tables, totals = _merged_tables(reports), _totals(period, solution, reports, rows) | totals
    units = tables["dispatch"]
    units["marginal"] = units["marginal"] & (np.abs(units.get("ramp_price", 0)) <= NO_PRICE)
    totals["price_error"] = float(period.hessian_prices(dispatch).max(initial=0))
    return Outcome(
        label=interval.label,
        totals=totals,
        tables=tables,
        constraints=rows,
        shift_factors=prices.shift_factors,
        skipped=[*constraints.skipped(), *reached.ac.errors.unsolved],
        dropped=[(kind, constraints.outage_name(kind, at)) for kind, at in sorted(period.dropped)],
        in_service=interval.case.generators.in_service,
        note=note,
    )


def _reference(period: Period) -> Floats:
    """The reference's bus weights. While outages cut off a reference bus, the slacks stand in."""
    case, reference = period.interval.case, period.constraints.rules.settings.reference
    if str(reference).isdecimal():
        is_live = case.topology.live_bus[case.buses.positions(int(str(reference)))].all()
        reference = reference if is_live else "slack"
    return reference_weights(case, reference)


def _network_report(
    period: Period, dispatch: Dispatch, prices: Prices, limits: WeightedRows, not_unique: Mask
) -> Report:
    case, factors = period.interval.case, period.constraints.factors
    branches, point, split = case.branches, factors.point, factors.quantities.split
    from_mw, to_mw, angle_deg, _ = split(dispatch.values)
    tables = {
        "prices": {name: getattr(prices, name) for name in _LMP_PARTS},
        "buses": {
            "island": case.topology.island + 1,
            "load_mw": case.buses.load_mw,
            "shunt_mw": point.shunt_mw,
            "injection_mw": dispatch.injection_mw,
            "loss_factor": prices.loss_factors,
            "angle_deg": angle_deg,
            "price_not_unique": not_unique,
            "base_injection_mw": point.injection_mw,
            "load_mvar": case.buses.load_mvar,
        },
        "dispatch": {"outage_price": split(weighted_rows(limits.shadow_prices, limits.weights))[3]},
        "flows": {
            "from_bus": branches.from_bus,
            "to_bus": branches.to_bus,
            "mw": from_mw + 0.0,
            "limit": np.where(branches.rate_a_mw > 0, branches.rate_a_mw, np.nan),
            "to_mw": to_mw + 0.0,
        },
    }
    lost_mw = 0.0 if factors.lossless else (dispatch.injection_mw - point.shunt_mw).sum()
    return Report(tables=tables, totals={"losses_mw": lost_mw, "load_mw": case.buses.load_mw.sum()})


def _merged_tables(reports: list[Report]) -> dict[str, dict[str, np.ndarray]]:
    tables: dict[str, dict[str, np.ndarray]] = {}
    for report in reports:
        for name, columns in report.tables.items():
            table = tables.setdefault(name, {})
            for column, values in columns.items():
                table[column] = table[column] + values if column in table else values
    return tables


def objective_totals(
    cost: float, penalty: float, minutes: float, *, is_violated: bool
) -> dict[str, Any]:
    """The first of an interval's totals, in $/h."""
    return {
        "status": "violations" if is_violated else "optimal",
        "objective": cost + penalty,
        "cost": cost,
        "penalty": penalty,
        "minutes": minutes,
    }


def _totals(
    period: Period, solution: Solution, reports: list[Report], rows: list[ConstraintRow]
) -> dict[str, Any]:
    """Cost and penalty are read from the model's own expressions."""
    cost, penalty = (
        float(sum(solution.evaluate(each).sum() for each in period.objective_terms[name]))
        for name in ("cost", "penalty")
    )
    is_violated = any(row.violation for row in rows)
    penalty = penalty if is_violated or penalty > _NO_PENALTY else 0.0
    totals = objective_totals(cost, penalty, period.interval.minutes, is_violated=is_violated)
    for report in reports:
        for name, amount in report.totals.items():
            totals[name] = totals.get(name, 0.0) + amount
    return totals
