"""Views of overload lists: by outage, and one provider's against another's."""

from typing import Any

import numpy as np
import pandas as pd

from contingency.violations import PAIR, Analysis


def rank_outages(violations: pd.DataFrame) -> pd.DataFrame:
    """A row for each outage that overloads something, from the most MW of violation."""
    after = violations[violations["outage"].notna()]
    table = after.groupby(["kind", "outage"], sort=False).agg(
        overloads=("monitored", "size"),
        violation=("violation", "sum"),
        worst=("monitored", "first"),
        loading=("loading", "first"),
    )
    table = table.reset_index().sort_values("violation", ascending=False, kind="stable")
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def compare_overloads(trusted: Analysis, other: Analysis) -> pd.DataFrame:
    """Every pair on either list, with both predictions in MW and a verdict on the other list.

    A pair is `omitted` if only the trusted list has it, `spurious` if only the other has it,
    and `agreed` if both do. Within a verdict, the largest differences come first.
    """
    mine, theirs = (_by_pair(analysis.violations) for analysis in (trusted, other))
    rows = []
    for pair in mine | theirs:
        listed = mine[pair] if pair in mine else theirs[pair]
        value, other_value = (s[pair].value if pair in s else np.nan for s in (mine, theirs))
        rows.append((*pair, listed.direction, listed.limit, value, other_value))
    figures = ["limit", "value", "other_value"]
    table = pd.DataFrame(rows, columns=[*PAIR, "direction", *figures], dtype=object)
    table = table.astype(dict.fromkeys(figures, float))
    omitted, spurious = table["other_value"].isna(), table["value"].isna()
    table.loc[omitted, "other_value"] = other.predicted_mw(table[omitted])
    table.loc[spurious, "value"] = trusted.predicted_mw(table[spurious])
    verdict = np.select([omitted, spurious], [0, 1], 2)
    table["verdict"] = np.array(["omitted", "spurious", "agreed"])[verdict]
    difference = (table["value"] - table["other_value"]).abs().to_numpy()
    in_order = table.iloc[np.lexsort((-difference, verdict))]
    return in_order.drop(columns="direction").reset_index(drop=True)


def _by_pair(violations: pd.DataFrame) -> dict[tuple[object, ...], Any]:
    return {(row.kind, row.monitored, row.outage): row for row in violations.itertuples()}
