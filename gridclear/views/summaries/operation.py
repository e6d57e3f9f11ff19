"""A day-ahead and a real-time market, side by side."""

import numpy as np
import pandas as pd

from gridclear.results.alerts import alerts
from gridclear.results.operation import Operation
from gridclear.results.result import Result
from gridclear.results.wording import VISIBLE, number
from gridclear.views.notebook import html_sections, html_summary
from gridclear.views.text import Section, text_sections, text_summary

_MAX_ROWS = 14  # every account; the files hold the rest of the units


def as_text(operation: Operation) -> str:
    """What `gridclear operate` prints."""
    tables = text_sections(sections(operation), _MAX_ROWS)
    return text_summary(headline(operation), tables, notes(operation))


def as_html(operation: Operation) -> str:
    """The same for a notebook."""
    tables = html_sections(sections(operation), _MAX_ROWS)
    return html_summary(headline(operation), tables, notes(operation))


def headline(operation: Operation) -> str:
    """The case, status and cost in one line."""
    real_time = operation.real_time
    hours, cost = real_time.intervals.minutes.sum() / 60, number(operation.total_cost)
    return f"{real_time.case.name}: {operation.status}, total cost {cost} $ over {hours:g} h"


def _markets(operation: Operation) -> dict[str, Result]:
    return {"Day-ahead": operation.day_ahead, "Real time": operation.real_time}


def _facts(result: Result) -> dict[str, object]:
    intervals = result.intervals
    hours = intervals.minutes / 60
    mwh = (hours * intervals.load_mw).clip(lower=0)
    return {
        "status": result.status,
        "intervals": len(intervals),
        "total_cost": result.total_cost,
        "start_cost": result.start_cost,
        "shortfall_mwh": float(hours @ intervals.shortfall_mw),
        "load_weighted_lmp": np.average(
            result.system_prices.lmp, weights=mwh if mwh.any() else hours
        ),
    }


def sections(operation: Operation) -> list[Section]:
    """The two markets, the accounts, and the units that are made whole."""
    facts = {name: _facts(result) for name, result in _markets(operation).items()}
    totals = operation.settlement.totals
    units = operation.settlement.generators.join(operation.extra_hours)
    units = units if units.name.any() else units.drop(columns="name")
    shown = units.filter(["name", "bus", "extra_hours", "revenue", "cost", "make_whole"])
    paid = shown[shown.make_whole > VISIBLE].sort_values("make_whole", ascending=False)
    sections = [
        ("Markets ($, $/MWh)", pd.DataFrame.from_dict(facts, orient="index").rename_axis("market")),
        (
            "Settlement ($)",
            totals[(totals.abs() > VISIBLE).any(axis=1) | (totals.index == "imbalance")],
        ),
        ("Units made whole ($, largest first)", paid.head(8)),
    ]
    return [(title, table) for title, table in sections if len(table)]


def notes(operation: Operation) -> list[str]:
    """The alerts and notes of both markets."""
    return [
        f"{name}: {sentence}"
        for name, result in _markets(operation).items()
        for sentence in (*alerts(result), *result.notes)
    ]
