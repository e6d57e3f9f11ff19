"""The outages that a clearing or a screening did not study."""

import pandas as pd

from cases.errors import listing
from gridclear.results.wording import counted

OUTAGE_NOUNS = {"branch_outage": "branch", "generator_outage": "unit", "outage_angle": "branch"}


def distinct_skipped(skipped: pd.DataFrame) -> pd.DataFrame:
    """Each skipped outage once, though it be skipped for both flows and angles."""
    return skipped.assign(kind=skipped.kind.replace(OUTAGE_NOUNS)).drop_duplicates()


def skipped_outages(skipped: pd.DataFrame) -> list[str]:
    """A sentence for each reason that outages were not studied."""
    return [
        f"{counted(len(rows), 'outage')} skipped ({reason}): {kind} {listing(rows.outage)}."
        for (kind, reason), rows in distinct_skipped(skipped).groupby(
            ["kind", "reason"], sort=False
        )
    ]
