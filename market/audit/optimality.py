"""Every condition of an optimum, from the published tables alone."""

from collections.abc import Iterator

import numpy as np

from market.audit.awards import read_awards
from market.audit.balance import check_balance
from market.audit.commitment import check_commitment
from market.audit.costs import check_costs
from market.audit.limits import check_limits, group_violations
from market.audit.links import check_links
from market.audit.offers import read_offers
from market.audit.prices import check_prices
from market.audit.published import Published
from market.audit.ramps import check_ramps
from market.audit.reserves import check_reserves, cover_price
from market.audit.residual import Residual
from market.audit.storage import check_storage
from market.audit.units import check_outage_prices, check_units


def residuals(published: Published) -> Iterator[Residual]:
    """How far the clearing is from each condition.

    The market is convex once its binaries are held. So a dispatch is optimal if it is feasible,
    every device's part of it is a best response to the prices, and only limits that bind have one.
    """
    offers = read_offers(published.stated("generators", "offer"), published.units["mw"])
    by_units = read_awards(published, published.units, "generators")
    by_stores = read_awards(published, published.stores, "storage")
    violations = group_violations(published)
    covered = sum(
        (cover_price(published, each) for each in by_units), np.zeros(published.units.shape)
    )

    yield from check_balance(published)
    yield from check_limits(published, violations)
    yield from check_prices(published)
    yield from check_ramps(published, by_units)
    yield from check_reserves(published, by_units, by_stores)
    yield check_outage_prices(published, covered)
    yield from check_units(published, offers, by_units)
    yield from check_commitment(published)
    yield from check_links(published)
    yield from check_storage(published, by_stores)
    yield from check_costs(published, offers, violations)
