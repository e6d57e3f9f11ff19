"""The outcomes of all intervals, joined into labelled tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import listing
from contingency.outage_list import Skipped
from market.clearing import Clearing
from market.outcome.constraints import Row
from market.outcome.interval import Outcome
from market.settings import Settings

_ROW_TYPES = dict(zip(Row._fields, (str, object, object, *[float] * 4, int, str), strict=True))


def tabulate(
    case: Case,
    settings: Settings,
    outcomes: Sequence[Outcome],
    skipped: Sequence[Skipped],
    notes: Sequence[str],
) -> Clearing:
    """The tables that `Clearing` describes."""
    intervals = pd.Index([outcome.label for outcome in outcomes], name="interval")

    def table(name: str, labels: pd.Index) -> pd.DataFrame:
        parts = [outcome.tables[name] for outcome in outcomes]
        index = labels if len(parts) == 1 else pd.MultiIndex.from_product([intervals, labels])
        return pd.DataFrame({k: np.concatenate([p[k] for p in parts]) for k in parts[0]}, index)

    def numbered(counts: list[int]) -> pd.Index:
        numbers = pd.Index(np.concatenate([np.arange(1, n + 1) for n in counts]), name="constraint")
        if len(counts) == 1:
            return numbers
        return pd.MultiIndex.from_arrays([intervals.repeat(counts), numbers])

    rows = [row for outcome in outcomes for row in outcome.constraints]
    index = numbered([len(outcome.constraints) for outcome in outcomes])
    shift_factors = [outcome.shift_factors for outcome in outcomes]
    return Clearing(
        case=case,
        settings=settings.described(),
        notes=(*notes, *_settling_notes(outcomes)),
        intervals=pd.DataFrame([outcome.totals for outcome in outcomes], intervals),
        prices=table("prices", case.buses.index),
        buses=table("buses", case.buses.index),
        dispatch=table("dispatch", case.generators.index),
        flows=table("flows", case.branches.index),
        links=table("links", case.links.index),
        reserves=table(
            "reserves", pd.Index([z.name for z in case.reserve_zones], dtype=str, name="zone")
        ),
        constraints=pd.DataFrame(rows, index, Row._fields, dtype=object).astype(_ROW_TYPES),
        shift_factors=pd.DataFrame(
            np.concatenate(shift_factors) if len(outcomes) > 1 else shift_factors[0],
            numbered([len(part) for part in shift_factors]),
            case.buses.index,
            copy=False,
        ),
        skipped=pd.DataFrame(list(skipped), columns=Skipped._fields, dtype=object).astype(
            {"kind": str, "reason": str}
        ),
    )


def _settling_notes(outcomes: Sequence[Outcome]) -> list[str]:
    loose = [outcome for outcome in outcomes if outcome.note]
    if len(outcomes) == 1 or not loose:
        return [outcome.note for outcome in loose]
    labels = listing((outcome.label for outcome in loose), 3)
    return [f"Interval {labels} did not fully settle. The first of them: {loose[0].note}"]
