"""Where a measured Jacobian and its case disagree."""

from gridclear.results.jacobian import Jacobian
from gridclear.views.text import text_table, wrapped


def as_text(jacobian: Jacobian) -> str:
    """The count of each status, then the pairs of buses that are not as the case has them."""
    odd = jacobian.branches[~jacobian.branches["status"].isin(["confirmed", "open"])]
    shown = odd[["status", "branches", "reactance_pu", "case_reactance_pu"]]
    table = text_table("", shown, decimals=dict.fromkeys(shown.columns, 4)) if len(odd) else ""
    return "\n".join(filter(None, [repr(jacobian).strip("<>"), table, wrapped(jacobian.notes)]))
