"""The outages that a clearing or a screening did not study."""

import logging

import pandas as pd

from cases.errors import listing
from contingency.outage_list import NO_FACTORS
from gridclear.results.wording import counted

log = logging.getLogger("gridclear.factors")

OUTAGE_NOUNS = {"branch_outage": "branch", "generator_outage": "unit", "outage_angle": "branch"}


def distinct_skipped(skipped: pd.DataFrame) -> pd.DataFrame:
    """Each skipped outage once, though it be skipped for both flows and angles."""
    return skipped.assign(kind=skipped.kind.replace(OUTAGE_NOUNS)).drop_duplicates()


def partial_security(skipped: pd.DataFrame) -> list[str]:
    """A sentence, if the sensitivities left outages unstudied."""
    if not (count := len(distinct_skipped(skipped[skipped.reason == NO_FACTORS]))):
        return []
    return [f"Security is partial: {counted(count, 'outage')} skipped for lack of sensitivities."]


def partial_security_notes(skipped: pd.DataFrame) -> list[str]:
    """The same with its cure."""
    cure = (
        "To complete it, give ISFs for every branch that can trip and not only the rated ones, "
        "since a LODF multiplies the lost branch's flow. With measurements, meter those branches "
        "or use --estimator anchored."
    )
    return [f"{sentence} {cure}" for sentence in partial_security(skipped)]


def warn_of_partial_security(skipped: pd.DataFrame) -> list[str]:
    """Those notes, which are also logged as a warning."""
    for note in (notes := partial_security_notes(skipped)):
        log.warning("%s", note)
    return notes


def skipped_outages(skipped: pd.DataFrame) -> list[str]:
    """A sentence for each reason that outages were not studied."""
    return [
        f"{counted(len(rows), 'outage')} skipped ({reason}): {kind} {listing(rows.outage)}."
        for (kind, reason), rows in distinct_skipped(skipped).groupby(
            ["kind", "reason"], sort=False
        )
    ]
