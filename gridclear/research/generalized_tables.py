"""Generalized ISFs and what follows from them, as labelled tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError, listing
from cases.loading import CaseSource, load_case
from gridclear.analysis.operating_point import PointSource, find_point
from gridclear.analysis.pickup import pickup_weights
from gridclear.results.factor_tables import chosen_rows, require_room
from sensitivities.factors import Factors
from sensitivities.post_outage import after_outage
from sensitivities.provider import Provider
from sensitivities.research import generalized


def current_factors(case: CaseSource, branches: Any = None) -> pd.DataFrame:
    """Complex d(current into the from end)/d(current injected): branches by buses."""
    grid = load_case(case)
    rows = chosen_rows(grid.branches, branches)
    require_room("current factor", len(rows), 2 * len(grid.buses))
    values = generalized.current_factors(grid, rows)
    return pd.DataFrame(values, grid.branches.index[rows], grid.buses.index)


def generalized_isfs(
    case: PointSource,
    sensitivities: str | Provider | None = None,
    *,
    circuit: bool | None = None,
    branches: Any = None,
    **source: Any,
) -> pd.DataFrame:
    """ISFs that name no slack, from any source: branches by buses.

    They give the change in flow for any change of injections that balances, losses included.
    That leaves one multiple of 1 - LF open in each row. With `circuit`, the case's admittances
    settle it. Without, the row is the smallest possible, which is the default for measurements.
    """
    studied = find_point(case, sensitivities, **source)
    factors = Factors(studied.linearisation)
    grid, rows = factors.case, chosen_rows(factors.case.branches, branches)
    require_room("generalized ISF", len(rows), 2 * len(grid.buses))
    if circuit is None:
        circuit = studied.settings["sensitivities"] != "measured"
    values = (generalized.circuit_isfs if circuit else generalized.least_norm_isfs)(factors, rows)
    values[:, ~grid.topology.live_bus] = np.nan
    return pd.DataFrame(values, grid.branches.index[rows], grid.buses.index)


def reactive_generalized_isfs(
    case: CaseSource, *, branches: Any = None, free_voltage: bool = False
) -> pd.DataFrame:
    """From-end MW per Mvar injected, to go with the circuit's generalized ISFs: branches by buses.

    With `free_voltage` they go with those of `FreeVoltageAC`, as in the paper.
    """
    grid = load_case(case)
    rows = chosen_rows(grid.branches, branches)
    require_room("generalized ISF", len(rows), 4 * len(grid.buses))
    values = generalized.reactive_isfs(grid, rows, free_voltage)
    values[:, ~grid.topology.live_bus] = np.nan
    return pd.DataFrame(values, grid.branches.index[rows], grid.buses.index)


def participation_isfs(isfs: pd.DataFrame, weights: int | Mapping[int, float]) -> pd.DataFrame:
    """One island's ISFs when the other buses take each MW back, in proportion to weights by bus.

    A bus number alone gives the conventional ISFs with that slack. Losses are neglected.
    """
    by_bus = pd.Series({weights: 1.0} if np.isscalar(weights) else weights, dtype=float)
    if len(unknown := by_bus.index.difference(isfs.dropna(axis=1, how="all").columns)):
        raise InputError(f"The ISFs have no column for bus {listing(unknown)}.")
    if not ((by_bus >= 0).all() and 0 < by_bus.sum() < np.inf):
        raise InputError("Participation weights must be 0 or more, and not all 0.")
    known = isfs.dropna(axis=1, how="all")
    shares = by_bus.reindex(known.columns, fill_value=0.0).to_numpy()
    values = generalized.balanced_isfs(known.to_numpy(float), shares)
    return pd.DataFrame(values, known.index, known.columns).reindex(columns=isfs.columns)


def transient_flows(
    case: PointSource,
    sensitivities: str | Provider | None = None,
    *,
    inertia: Any = "size",
    governor: Any = "size",
    load_change: Mapping[int, float] | None = None,
    generators: Any = (),
    **source: Any,
) -> pd.DataFrame:
    """From-end MW `before` a disturbance, just after (`inertial`), and once `governor`s have acted.

    The disturbance is a `load_change` in MW by bus, the loss of some `generators`, or both.
    `inertia` and `governor` are each unit's H and 1/R on a common base, in any form of `pickup`.
    """
    linearisation = find_point(case, sensitivities, **source).linearisation
    grid, changes = linearisation.case, dict({} if load_change is None else load_change)
    lost, more_load = grid.generators.positions(generators), np.zeros(len(grid.buses))
    more_load[grid.buses.positions(list(changes))] = list(changes.values())
    if not (len(lost) or changes) or not np.isfinite(more_load).all():
        raise InputError("Name a disturbance: load_change={bus: MW}, or generators that are lost.")
    flows = {"before": linearisation.point.from_mw}
    for stage, weights in (("inertial", inertia), ("governor", governor)):
        factors = Factors(linearisation, pickup=pickup_weights(grid, weights))
        left = after_outage(factors, lost[:0], lost)
        flows[stage] = left.predict(
            left.point.injection_mw - more_load, left.point.output_mw
        ).from_mw
    return pd.DataFrame(flows, grid.branches.index)
