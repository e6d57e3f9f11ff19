"""A cleared dispatch put back on the network, for the audit. It uses no sensitivities."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cases.arrays import Floats, Mask
from cases.case import Case
from cases.errors import listing
from market.audit.limits import POST_OUTAGE
from market.clearing import Clearing
from sensitivities.power_flow.newton import solve_power_flow

# How near a fresh power flow must come. In AC that is ten times what the SQP converges to.
_TOLERANCE_MW = {"dc": 1e-3, "ac": 0.05}
_LODF_SHARE = 1e-4  # of a flow: the LODF of a tie with no impedance keeps only four digits
_TOLERANCE_DEG = 1e-4  # about a kilowatt on an ordinary line
_TIE_REACTANCE_PU = 1e-7  # of a branch with none, as in the DC model


class ReplayedOutage(NamedTuple):
    """What is lost together, by 1-based row. `kind` and `name` are those of its constraints."""

    kind: str
    name: int | str
    branches: list[int]
    generators: list[int]
    monitored: list[int] | None = None

    def __str__(self) -> str:
        if self.kind == "contingency":
            return f"contingency {self.name}"
        return f"the outage of {self.kind.removesuffix('_outage')} {self.name}"


def replay_problems(clearing: Clearing, network: str) -> Iterator[str]:
    """Where a fresh power flow disagrees with the clearing, or passes a limit unreported.

    Each interval is replayed on its own case: its branches, ratings, units and storage.
    """
    many = len(clearing.intervals) > 1
    for position, label in enumerate(clearing.intervals.index):
        flows, constraints, dropped = (
            table[table.index.get_level_values(0) == label] if many else table
            for table in (clearing.flows, clearing.constraints, clearing.dropped)
        )
        case = clearing.cleared_case_in(position)
        problems = list(_flow_problems(case, flows["mw"].to_numpy(), network))
        if network == "dc":
            left_out = set(zip(dropped["kind"], dropped["outage"], strict=True))
            sizes = _pickup_sizes(clearing.case_in(position))
            for outage in _outages(case, clearing.settings):
                if (outage.kind, outage.name) not in left_out:
                    problems += _outage_problems(
                        case, outage, sizes, clearing.settings, constraints
                    )
            problems += _angle_problems(case, clearing.settings, constraints, left_out)
        yield from (f"Interval {label}: {text}" if many else text for text in problems)


def _flow_problems(case: Case, published_mw: Floats, network: str) -> Iterator[str]:
    if network == "ac":
        point = solve_power_flow(case).point
        from_mw = point.from_mw
        gap = np.abs(point.injection_mw - case.injection_mw()).sum()
    else:
        net_mw = case.injection_mw() - case.buses.shunt_mw
        from_mw = _dc_flow(case, case.topology.live_branch, net_mw)[0]
        gap = np.abs(case.topology.membership @ net_mw).sum()
    if gap > _TOLERANCE_MW[network]:
        yield f"Supply and demand differ by {gap:.3g} MW."
    if len(off := np.flatnonzero(np.abs(from_mw - published_mw) > _TOLERANCE_MW[network])):
        yield f"Branch {listing(off + 1)}: the flow is not the power flow's."


def _dc_flow(case: Case, closed: Mask, net_mw: Floats) -> tuple[Floats, Floats]:
    """MW on each branch and degrees across it, with only these branches closed."""
    table, topology = case.branches, case.topology
    reactance = np.where(table.reactance_pu == 0, _TIE_REACTANCE_PU, table.reactance_pu)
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


def _outages(case: Case, settings: dict[str, Any]) -> Iterator[ReplayedOutage]:
    if settings["contingencies"] is not None:
        for item in settings["contingencies"]:
            lost = item["branches"], item["generators"]
            yield ReplayedOutage("contingency", item["name"], *lost, item["monitored"])
        return
    if settings["security"] != "none":
        for branch in case.branches.labels[case.topology.live_branch].tolist():
            yield ReplayedOutage("branch_outage", branch, [branch], [])
    if settings["security"] == "all":
        units = case.generators
        for unit in units.labels[case.topology.live_generator & (units.max_mw > 0)].tolist():
            yield ReplayedOutage("generator_outage", unit, [], [unit])


def _outage_problems(
    case: Case,
    outage: ReplayedOutage,
    sizes: Floats,
    settings: dict[str, Any],
    constraints: pd.DataFrame,
) -> Iterator[str]:
    """Take one outage out, and compare the flows that follow with the constraints table."""
    table, topology = case.branches, case.topology
    opened = topology.live_branch & np.isin(table.labels, outage.branches)
    tripped = topology.live_generator & np.isin(case.generators.labels, outage.generators)
    output_mw = _after_pickup(case, sizes, tripped)
    closed = topology.live_branch & ~opened
    is_already_out = not opened.any() and not tripped.any()
    if is_already_out or output_mw is None or topology.splits(np.flatnonzero(opened)):
        return
    from_mw = _dc_flow(case, closed, case.injection_mw(output_mw) - case.buses.shunt_mw)[0]

    emergency_mw = np.where(table.rate_c_mw > 0, table.rate_c_mw, table.rate_b_mw)
    limit_mw = np.maximum(emergency_mw, table.rate_a_mw)
    if settings["emergency_factor"]:
        limit_mw = settings["emergency_factor"] * table.rate_a_mw
    # A bridge that no outage moves reports its overload once, as one of the intact network.
    reported_mw = np.maximum(
        _violations(case, constraints, POST_OUTAGE),
        _violations(case, constraints, ("flow",)) * topology.bridge,
    )
    over = (limit_mw > 0) & (np.abs(from_mw) > limit_mw + reported_mw + _TOLERANCE_MW["dc"])
    if (over := over & np.isin(table.labels, outage.monitored or table.labels)).any():
        yield f"Branch {listing(table.labels[over])}: overloaded after {outage}, unreported."

    own = constraints[(constraints["kind"] == outage.kind) & (constraints["outage"] == outage.name)]
    branches = own["monitored"].to_numpy(int)
    gap_mw = own["direction"].to_numpy() * from_mw[branches - 1] - own["value"].to_numpy()
    allowed_mw = _TOLERANCE_MW["dc"] + _LODF_SHARE * np.abs(from_mw[branches - 1])
    if len(off := branches[np.abs(gap_mw) > allowed_mw]):
        yield f"Branch {listing(off)}: its flow after {outage} is not the power flow's."


def _angle_problems(
    case: Case, settings: dict[str, Any], constraints: pd.DataFrame, left_out: set[tuple[str, Any]]
) -> Iterator[str]:
    """Open each branch whose outage angle is limited, and read the angle across it."""
    labels = case.branches.labels
    topology = case.topology
    limits = settings["angle_limit"]
    if not isinstance(limits, dict):
        limits = {} if limits is None else dict.fromkeys(labels, limits)
    reported = _violations(case, constraints, ("outage_angle",))
    for branch, degrees in limits.items():
        row = int(branch) - 1
        is_meshed = topology.live_branch[row] and not topology.bridge[row]
        if is_meshed and ("outage_angle", row + 1) not in left_out:
            closed = topology.live_branch & (labels != row + 1)
            across = _dc_flow(case, closed, case.injection_mw() - case.buses.shunt_mw)[1][row]
            if abs(across) > degrees + reported[row] + _TOLERANCE_DEG:
                yield f"Branch {branch}: its outage angle is {across:.2f} degrees, unreported."


def _pickup_sizes(case: Case) -> Floats:
    """The interval's Pmax. A unit without one counts with the output that the case states."""
    units = case.generators
    return np.where(np.isinf(units.max_mw), units.output_mw.clip(1), units.max_mw.clip(0))


def _after_pickup(case: Case, sizes: Floats, lost: Mask) -> Floats | None:
    """Outputs once the other units of each island share what is lost by Pmax; None if none can."""
    units, topology = case.generators, case.topology
    output = units.output_mw * topology.live_generator
    island = topology.island[topology.generator_bus]
    after = output * ~lost
    for each in np.unique(island[lost & topology.live_generator]):
        shares = sizes * (topology.live_generator & ~lost & (island == each))
        if not shares.any():
            return None
        after = after + output[lost & (island == each)].sum() * shares / shares.sum()
    return after


def _violations(case: Case, constraints: pd.DataFrame, kinds: tuple[str, ...]) -> Floats:
    """The largest reported violation of each branch."""
    rows = constraints[constraints["kind"].isin(kinds)]
    worst = np.zeros(len(case.branches))
    np.maximum.at(worst, rows["monitored"].to_numpy(int) - 1, rows["violation"].to_numpy())
    return worst
