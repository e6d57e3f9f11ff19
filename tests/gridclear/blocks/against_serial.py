"""A run in blocks, set against the same run in one piece."""

import pickle
from unittest import mock

import numpy as np
import pandas as pd

import gridclear as gc
from gridclear.results.result import TABLES
from gridclear.workers.executors import attempt, packed
from tests.market.reference.markets import Dice, random_commitment, random_market

# What rounding may leave. The solver shares ties to about 1e-6 MW, which penalties multiply.
SHARE, FIGURE, CENT = 1e-7, 1e-4, 0.01


class Shuffled:
    """Two workers without the cost of starting them: copies of the inputs, in this process."""

    def __init__(self, shared, seed):
        parcel, self.rng = packed(shared), np.random.default_rng(seed)
        self.workers = [pickle.loads(pickle.dumps(parcel)) for _ in range(2)]

    def run(self, jobs):
        jobs = list(jobs)
        for index in self.rng.permutation(len(jobs)):
            key, job = pickle.loads(pickle.dumps(jobs[index]))
            result = attempt(job, self.workers[self.rng.integers(2)].value)
            yield key, pickle.loads(pickle.dumps(result))

    def close(self):
        pass


def shuffled_workers(seed=0):
    """While this lasts, any number of workers is `Shuffled`."""
    return mock.patch(
        "gridclear.blocks.splitting.choose_executor", lambda *given: Shuffled(given[-1], seed)
    )


def differences(serial, split):
    """Where two results differ, apart from what one says of its seams."""
    for name in TABLES:
        tolerance = CENT if name == "intervals" else FIGURE
        try:
            pd.testing.assert_frame_equal(
                getattr(split, name), getattr(serial, name), rtol=SHARE, atol=tolerance
            )
        except AssertionError as error:
            yield f"{name}: {' '.join(str(error).split())[:200]}"
    ours, theirs = split.summary(), serial.summary()
    if len(split.seams):
        ours["seams"], ours["notes"] = None, ours["notes"][:-1]
    del ours["audit"], theirs["audit"]  # rounding errors; a result that fails is never returned
    yield from _unequal(ours, theirs, "summary")


def largest_differences(serial, split):
    """The largest in each column of figures, by "table.column", for tables of equal length."""
    found = {}
    for name in TABLES:
        ours, theirs = (getattr(each, name).select_dtypes(float) for each in (split, serial))
        if ours.shape == theirs.shape:
            apart = pd.DataFrame(ours.to_numpy() - theirs.to_numpy(), columns=ours.columns)
            found |= apart.abs().max().add_prefix(f"{name}.").to_dict()
    return pd.Series(found).dropna().sort_values(ascending=False)


def _unequal(ours, theirs, place):
    if isinstance(ours, dict) and isinstance(theirs, dict) and ours.keys() == theirs.keys():
        for key in ours:
            yield from _unequal(ours[key], theirs[key], f"{place}.{key}")
    elif isinstance(ours, float) and isinstance(theirs, float):
        if not np.isclose(ours, theirs, SHARE, CENT, equal_nan=True):
            yield f"{place}: {ours} for {theirs}"
    elif ours != theirs:
        yield f"{place}: {ours} for {theirs}"


def random_problems(seed, sensitivities="dc"):
    """The differences in a random market, split at random. One in four chooses its commitment."""
    dice, lengths = Dice(seed + 200_000), [6, 9, 12]
    if seed % 4 == 3:
        market, options = random_commitment(seed, lengths), {"commit": "rolling"}
        options["pricing"] = dice.pick(["fixed", "fixed", "relaxed"])
    else:
        market, options = random_market(seed, seed % 5 == 0, lengths), {}
    options |= {
        "look_ahead": dice.pick([1, 1, 2, 3]),
        "unsecurable": dice.pick(["price", "price", "drop"]),
    }
    block_hours = dice.pick([1, 2, 4]) * float(np.median(market.hours))
    serial = _result_or_error(market, sensitivities, **options)
    with shuffled_workers(seed):
        split = _result_or_error(
            market, sensitivities, workers=2, block_hours=block_hours, **options
        )
    if isinstance(serial, gc.Result) and isinstance(split, gc.Result):
        yield from differences(serial, split)
    elif str(serial) != str(split):
        yield f"{split!r} for {serial!r}"


def _result_or_error(market, sensitivities, **options):
    try:
        return market.clear(sensitivities, **options)
    except (gc.InputError, gc.SolveError) as error:
        return error
