"""Which rows of a result's constraints have a say in its prices, and their limits."""

import pandas as pd

from market.constraint_row import NO_PRICE


def without_slack_rows(constraints: pd.DataFrame) -> pd.DataFrame:
    """Those that bind or are violated. A result also lists the user's own rows that do neither."""
    has_no_effect = (constraints.shadow_price <= NO_PRICE) & (constraints.violation <= 0)
    return constraints[~((constraints.kind == "custom") & has_no_effect)]


def stated_limits(constraints: pd.DataFrame) -> pd.Series:
    """Each row's limit for a reader. Of `requirement <= reserve held`, that is the requirement."""
    return constraints.limit.where(constraints.kind != "reserve", constraints.value)
