"""What each dispatch would do to the true network.

This is the test of Table 5.5 in Van Horn, "Real-Time Power System Operational Reliability Tools".
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Mask
from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, SolveError, require_choice
from cases.progress import report_progress
from contingency.limits import emergency_limits_mw
from contingency.outage_list import SECURITY_LEVELS, list_outages
from contingency.violations import PAIR, TOLERANCE_MW, Analysis
from gridclear.results.naming import constraint_names
from gridclear.results.result import Result
from sensitivities.factors import Factors
from sensitivities.models.ac import AC
from sensitivities.power_flow.dc import linearise_dc
from sensitivities.provider import PowerFlowError
from sensitivities.shares import unit_shares


def true_overloads(results: Mapping[str, Result], network: Case, model: str) -> pd.DataFrame:
    """Every run's flow on each limit that any run overloads, indexed by run (and interval).

    A power flow of `model` gives the flows, with the units sharing any imbalance by Pmax. Flows
    after an outage come from the true network's own factors at that point. All runs are held to
    the outages of the most secure one. The first run's outages and deratings by time are true too.
    """
    require_choice("true_model", model, ["ac", "dc"])
    rules = min((result.settings for result in results.values()), key=_security_rank)
    baseline = next(iter(results.values()))
    intervals, parts = baseline.intervals.index, []
    for done in range(len(intervals)):
        truth = _network_in(network, baseline, done)
        analyses = {
            name: _analysis(name, result, done, truth, model, rules)
            for name, result in results.items()
        }
        listed = pd.concat([analysis.violations for analysis in analyses.values()])
        pairs = listed.drop_duplicates([*PAIR, "limit"])[[*PAIR, "direction", "limit"]]
        for name, analysis in analyses.items():
            flows = analysis.predicted_mw(pairs)
            rows = pairs.assign(run=name, interval=intervals[done], value=flows)
            parts.append(rows.assign(constraint=constraint_names(analysis.factors.case, rows)))
        report_progress("Checking dispatches", done + 1, len(intervals))
    table = pd.concat(parts).set_index(["run", "interval"] if len(intervals) > 1 else "run")
    excess = (table.value - table.limit).astype(float)
    table["violation"] = excess.where(excess > TOLERANCE_MW, 0.0)
    return table[[*PAIR, "constraint", "limit", "value", "violation"]]


def _security_rank(settings: dict[str, Any]) -> float:
    """0 for "all", 1 for "lines" and 2 for "none". A user's list ranks between the first two."""
    return 0.5 if settings.get("contingencies") else SECURITY_LEVELS.index(settings["security"])


def _network_in(network: Case, baseline: Result, position: int) -> Case:
    """The true network, with whatever the baseline changes in its branches for this interval."""
    columns = {change.column for change in baseline.changes if change.table == "branches"}
    if not columns:
        return network
    usual, now, true = baseline.case.branches, baseline.case_in(position).branches, network.branches
    for end in ("from_bus", "to_bus"):
        if not np.array_equal(getattr(true, end)[: len(usual)], getattr(usual, end)):
            raise InputError(
                f"{network.name} has other branches than the first result, so that result's "
                "outages by time cannot be placed on it; give a network with the same rows."
            )
    for column in columns:
        rows = np.flatnonzero(getattr(now, column) != getattr(usual, column))
        true = true.changed(rows + 1, **{column: getattr(now, column)[rows]})
    return replace(network, branches=true)


def _analysis(
    name: str, result: Result, position: int, network: Case, model: str, rules: dict[str, Any]
) -> Analysis:
    """One interval's dispatch on the true network, against the outages of the settings `rules`."""
    cleared = result.cleared_case_in(position)
    case = _on_network(cleared, network, result.case.generators.in_service)
    cut_off = cleared.topology.live_bus & ~case.topology.live_bus
    if case.topology.islands > cleared.topology.islands or cleared.buses.load_mw[cut_off].any():
        raise InputError(
            f"The true network is split where that of {name} is whole, so its dispatch cannot be "
            "carried out there. Give a true network with the same islands."
        )
    try:
        point = (
            linearise_dc(case, unit_shares(case)) if model == "dc" else AC().relinearise(case, None)
        )
    except PowerFlowError as error:
        raise SolveError(f"With the dispatch of {name}: {error}\nTry --true-model dc.") from None
    stated = rules.get("contingencies")
    contingencies = None if stated is None else [Contingency(**item) for item in stated]
    return Analysis(
        Factors(point),
        list_outages(case, rules["security"], contingencies),
        emergency_limits_mw(case, rules.get("emergency_factor")),
    )


def _on_network(cleared: Case, network: Case, usually_on: Mask) -> Case:
    """The cleared injections, on the true branches and shunts, less the units that are out.

    A unit that the result's own case has off too is not out: a commitment may have started it.
    """
    if set(network.buses.number) != set(cleared.buses.number):
        raise InputError(f"{network.name} has other buses than the results; give the same grid.")
    at, units = network.buses.positions(cleared.buses.number), len(cleared.generators)
    shunts = {name: getattr(network.buses, name)[at] for name in ("shunt_mw", "shunt_mvar")}
    is_out = ~network.generators.in_service[:units]
    tripped = np.flatnonzero(is_out & usually_on[: len(is_out)]) + 1
    moved = replace(cleared, branches=network.branches, buses=replace(cleared.buses, **shunts))
    return moved.with_outage(generators=tripped)
