"""The ways in which a market did not hold, in sentences."""

import pandas as pd

from cases.errors import listing
from gridclear.results.imbalances import imbalances
from gridclear.results.naming import POST_OUTAGE_KINDS, constraint_names
from gridclear.results.skipped import OUTAGE_NOUNS, partial_security
from gridclear.results.times import interval_positions, when
from gridclear.results.wording import counted, number
from market.clearing import Clearing

_MAX_DROPPED = 40  # of one kind, which fill two lines; dropped_outages.csv has them all
# By kind of constraint: the sentence, and what its `monitored` is in the singular and the plural.
_MISSED = {
    "ramp": ("Ramp: {who} had to move {mw} MW more than allowed", "unit", "units"),
    "reserve": ("Reserve shortage: {who} fell {mw} MW short", "zone", "zones"),
    "storage": ("Storage: {who} fell {mw} MW short of the final energy", "store", "stores"),
}


def alerts(result: Clearing) -> list[str]:
    """A sentence for each way in which the market did not hold."""
    violated, found = result.constraints[result.constraints.violation > 0], imbalances(result)
    for kind, (sentence, one, several) in _MISSED.items():
        if len(rows := violated[violated.kind == kind]):
            which_ones, largest = rows.monitored.unique(), number(rows.violation.max())
            who = f"{one if len(which_ones) == 1 else several} {listing(which_ones)}"
            mw = largest if len(rows) == 1 else f"up to {largest}"
            found.append(f"{sentence.format(who=who, mw=mw)}{_when(result, rows)}.")
    after_outage = violated.kind.isin(POST_OUTAGE_KINDS)
    if len(rows := violated[(violated.component != "") & ~after_outage]):
        limits = counted(constraint_names(result.case, rows).nunique(), "network limit")
        found.append(f"Overloads: {limits} violated, at penalty prices{_when(result, rows)}.")
    if len(rows := violated[after_outage]):
        found.append(_post_outage_penalties(result, rows))
    if len(result.dropped):
        found.append(_dropped_outages(result))
    return [*partial_security(result.skipped), *found]


def _when(result: Clearing, rows: pd.DataFrame) -> str:
    return when(result, interval_positions(result, rows))


def _post_outage_penalties(result: Clearing, violated: pd.DataFrame) -> str:
    limits = counted(constraint_names(result.case, violated).nunique(), "post-outage limit")
    cure = "--unsecurable drop leaves out the outages that no dispatch withstands"
    if result.settings.get("unsecurable") == "drop":
        cure = "--unsecurable drop cannot help a branch that is overloaded with no outage"
    return f"Penalties set prices{_when(result, violated)}, with {limits} violated; {cure}."


def _dropped_outages(result: Clearing) -> str:
    outages = distinct_dropped(result)
    listed = "; ".join(
        f"{kind} {listing(sorted(rows.outage), _MAX_DROPPED)}"
        for kind, rows in outages.groupby("kind")
    )
    return (
        f"Dropped: the dispatch is not secure against {counted(len(outages), 'outage')}, left out "
        f"as unsecurable{_when(result, result.dropped)}: {listed}."
    )


def distinct_dropped(result: Clearing) -> pd.DataFrame:
    """Each dropped outage once: kind (branch, unit or contingency) and outage."""
    return result.dropped.assign(kind=result.dropped.kind.replace(OUTAGE_NOUNS)).drop_duplicates()
