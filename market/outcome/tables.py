"""The outcomes of all intervals, joined into labelled tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.series import Change
from contingency.outage_list import UNSECURABLE, Skipped
from market.clearing import COLUMNS, Clearing, element_index, with_all_columns
from market.horizon import Horizon
from market.outcome.interval import Outcome

_CONSTRAINT_TYPES = {  # in the order of `ConstraintRow`
    "kind": str,
    "monitored": object,
    "outage": object,
    "value": float,
    "limit": float,
    "violation": float,
    "shadow_price": float,
    "direction": int,
    "component": str,
}
_OUTAGE_TYPES = {"kind": str, "outage": object}


def tabulate(horizon: Horizon, outcomes: Sequence[Outcome], notes: Sequence[str]) -> Clearing:
    """The tables that `Clearing` describes, for the first intervals of a horizon or for all."""
    case, many = horizon.case, len(outcomes) > 1
    intervals = horizon.series.intervals[: len(outcomes)]

    def joined(name: str, labels: pd.Index) -> pd.DataFrame:
        parts = [outcome.tables.get(name, {}) for outcome in outcomes]
        index = pd.MultiIndex.from_product([intervals, labels]) if many else labels
        columns = {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
        return with_all_columns(name, columns, index)

    def numbered(counts: list[int], name: str) -> pd.Index:
        numbers = pd.Index(np.concatenate([np.arange(1, n + 1) for n in counts]), name=name)
        return pd.MultiIndex.from_arrays([intervals.repeat(counts), numbers]) if many else numbers

    tables: dict[str, Any] = {
        name: joined(name, element_index(case, name)) for name in COLUMNS if name != "intervals"
    }
    others = {
        name: joined(name, _device_index(name, columns))
        for name, columns in outcomes[0].tables.items()
        if name not in COLUMNS
    }
    totals = {name: [outcome.totals[name] for outcome in outcomes] for name in outcomes[0].totals}
    rows = [row for outcome in outcomes for row in outcome.constraints]
    row_index = numbered([len(outcome.constraints) for outcome in outcomes], "constraint")
    factors = [outcome.shift_factors for outcome in outcomes]
    dropped = [pair for outcome in outcomes for pair in outcome.dropped]
    skipped = dict.fromkeys(each for outcome in outcomes for each in outcome.skipped)
    skipped |= dict.fromkeys(Skipped(kind, outage, UNSECURABLE) for kind, outage in dropped)
    changes = [
        replace(each, values=each.values[: len(outcomes)]) for each in horizon.series.changes
    ]
    if horizon.settings.commit:
        running = np.array([outcome.in_service for outcome in outcomes])
        changes.append(Change("generators", "in_service", np.arange(running.shape[1]), running))
    return Clearing(
        case=case,
        changes=tuple(changes),
        settings=horizon.settings.described(),
        notes=tuple(notes),
        intervals=with_all_columns("intervals", totals, intervals),
        constraints=_from_rows(rows, _CONSTRAINT_TYPES, row_index),
        shift_factors=pd.DataFrame(
            np.concatenate(factors) if many else factors[0],
            numbered([len(part) for part in factors], "constraint"),
            case.buses.index,
            copy=False,
        ),
        skipped=_from_rows(
            list(skipped), _OUTAGE_TYPES | {"reason": str}, pd.RangeIndex(len(skipped))
        ),
        dropped=_from_rows(
            dropped, _OUTAGE_TYPES, numbered([len(o.dropped) for o in outcomes], "number")
        ),
        other_devices=others,
        **tables,
    )


def _device_index(name: str, columns: Mapping[str, np.ndarray]) -> pd.Index:
    """The rows of a table that an added device reports, numbered from 1."""
    if not name.isidentifier() or not {"bus", "mw"} <= columns.keys():
        raise InputError(
            f"A device reports the table {name!r} with the columns {', '.join(columns)}; give the "
            "table the device's own name, and the columns bus and mw."
        )
    return pd.RangeIndex(1, len(columns["mw"]) + 1, name=name)


def _from_rows(rows: Sequence[tuple], types: dict[str, type], index: pd.Index) -> pd.DataFrame:
    columns = {
        name: pd.Series([row[place] for row in rows], index, dtype=kind)
        for place, (name, kind) in enumerate(types.items())
    }
    return pd.DataFrame(columns, index)
