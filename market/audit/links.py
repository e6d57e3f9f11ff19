"""Each link keeps its limits, and could earn no more from the prices at its two ends."""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Floats
from market.audit.published import Published
from market.audit.residual import MW_TOLERANCE, Residual


def check_links(published: Published) -> Iterator[Residual]:
    """Each direction is a best response, apart from one that a binary has closed (`held`)."""
    links, topology = published.links, published.case.topology
    if not links.shape[1]:
        return
    start, end = topology.link_from, topology.link_to
    live = published.stated("links", "in_service")
    live = live & published.energised[:, start] & published.energised[:, end]
    low, high = (np.where(live, published.stated("links", c), 0.0) for c in ("min_mw", "max_mw"))
    mw, kept = links["mw"], 1 - published.stated("links", "loss_rate")
    yield Residual("limit_mw", links.index, np.maximum(low - mw, mw - high), "outside its limits")
    arriving_mw = np.where(mw >= 0, mw * kept, mw / kept)
    arriving_mw -= published.stated("links", "fixed_loss_mw")
    gap_mw = np.abs(links["delivered_mw"] - arriving_mw * live)
    yield Residual(
        "balance_mw", links.index, gap_mw, "delivers other than its flow less its losses"
    )

    paid = published.lmp[:, start] + published.stated("links", "price") + links.get("custom_price")
    end_lmp = published.lmp[:, end]
    toll = published.stated("links", "toll")
    # The SQP's error applies at both ends.
    tolerance = published.gain_tolerance * (1 + 1 / kept)
    for sign, margin, lowest, highest in (
        (1, end_lmp * kept - paid - toll, low, high),
        (-1, paid - end_lmp / kept - toll, -high, -low),
    ):
        highest = np.where(links["held"] == -sign, 0.0, highest)
        gain = _gain(margin, (sign * mw).clip(0), lowest.clip(0), highest.clip(0))
        fault = f"would earn more with another flow {'forward' if sign > 0 else 'backward'}"
        yield Residual("best_response", links.index, gain, fault, tolerance)


def _gain(margin: Floats, mw: Floats, min_mw: Floats, max_mw: Floats) -> Floats:
    """What one more or one less MW would earn, where the limits allow it."""
    more = np.where(mw < max_mw - MW_TOLERANCE, margin, 0.0)
    less = np.where(mw > min_mw + MW_TOLERANCE, -margin, 0.0)
    return np.maximum(more, less)
