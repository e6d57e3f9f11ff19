"""What stands out in a set of factors."""

import numpy as np
import pandas as pd

from cases.errors import listing
from gridclear.results.factor_tables import FactorTables
from gridclear.views.text import text_table

_LOSSLESS = 1e-9  # loss factors below this are rounding error


def as_text(factors: FactorTables) -> str:
    """What `gridclear factors` prints."""
    loss_factors, lines = factors.loss_factors.loss_factor.dropna(), [repr(factors).strip("<>")]
    if loss_factors.abs().max() > _LOSSLESS:
        ends = pd.concat([loss_factors.nsmallest(3), loss_factors.nlargest(3)[::-1]])
        table = ends[~ends.index.duplicated()].to_frame()
        title = "\nLowest and highest loss factors"
        lines.append(text_table(title, table, decimals={"loss_factor": 4}))
    if len(bridges := np.flatnonzero(factors.case.topology.bridge) + 1):
        lines.append(f"\nBridges, which have no outage factors: branch {listing(bridges)}")
    return "\n".join([*lines, *(f"Note: {note}" for note in factors.notes)])
