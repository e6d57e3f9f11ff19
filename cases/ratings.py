"""What it means to give an element a rating, for a what-if or for a derating in mid-run."""

import numpy as np

from cases.case import Case
from cases.references import Element


def rated_columns(case: Case, element: Element, mw: float) -> dict[str, float]:
    """The limits of an element that is rated at so many MW, by column. `mw` is above 0.

    A branch's emergency ratings move in proportion to its normal one. A link that carries power
    one way still does. A bid's rating is the most that it buys.
    """
    row = element.position
    if element.noun == "branch":
        branches, rating = case.branches, 0.0 if np.isinf(mw) else mw  # 0 is no limit
        normal, rated = branches.rate_a_mw[row], {"rate_a_mw": rating}
        for name in ("rate_b_mw", "rate_c_mw"):
            emergency = getattr(branches, name)[row]
            is_comparable = 0 < normal < np.inf and np.isfinite(emergency)
            rated[name] = rating * emergency / normal if is_comparable else 0.0
        return rated
    if element.noun == "storage":
        return {"charge_mw": mw, "discharge_mw": mw}
    table = case.links if element.noun == "link" else case.generators
    low, high = float(table.min_mw[row]), float(table.max_mw[row])
    if high <= 0 and low < 0:
        return {"min_mw": -mw, "max_mw": max(high, -mw)}
    is_two_way = element.noun == "link" and low < 0
    return {"min_mw": -mw if is_two_way else min(low, mw), "max_mw": mw}
