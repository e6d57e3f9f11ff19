"""The prices of zones, areas and hubs: means of the LMPs at their buses."""

import numpy as np
import pandas as pd

from market.clearing import COLUMNS, Clearing
from market.settlement import load_shares


def average_prices(clearing: Clearing, members: pd.DataFrame) -> pd.DataFrame:
    """The load and the mean prices of groups of buses, such as zones or hubs.

    `members` is indexed by group and has `bus` and `weight`. A group without weights is weighted
    by each interval's load, or evenly if it has none. Buses without a price are left out.
    """
    # Not lmp_low and lmp_high: each bus may reach its own on another network.
    count, columns = len(clearing.intervals), list(COLUMNS["prices"])
    prices = clearing.prices[columns].to_numpy(float).reshape(count, -1, len(columns))
    load_mw = clearing.buses.load_mw.to_numpy(float).reshape(count, -1)
    groups = members.index.unique()
    positions = clearing.case.buses.positions(members.bus.to_numpy())
    means = np.full((count, len(groups), len(columns) + 1), np.nan)
    rows_of = members.groupby(level=0, sort=False).indices
    for k, group in enumerate(groups):
        at, stated = positions[rows_of[group]], members.weight.to_numpy(float)[rows_of[group]]
        priced = np.isfinite(prices[:, at, 0])
        weights = load_mw[:, at] if np.isnan(stated).all() else np.nan_to_num(stated)
        mean = np.einsum("tb,tbp->tp", load_shares(weights, priced), np.nan_to_num(prices[:, at]))
        means[:, k, :-1] = np.where(priced.any(axis=1, keepdims=True), mean, np.nan)
        means[:, k, -1] = load_mw[:, at].sum(axis=1)
    index = pd.MultiIndex.from_product([clearing.intervals.index, groups]) if count > 1 else groups
    return pd.DataFrame(means.reshape(-1, len(columns) + 1), index, [*columns, "load_mw"])
