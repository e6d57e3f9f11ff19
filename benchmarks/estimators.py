"""The accuracy of the model-free estimators on simulated recordings. Every draw is seeded.

    python -m benchmarks.estimators [prices] [bad-data] [refusal] [recursive] [sparse] [polish]

An error is the 2-norm against the true network's AC factors or one-round AC prices.
"""

import logging
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import gridclear as gc
from sensitivities.factors import Factors
from sensitivities.measurements.events import Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.simulation import simulate, true_case
from sensitivities.shares import reference_weights

OUTAGE = [Outage([98, 99])]
# Branches of IEEE 300, and the window lengths that the webinar's slides try on each.
SLIDES = {23: (110, 120, 130, 140), 79: (190, 210, 230, 250), 207: (230, 250, 270, 290)}
Fault = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]


@cache
def stale_case() -> gc.Case:
    return gc.clear("ieee118-congested", security="none").cleared_case()


@cache
def true_prices() -> pd.Series:
    return gc.clear(true_case(stale_case(), OUTAGE), security="none", rounds=1).prices.lmp


def price_error(provider: object, case: gc.Case | None = None) -> float:
    """NaN if the estimator refuses."""
    try:
        lmp = gc.clear(case or stale_case(), provider, security="none", rounds=1).prices.lmp
    except gc.InputError:
        return np.nan
    return float(np.linalg.norm(lmp - true_prices()))


def paper(seed: int, frames: int = 472) -> Recording:
    return simulate(stale_case(), frames, data="paper", events=OUTAGE, seed=seed)


def show(label: str, errors: list[float]) -> None:
    given = [error for error in errors if not np.isnan(error)]
    figures = f"median {np.median(given):.3g}, worst {max(given):.3g}" if given else ""
    print(
        f"  {label:<46}{figures:<30}{len(errors) - len(given)} of {len(errors)} refused", flush=True
    )


def prices() -> None:
    """LMP error in $/MWh: ieee118-congested, branches 98 and 99 out, paper data."""
    show("stale model", [price_error("ac")])
    for estimator in ("wls", "ols", "rls", "tls"):
        errors = [price_error(gc.Measured(paper(seed), estimator)) for seed in range(10)]
        show(f"{estimator}, 472 frames", errors)
    for option in ({"differences": True}, {"losses": "generators"}):
        show(
            f"wls, {option}",
            [price_error(gc.Measured(paper(s), "wls", **option)) for s in range(10)],
        )
    limited = np.flatnonzero(stale_case().branches.rate_a_mw) + 1
    for estimator in ("omp", "l1"):
        providers = [gc.Measured(paper(s, 100), estimator, branches=limited) for s in range(10)]
        show(f"{estimator}, 100 frames", list(map(price_error, providers)))
    late = [Outage([98, 99], 236)]
    halves = [simulate(stale_case(), 472, data="paper", events=late, seed=s) for s in range(10)]
    show("wls, outage at frame 236 of 472", [price_error(gc.Measured(r, "wls")) for r in halves])

    factors = np.random.default_rng(0).uniform(0.1, 10, len(stale_case().branches))
    cases, provider = (
        (stale_case(), stale_case().with_impedance_scaled(factors)),
        gc.Measured(paper(0), "wls"),
    )
    right, scrambled = (gc.clear(case, provider, security="none").prices.lmp for case in cases)
    print(
        f"  Scrambled impedances move wls prices by at most {(right - scrambled).abs().max():.2g}"
    )


def _biased(share: float) -> Fault:
    def fault(table: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
        chosen = table.columns.str.startswith("P") & (random.random(table.shape[1]) < share)
        return table * (1 + 0.005 * chosen * random.choice([-1, 1], table.shape[1]))

    return fault


def _frozen(table: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    names = ["P:59", "Pf:8", "Pt:31", "Va:20"]
    table.loc[table.index[random.integers(400) :], names] = np.nan
    return table.ffill().fillna(1.0)


def _drifting(table: pd.DataFrame, _: np.random.Generator) -> pd.DataFrame:
    angles = table.filter(like="Va:").add(18 * table.index, axis=0)
    return table.assign(**((angles + 180) % 360 - 180))


FAULTS: dict[str, Fault] = {
    "none": lambda table, _: table,
    "a gap of 60 frames": lambda table, _: table.drop(table.index[200:260]),
    "1% of readings missing": lambda t, random: t.mask(random.random(t.shape) < 0.01),
    "0.1% of readings spiked by 100": lambda t, random: t + 100 * (random.random(t.shape) < 1e-3),
    "0.01% of readings spiked by 4": lambda t, random: t + 4 * (random.random(t.shape) < 1e-4),
    "four channels frozen": _frozen,
    "angles wrapped, drifting 18 degrees/s": _drifting,
    "0.5% bias, either way, on 5% of MW meters": _biased(0.05),
    "0.5% bias, either way, on all MW meters": _biased(1),
    "+0.5% bias on all MW meters": lambda t, _: t * (1 + 0.005 * t.columns.str.startswith("P")),
}


def bad_data() -> None:
    """The same LMP error for wls on 472 frames, with faults put in."""
    for name, fault in FAULTS.items():
        providers = []
        for seed in range(10):
            recording = paper(seed)
            table = fault(recording.to_frame(), np.random.default_rng(seed))
            spoiled = replace(recording, time=table.index.to_numpy(), values=table.to_numpy())
            providers.append(gc.Measured(spoiled, "wls"))
        show(name, list(map(price_error, providers)))
    for noise in (0.003, 0.01, 0.1):
        meters = Metering(noise_mw=noise)
        noisy = [
            simulate(stale_case(), 472, data="paper", events=OUTAGE, seed=seed, metering=meters)
            for seed in range(10)
        ]
        show(f"sensor noise of {noise} MW", [price_error(gc.Measured(r, "wls")) for r in noisy])


def refusal() -> None:
    """The same on field data."""
    field = [simulate(stale_case(), 472, events=OUTAGE, seed=seed) for seed in range(10)]
    for estimator in ("wls", "rls", "tls", "omp", "l1"):
        show(estimator, [price_error(gc.Measured(r, estimator)) for r in field])
    show("omp, 100 frames", [price_error(gc.Measured(r, "omp", 100)) for r in field])
    forced = [gc.Measured(r, "wls", tolerance=np.inf) for r in field]
    show("wls with refusals turned off", list(map(price_error, forced)))


def recursive() -> None:
    """The largest difference between a recursive and a batch ISF or loss factor."""
    for frames in (472, 20_000):
        recording = simulate(
            stale_case(), frames, data="paper", metering=Metering(kinds=("P", "Pf"))
        )
        one, other = (
            gc.Measured(recording, name, frames, 0.995).estimate(stale_case())
            for name in ("rls", "wls")
        )
        gaps = (one.isf - other.isf, one.buses.loss_factor - other.buses.loss_factor)
        print(f"  {frames:,} frames: {max(gap.abs().to_numpy().max() for gap in gaps):.1e}")


def _row_error(
    case: gc.Case, recording: Recording, branch: int, estimator: str, **more: object
) -> float:
    truth = Factors(gc.AC().linearise(case), reference=reference_weights(case, "slack"))
    wrong = 1 + 0.03 * np.random.default_rng(0).standard_normal(len(case.branches))
    rough = case.with_impedance_scaled(wrong)  # so that the order does not give the answer away
    try:
        provider = gc.Measured(recording, estimator, branches=[branch], **more)
        row = provider.estimate(rough, "slack").isf.loc[branch]
    except gc.InputError:
        return np.nan
    return float(np.linalg.norm(row - truth.isf(np.array([branch - 1]))[0]))


def sparse() -> None:
    """Error of one branch's ISFs against the slack bus: IEEE 300, paper data, model 3% off."""
    case = gc.load_case("ieee300")
    meters = Metering(kinds=("P", "Pf"), branches=list(SLIDES))
    recordings = [simulate(case, 290, data="paper", seed=s, metering=meters) for s in range(10)]
    for branch, windows in SLIDES.items():
        for estimator in ("omp", "l1"):
            for window in windows:
                errors = [_row_error(case, r[:window], branch, estimator) for r in recordings]
                show(f"branch {branch}, {estimator}, {window} frames", errors)


def polish() -> None:
    """The same for branch 53-52 of the Polish 2383-bus case, from 500 frames."""
    case = gc.load_case("case2383wp")
    ends = np.c_[case.branches.from_bus, case.branches.to_bus]
    branch = int(np.flatnonzero((np.sort(ends) == [52, 53]).all(axis=1))[0]) + 1
    row = Factors(gc.DC().linearise(case)).isf(np.array([branch - 1]))[0]
    nearest = case.buses.number[np.argsort(-np.abs(row - np.median(row)))[:1000]]
    meters = Metering(kinds=("P", "Pf"), branches=[branch])
    recordings = [simulate(case, 500, data="paper", seed=s, metering=meters) for s in range(3)]
    for estimator, subset in (("omp", None), ("omp", nearest), ("l1", None)):
        runs = recordings[:1] if estimator == "l1" else recordings
        began = time.process_time()
        errors = [_row_error(case, r, branch, estimator, buses=subset) for r in runs]
        seconds, pmus = (
            (time.process_time() - began) / len(errors),
            "all" if subset is None else "1,000",
        )
        show(f"branch {branch}, {estimator}, {pmus} PMUs, {seconds:.1f} s", errors)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (prices, bad_data, refusal, recursive, sparse, polish):
        if part.__name__.replace("_", "-") in sys.argv[1:] or not sys.argv[1:]:
            print(part.__doc__)
            part()
