"""Views of overload lists: by outage, and one provider's against another's."""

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
    rows = [
        (
            *pair,
            (mine.get(pair) or theirs[pair])[1],
            *(s.get(pair, [np.nan])[0] for s in (mine, theirs)),
        )
        for pair in mine | theirs
    ]
    table = pd.DataFrame(rows, columns=[*PAIR, "limit", "value", "other_value"], dtype=object)
    table = table.astype(dict.fromkeys(["limit", "value", "other_value"], float))
    only = [table["other_value"].isna(), table["value"].isna()]
    verdict = np.select(only, [0, 1], 2)
    for column, analysis, unlisted in zip(
        ("other_value", "value"), (other, trusted), only, strict=True
    ):
        table.loc[unlisted, column] = analysis.predicted_mw(table[unlisted])
    table["verdict"] = np.array(["omitted", "spurious", "agreed"])[verdict]
    gap = (table["value"] - table["other_value"]).abs().to_numpy()
    return table.iloc[np.lexsort((-gap, verdict))].reset_index(drop=True)


def _by_pair(violations: pd.DataFrame) -> dict[tuple[object, ...], tuple[float, float]]:
    rows = violations[[*PAIR, "value", "limit"]].itertuples(index=False, name=None)
    return {row[:3]: row[3:] for row in rows}
