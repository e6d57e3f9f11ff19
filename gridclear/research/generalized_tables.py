"""Generalized ISFs and what follows from them, as labelled tables."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from cases.arguments import ElementNumbers
from cases.errors import InputError, listing
from cases.loading import CaseSource, load_case
from gridclear.analysis.operating_point import PointSource, find_point
from gridclear.analysis.pickup import pickup_weights
from gridclear.arguments import PickupSource, PointOptions, ProviderSource
from gridclear.results.factor_tables import chosen_rows, require_room
from sensitivities.factors import Factors
from sensitivities.post_outage import after_outage
from sensitivities.research import generalized


def current_factors(case: CaseSource, branches: ElementNumbers | None = None) -> pd.DataFrame:
    """Work out how the current in each branch follows the currents injected at the buses.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    branches
        The 1-based rows of the branches to include. By default all are.

    Returns
    -------
    DataFrame
        Complex d(current into the from end)/d(current injected), per unit: branches by buses.

    Raises
    ------
    InputError
        If an input is bad, or the table would be too large to hold.
    """
    grid = load_case(case)
    rows = chosen_rows(grid.branches, branches)
    require_room("current factor", len(rows), 2 * len(grid.buses))
    values = generalized.current_factors(grid, rows)
    return pd.DataFrame(values, grid.branches.index[rows], grid.buses.index)


def generalized_isfs(
    case: PointSource,
    sensitivities: ProviderSource | None = None,
    *,
    circuit: bool | None = None,
    branches: ElementNumbers | None = None,
    **source: Unpack[PointOptions],
) -> pd.DataFrame:
    """Work out ISFs that name no slack bus, from any source.

    They give the change in flow for any change of injections that balances, losses included. That
    leaves each row open by a multiple of (1 - loss factors).

    Parameters
    ----------
    case
        A case, in any form that `load_case` takes; or a `Result` or its saved folder, which is then
        studied at its cleared dispatch.
    sensitivities
        The source of the factors, as in `clear`. By default it is "ac", or "measured" if there are
        measurements. A result that was cleared with "dc" or "dc-losses" keeps that model.
    circuit
        Whether the case's admittances fix that multiple. Otherwise each row has the least norm. By
        default they do, unless the source is "measured".
    branches
        The 1-based rows of the branches to include. By default all are.
    **source
        The keywords of `PointOptions`: those that set up the source in `factors`, and the what-ifs.

    Returns
    -------
    DataFrame
        d(MW into the from end)/d(MW injected): branches by buses, with NaN at de-energised buses.

    Raises
    ------
    InputError
        If an input is bad, or the table would be too large to hold.
    SolveError
        If the power flow has no solution.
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
    case: CaseSource, *, branches: ElementNumbers | None = None, free_voltage: bool = False
) -> pd.DataFrame:
    """Work out how each branch's MW follow the Mvar injected at the buses.

    These go with `generalized_isfs(case, circuit=True)`.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    branches
        The 1-based rows of the branches to include. By default all are.
    free_voltage
        Whether they are to go with the factors of `FreeVoltageAC`, as in Chen et al., "Generalized
        Injection Shift Factors". Otherwise plants hold their voltage.

    Returns
    -------
    DataFrame
        d(MW into the from end)/d(Mvar injected): branches by buses, with NaN at de-energised buses.

    Raises
    ------
    InputError
        If an input is bad, or the table would be too large to hold.
    SolveError
        If the power flow has no solution.
    """
    grid = load_case(case)
    rows = chosen_rows(grid.branches, branches)
    require_room("generalized ISF", len(rows), 4 * len(grid.buses))
    values = generalized.reactive_isfs(grid, rows, free_voltage)
    values[:, ~grid.topology.live_bus] = np.nan
    return pd.DataFrame(values, grid.branches.index[rows], grid.buses.index)


def participation_isfs(isfs: pd.DataFrame, weights: int | Mapping[int, float]) -> pd.DataFrame:
    """Turn one island's ISFs into those for which the other buses take each MW back.

    Losses are neglected.

    Parameters
    ----------
    isfs
        Branches by buses, as `generalized_isfs` gives them.
    weights
        Participation factors as `{bus: weight}`. A bus number alone gives the conventional ISFs
        with that bus as the slack.

    Returns
    -------
    DataFrame
        d(MW into the from end)/d(MW injected), with the rows and columns of `isfs`.

    Raises
    ------
    InputError
        If a weight is negative, all are 0, or `isfs` has no column for a bus that has one.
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
    sensitivities: ProviderSource | None = None,
    *,
    inertia: PickupSource = "size",
    governor: PickupSource = "size",
    load_change: Mapping[int, float] | None = None,
    generators: ElementNumbers = (),
    **source: Unpack[PointOptions],
) -> pd.DataFrame:
    """Predict the flows just after a disturbance, and once the governors have acted.

    Parameters
    ----------
    case
        A case, in any form that `load_case` takes; or a `Result` or its saved folder, which is then
        studied at its cleared dispatch.
    sensitivities
        The source of the factors, as in `clear`. By default it is "ac", or "measured" if there are
        measurements. A result that was cleared with "dc" or "dc-losses" keeps that model.
    inertia
        Each unit's inertia constant H on a common base, or "size" to weight by Pmax.
    governor
        Each unit's governor gain 1/R on a common base, or "size".
    load_change
        The rise in load, as `{bus: MW}`.
    generators
        The 1-based rows of the units that are lost.
    **source
        The keywords of `PointOptions`: those that set up the source in `factors`, and the what-ifs.

    Returns
    -------
    DataFrame
        By `branch`, the MW into its from end: `before` the disturbance, in the `inertial` response,
        and in the `governor` response.

    Raises
    ------
    InputError
        If an input is bad, or neither `load_change` nor `generators` is given.
    SolveError
        If the power flow has no solution.
    """
    linearisation = find_point(case, sensitivities, **source).linearisation
    grid, changes = linearisation.case, dict({} if load_change is None else load_change)
    lost, more_load = grid.generators.positions(generators), np.zeros(len(grid.buses))
    more_load[grid.buses.positions(list(changes))] = list(changes.values())
    if not (len(lost) or changes) or not np.isfinite(more_load).all():
        raise InputError("Name a disturbance: load_change={bus: MW}, or generators that are lost.")
    no_branches = np.zeros(0, dtype=int)
    flows = {"before": linearisation.point.from_mw}
    for stage, weights in (("inertial", inertia), ("governor", governor)):
        factors = Factors(linearisation, pickup=pickup_weights(grid, weights))
        left = after_outage(factors, no_branches, lost)
        flows[stage] = left.predict(
            left.point.injection_mw - more_load, left.point.output_mw
        ).from_mw
    return pd.DataFrame(flows, grid.branches.index)
