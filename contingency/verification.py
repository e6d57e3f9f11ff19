"""Linear predictions against full AC power flows of the same outages."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.case import Case
from contingency.ac_outages import solve_ac_outages
from contingency.outage_list import OutageKey
from contingency.violations import PAIR, TOLERANCE_MW, Analysis
from sensitivities.post_outage import point_after
from sensitivities.power_flow.outage_equations import LostElements
from sensitivities.provider import OperatingPoint, PowerFlowError

# The parity check passes over differences that linearising can cause in a correct model.
_MIN_MW = 5.0  # on any branch
_SHARE_OF_LARGEST_MOVE = 0.1  # of the most that the outage moves any flow


def case_at_point(case: Case, point: OperatingPoint) -> Case:
    """The case with the point's outputs, and with the loads that give the point's injections."""
    output = np.where(case.topology.live_generator, point.output_mw, case.generators.output_mw)
    extra = (case.injection_mw(output) - point.injection_mw) * case.topology.live_bus
    return replace(
        case,
        buses=replace(case.buses, load_mw=case.buses.load_mw + extra),
        generators=replace(case.generators, output_mw=output),
    )


@dataclass(frozen=True, eq=False)
class AcModel:
    """A network that stands at a point's injections, and the units that pick up a change."""

    case: Case
    pickup: Floats
    reactive_limits: bool = False

    def outages(self, analysis: Analysis, outages: list[OutageKey]) -> list[OperatingPoint | None]:
        """The AC power flow after each (kind, outage); None where it has no solution."""
        lost = [LostElements(*analysis.lost(*outage)) for outage in outages]
        try:
            after = solve_ac_outages(
                self.case, lost, pickup=self.pickup, reactive_limits=self.reactive_limits
            )
        except PowerFlowError:
            return [None] * len(outages)
        return [after.point(outage) for outage in range(len(outages))]


def verify_pairs(analysis: Analysis, model: AcModel, count: int) -> pd.DataFrame:
    """The worst branch overloads, each beside its AC flow. One power flow serves each outage."""
    listed = analysis.violations
    table = listed.loc[listed["kind"] != "interface", [*PAIR, "limit", "value"]].head(count)
    each = list(zip(table["kind"], table["outage"], strict=True))
    distinct = list(dict.fromkeys(each))
    points = dict(zip(distinct, model.outages(analysis, distinct), strict=True))
    ac_mw, lowest_pu = np.full((2, len(table)), np.nan)
    for row, (outage, branch) in enumerate(zip(each, table["monitored"], strict=True)):
        if (point := points[outage]) is not None:
            ac_mw[row] = max(abs(point.from_mw[branch - 1]), abs(point.to_mw[branch - 1]))
            lowest_pu[row] = point.voltage_pu[point.voltage_pu > 0].min()
    over = ac_mw > analysis.threshold * table["limit"].to_numpy() + TOLERANCE_MW
    return table.assign(
        ac_value=ac_mw,
        error=table["value"] - ac_mw,
        lowest_voltage_pu=lowest_pu,
        verdict=np.select(
            [np.isnan(ac_mw), over], ["no AC solution", "confirmed"], "not confirmed"
        ),
    )


def parity_flags(analysis: Analysis, model: AcModel, count: int, tolerance: float) -> pd.DataFrame:
    """The from-end flows on which the provider and the AC model disagree, largest gap first.

    It tries the intact network and `count` outages. A flow is flagged if the two differ by more
    than `tolerance` of the larger. An outage that the model cannot solve gets one empty row.
    """
    factors = analysis.factors
    rows: list[tuple[object, ...]] = []
    outages = [("flow", None), *_severest(analysis, count)]
    for (kind, outage), ac in zip(outages, model.outages(analysis, outages), strict=True):
        if ac is None:
            rows.append((kind, None, outage, np.nan, np.nan))
            continue
        predicted = point_after(factors, *analysis.lost(kind, outage)).from_mw
        largest_move = np.fmax.reduce(np.abs(predicted - factors.point.from_mw), initial=0)
        allowed = tolerance * np.maximum(np.abs(predicted), np.abs(ac.from_mw))
        allowed = allowed.clip(max(_MIN_MW, _SHARE_OF_LARGEST_MOVE * largest_move))
        flagged: Ints = np.flatnonzero(np.abs(predicted - ac.from_mw) > allowed)
        rows += [(kind, int(k) + 1, outage, predicted[k], ac.from_mw[k]) for k in flagged]
    table = pd.DataFrame(rows, columns=[*PAIR, "mw", "ac_mw"], dtype=object)
    table = table.astype({"mw": float, "ac_mw": float})
    gap = (table["mw"] - table["ac_mw"]).abs()
    table["mismatch"] = gap / table[["mw", "ac_mw"]].abs().max(axis=1)
    # The intact network leads: it has no error of linearisation, and shows where to look.
    return table.iloc[np.lexsort((-gap, table["kind"] != "flow"))].reset_index(drop=True)


def _severest(analysis: Analysis, count: int) -> list[OutageKey]:
    """Outages in the order of their worst overload, then of the MW that they lose."""
    point, listed = analysis.factors.point, analysis.violations.dropna(subset="outage")
    lost_mw: dict[OutageKey, float] = {}
    for group in analysis.outages.groups:
        flows = point.from_mw[group.outages.branches]
        outputs = point.output_mw[group.outages.generators]
        sizes = np.abs(np.c_[flows, outputs]).sum(axis=1)
        lost_mw |= {(group.kind, label): mw for label, mw in zip(group.labels, sizes, strict=True)}
    for outage in zip(analysis.skipped["kind"], analysis.skipped["outage"], strict=True):
        lost_mw.pop(outage, None)
    by_size = sorted(lost_mw, key=lambda outage: -lost_mw[outage])
    by_overload = zip(listed["kind"], listed["outage"], strict=True)
    return list(dict.fromkeys([*by_overload, *by_size]))[:count]
