"""Rows of gencost and dclinecost, to offers and back."""

import logging
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cases.arrays import Floats
from cases.errors import listing
from cases.formats.matpower.fields import Fields
from cases.offers import Offer, Piecewise, Polynomial

log = logging.getLogger("gridclear.cases")

PIECEWISE, POLYNOMIAL = 1, 2  # the MODEL column of gencost


def read_costs(mpc: Fields, key: str, count: int) -> tuple[list[Offer | None], Floats]:
    """`count` offers, and their start-up and shut-down costs: (count, 2).

    A second block of rows holds reactive costs, and is passed over. NCOST = 0 is no offer.
    """
    table = mpc.table(key, 4)
    if len(table) not in (0, count, 2 * count):
        mpc.note(key, f"has {len(table)} rows; give it {count}, one for each row that it prices")
    if len(table) < max(count, 1):
        return [None] * count, np.zeros((count, 2))
    rows = table[:count].tolist()
    # A row is MODEL, STARTUP, SHUTDOWN and NCOST, and then that many terms or points.
    beyond = (np.arange(table.shape[1] - 4) >= table[:count, [3]]) & (np.abs(table[:count, 4:]) > 0)
    if (cut := np.flatnonzero(beyond.any(axis=1) & (table[:count, 0] == POLYNOMIAL))).size:
        remark = "has more terms than its NCOST counts, and the last are ignored; check NCOST"
        log.warning("%s.%s row %s %s.", mpc.name, key, listing(cut + 1), remark)
    return [_offer(mpc, key, number, row) for number, row in enumerate(rows, 1)], table[:count, 1:3]


def _offer(mpc: Fields, key: str, number: int, row: list[float]) -> Offer | None:
    model, _, _, terms, *values = row
    needed = 2 * terms if model == PIECEWISE else terms
    if terms == 0:
        return None
    if model not in (PIECEWISE, POLYNOMIAL):
        mpc.note(key, f"row {number}: the model is {model:g}; use 1 (piecewise) or 2 (polynomial)")
    elif not (0 < needed <= len(values) and terms.is_integer()):
        mpc.note(
            key, f"row {number}: NCOST is {terms:g} but {len(values)} values follow; correct NCOST"
        )
    elif model == POLYNOMIAL:
        return Polynomial(tuple(values[: int(needed)][::-1]))
    else:
        pairs = zip(values[0 : int(needed) : 2], values[1 : int(needed) : 2], strict=True)
        mw, costs = zip(*(point for point, _ in groupby(pairs)), strict=True)
        # Units with fewer steps than the rest, or with a fixed output, often repeat a point.
        return Piecewise(mw, costs) if len(mw) > 1 else Polynomial(costs)
    return None


def cost_table(offers: Sequence[Offer | None], startup: Floats, shutdown: Floats) -> Floats:
    """The rows that `read_costs` reads back, padded with zeros."""
    rows: list[Sequence[float]] = []
    for offer, *fixed in zip(offers, startup, shutdown, strict=True):
        if isinstance(offer, Piecewise):
            points = np.c_[offer.mw, offer.costs].ravel()
            rows.append([PIECEWISE, *fixed, len(offer.mw), *points])
        else:
            terms = offer.coefficients[::-1] if offer else ()
            rows.append([POLYNOMIAL, *fixed, len(terms), *terms])
    table = np.zeros((len(rows), max(map(len, rows), default=4)))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table
