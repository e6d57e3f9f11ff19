"""A cleared dispatch put back on the network, for the audit. It uses no sensitivities."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cases.arrays import Floats, Mask
from cases.case import Case
from cases.errors import listing
from market.clearing import Clearing
from sensitivities.power_flow.newton import solve_power_flow

_MW = {"dc": 1e-3, "ac": 0.05}
_DEGREES = 1e-4


def replay_problems(clearing: Clearing, network: str) -> Iterator[str]:
    """Where a fresh power flow disagrees with the clearing, or passes a limit unreported."""
    many, stated = len(clearing.intervals) > 1, clearing.case.generators
    sizes = np.where(np.isinf(stated.max_mw), stated.output_mw.clip(1), stated.max_mw.clip(0))
    for position, label in enumerate(clearing.intervals.index):
        flows, constraints = (
            table[table.index.get_level_values(0) == label] if many else table
            for table in (clearing.flows, clearing.constraints)
        )
        case = clearing.cleared_case_in(position)
        if network == "ac":
            point = solve_power_flow(case).point
            from_mw, gap = point.from_mw, np.abs(point.injection_mw - case.injection_mw()).sum()
        else:
            net = case.injection_mw() - case.buses.shunt_mw
            from_mw = _dc_flow(case, case.topology.live_branch, net)[0]
            gap = np.abs(case.topology.membership @ net).sum()
        problems = [f"Supply and demand differ by {gap:.3g} MW."] if gap > _MW[network] else []
        if len(off := np.flatnonzero(np.abs(from_mw - flows["mw"].to_numpy()) > _MW[network])):
            problems.append(f"Branch {listing(off + 1)}: the flow is not the power flow's.")
        if network == "dc":
            problems += _insecurities(case, sizes, clearing.settings, constraints)
        yield from (f"Interval {label}: {text}" if many else text for text in problems)


def _dc_flow(case: Case, closed: Mask, net_mw: Floats) -> tuple[Floats, Floats]:
    """MW on each branch and degrees across it, with only these branches closed."""
    table, topology = case.branches, case.topology
    reactance = np.where(table.reactance_pu == 0, 1e-7, table.reactance_pu)
    susceptance = closed * case.base_mva / (reactance * np.where(table.tap == 0, 1, table.tap))
    incidence, shift = topology.incidence, np.radians(table.shift_deg)
    free = topology.live_bus.copy()
    free[topology.slack] = False
    matrix = sparse.csc_array(incidence.T @ sparse.diags_array(susceptance) @ incidence)
    angle = np.zeros(len(free))
    if free.any():
        angle[free] = spsolve(
            matrix[free][:, free], (net_mw + incidence.T @ (susceptance * shift))[free]
        )
    return susceptance * (incidence @ angle - shift), np.degrees(incidence @ angle)


def _insecurities(
    case: Case, sizes: Floats, settings: dict, constraints: pd.DataFrame
) -> Iterator[str]:
    """Take out each studied outage, and compare what follows with the reported violations."""
    table, topology = case.branches, case.topology
    limit = np.maximum(
        np.where(table.rate_c_mw > 0, table.rate_c_mw, table.rate_b_mw), table.rate_a_mw
    )
    if settings["emergency_factor"]:
        limit = settings["emergency_factor"] * table.rate_a_mw
    flow_kinds = ("flow", "branch_outage", "generator_outage", "contingency")
    allowed = np.where(limit > 0, limit, np.inf) + _violations(case, constraints, flow_kinds)
    for name, branches, units, monitored in _outages(case, settings):
        closed = topology.live_branch & ~np.isin(table.labels, branches)
        output_mw = _after_pickup(case, sizes, np.isin(case.generators.labels, units))
        if output_mw is None or topology.splits(np.array(branches, dtype=int) - 1):
            continue
        from_mw = _dc_flow(case, closed, case.injection_mw(output_mw) - case.buses.shunt_mw)[0]
        over = (np.abs(from_mw) > allowed + _MW["dc"]) & np.isin(
            table.labels, monitored or table.labels
        )
        if over.any():
            yield f"Branch {listing(table.labels[over])}: overloaded after {name}, unreported."

    limits = settings["angle_limit"]
    if not isinstance(limits, dict):
        limits = {} if limits is None else dict.fromkeys(table.labels, limits)
    reported = _violations(case, constraints, ("outage_angle",))
    for branch, degrees in limits.items():
        row = int(branch) - 1
        if topology.live_branch[row] and not topology.bridge[row]:
            closed = topology.live_branch & (table.labels != row + 1)
            across = _dc_flow(case, closed, case.injection_mw() - case.buses.shunt_mw)[1][row]
            if abs(across) > degrees + reported[row] + _DEGREES:
                yield f"Branch {branch}: its outage angle is {across:.2f} degrees, unreported."


def _outages(
    case: Case, settings: dict
) -> Iterator[tuple[str, list[int], list[int], list[int] | None]]:
    if settings["contingencies"] is not None:
        for item in settings["contingencies"]:
            yield (
                f"contingency {item['name']}",
                item["branches"],
                item["generators"],
                item["monitored"],
            )
    elif settings["security"] != "none":
        for branch in case.branches.labels[case.topology.live_branch]:
            yield f"the outage of branch {branch}", [branch], [], None
        units = case.generators
        for unit in units.labels[case.topology.live_generator & (units.max_mw > 0)]:
            if settings["security"] == "all":
                yield f"the outage of generator {unit}", [], [unit], None


def _after_pickup(case: Case, sizes: Floats, lost: Mask) -> Floats | None:
    """Outputs once the other units of each island share what is lost by Pmax; None if none can."""
    units, topology = case.generators, case.topology
    output, island = (
        units.output_mw * topology.live_generator,
        topology.island[topology.generator_bus],
    )
    after = output * ~lost
    for each in np.unique(island[lost & topology.live_generator]):
        shares = sizes * (topology.live_generator & ~lost & (island == each))
        if not shares.any():
            return None
        after = after + output[lost & (island == each)].sum() * shares / shares.sum()
    return after


def _violations(case: Case, constraints: pd.DataFrame, kinds: tuple[str, ...]) -> Floats:
    """The largest reported violation of each branch."""
    rows, worst = constraints[constraints["kind"].isin(kinds)], np.zeros(len(case.branches))
    np.maximum.at(worst, rows["monitored"].to_numpy(int) - 1, rows["violation"].to_numpy())
    return worst
