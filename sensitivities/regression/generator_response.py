"""Loss factors and participation factors, from how the units answer moves of load.

Van Horn, "Real-Time Power System Operational Reliability Tools", section 3.3. Each unit's output
is regressed on the loads. What the units together give beyond one more MW of load is lost.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.regression.design import movement
from sensitivities.regression.least_squares import weighted_least_squares
from sensitivities.regression.observations import Observations
from sensitivities.regression.regression import SPARE_FRAMES, Regression
from sensitivities.shares import unit_shares

_MIN_MOVEMENT_MW = 1e-3  # less is rounding, even in exact data


@dataclass(frozen=True, eq=False)
class GeneratorResponse:
    """Two tables, each with a `standard_error` column.

    `loss_factors` (bus) are d(losses)/d(injection) with the units as the slack, and NaN where no
    load moves. `participation` (generator) is each unit's share of its island's response.
    """

    loss_factors: pd.DataFrame
    participation: pd.DataFrame


def generator_response(case: Case, seen: Observations, forgetting: float) -> GeneratorResponse:
    """LF[n] = 1 - sum of dPg[i]/dPd[n] over the units, and participation[i] ~ dPg[i]/dPd[n]."""
    topology = case.topology
    units = np.flatnonzero(topology.live_generator)
    if len(unmetered := units[np.isnan(seen.output_mw[:, units]).all(axis=0)]):
        raise InputError(
            f"The response of generator {listing(unmetered + 1)} is not metered; "
            "give a Pg channel for every unit in service."
        )
    loads = np.flatnonzero(topology.live_bus & (movement(seen.load_mw) > _MIN_MOVEMENT_MW))
    reactive = np.flatnonzero(movement(seen.load_mvar) > _MIN_MOVEMENT_MW)
    inputs = np.c_[seen.load_mw[:, loads], seen.load_mvar[:, reactive]]
    frames = np.isfinite(np.c_[inputs, seen.output_mw[:, units]]).all(axis=1)
    if not len(loads) or frames.sum() < inputs.shape[1] + SPARE_FRAMES:
        raise InputError(
            f"The units' response to {inputs.shape[1]} moving loads cannot be found from "
            f"{frames.sum()} whole frames; give more frames than loads, with Pd or P channels."
        )

    unit_island, load_island = (
        topology.island[at] for at in (topology.generator_bus[units], loads)
    )
    output = seen.output_mw[np.ix_(frames, units)]
    totals = output @ (unit_island[:, None] == np.arange(topology.islands))
    basis = np.eye(inputs.shape[1])
    fit = weighted_least_squares(
        Regression(inputs[frames], np.c_[output, totals], basis, forgetting)
    )
    own_total = np.arange(len(loads)), len(units) + load_island
    loss_factors = np.full((len(case.buses), 2), np.nan)
    loss_factors[loads] = np.c_[1 - fit.slopes[own_total], fit.errors[own_total]]

    # Any one load would give the shares. Each counts here by how well its column is known.
    variance = fit.errors[own_total].clip(1e-12) ** 2
    precision = (load_island[:, None] == unit_island) / variance[:, None]
    response, errors = (
        part[: len(loads), : len(units)] * precision for part in (fit.slopes, fit.errors)
    )
    together = fit.slopes[own_total] @ precision
    shares = np.zeros((len(case.generators), 2))
    shares[units] = _over(np.c_[response.sum(axis=0), np.linalg.norm(errors, axis=0)], together)
    participation = pd.DataFrame(shares, case.generators.index, ["participation", "standard_error"])
    participation["by_pmax"] = unit_shares(case)
    return GeneratorResponse(
        pd.DataFrame(loss_factors, case.buses.index, ["loss_factor", "standard_error"]),
        participation,
    )


def _over(values: Floats, totals: Floats) -> Floats:
    """Each row over its total; NaN where that is 0."""
    return values / np.where(totals == 0, np.nan, totals)[:, None]
