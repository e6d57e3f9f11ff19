"""A provider's factors and clearing against the truth's."""

import math
from typing import Any

import numpy as np

from cases.errors import InputError
from gridclear.analysis.overloads import true_overloads
from gridclear.clearing import clear
from gridclear.quiet import without_warnings
from gridclear.results import differences
from gridclear.results.result import Result
from gridclear.studies.definition.study import Study
from gridclear.studies.trial.methods import Linearised, Method
from gridclear.studies.trial.scores import Scores, norm
from gridclear.studies.trial.true_system import Moment, forecast_of
from sensitivities.factors import Factors
from sensitivities.provider import Linearisation
from sensitivities.shares import reference_weights

_BLOCK_ENTRIES = 2_000_000  # ISFs that are held at once


def score_factors(scores: Scores, linearisation: Linearisation, moment: Moment) -> None:
    """ISFs and loss factors, both against the true loads as the reference."""
    truth = moment.truth
    weights = reference_weights(truth, "load")
    own, actual = (Factors(one, reference=weights) for one in (linearisation, moment.actual))
    blocks = math.ceil(len(truth.branches) * len(truth.buses) / _BLOCK_ENTRIES)
    parts = [
        norm(own.isf(rows) - actual.isf(rows))
        for rows in np.array_split(np.arange(len(truth.branches)), max(blocks, 1))
    ]
    scores.add(
        isf_error=norm(np.array(parts)),
        loss_factor_error=norm(own.loss_factors - actual.loss_factors),
    )
    scores.add_readings(truth.buses.number, loss_factor=own.loss_factors)


def cleared(study: Study, method: Method, moment: Moment) -> Result:
    """The market for the forecast loads, by default in one round from the present point."""
    usual = {"rounds": 1, "ramps": "current" if study.market.get("minutes") else "none"}
    rules: dict[str, Any] = usual | dict(study.market)
    provider = Linearised(method.linearisation) if rules["rounds"] == 1 else method.provider
    with without_warnings():
        return clear(method.case, provider, loads=forecast_of(study, moment), **rules)


def score_clearing(scores: Scores, result: Result, true: Result, moment: Moment, name: str) -> None:
    """Prices, dispatch and money against the true ones, and what the dispatch really overloads."""
    price_errors = differences.price_differences(true, result).lmp
    gains = differences.money_shifts(true, result).gain
    scores.add(
        lmp_error=norm(price_errors.to_numpy()),
        lmp_max_error=price_errors.abs().max(),
        dispatch_error_mw=norm(differences.dispatch_differences(true, result).moved_mw.to_numpy()),
        mispaid=gains.abs().sum(),
        load_overpays=0 - gains[gains.index.get_level_values("participant") == "load"].sum(),
        mean_lmp=result.system_prices.lmp.iloc[0],
        objective=result.objective,
    )
    scores.add_readings(result.prices.index.to_numpy(), lmp=result.prices.lmp)
    scores.add_readings(result.dispatch.index.to_numpy(), dispatch_mw=result.dispatch.mw)
    if result.prices.angle.any():
        scores.add_readings(result.prices.index.to_numpy(), lmp_angle=result.prices.angle)
    with scores.attempt(optional=True):
        believed, real = result.case.topology, moment.truth.topology
        if real.islands > believed.islands or (believed.live_bus & ~real.live_bus).any():
            raise InputError("The true network has split, so this dispatch has no real flows.")
        excess = true_overloads({name: result}, moment.truth, "ac").violation.to_numpy(float)
        scores.add(overloads=np.count_nonzero(excess), worst_overload_mw=excess.max(initial=0))
