"""What an operator wants to read first about a screening."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridclear.results.naming import constraint_names, outage_name
from gridclear.results.screening import Screening
from gridclear.results.skipped import partial_security, skipped_outages
from gridclear.results.studied_point import point_description
from gridclear.results.wording import counted, number
from gridclear.views.notebook import html_sections, html_summary
from gridclear.views.text import Section, text_sections, text_table, wrapped

_MAX_ROWS = 10  # rows of a table in the summary; the files hold the rest
_DECIMALS = dict.fromkeys(("before_pu", "voltage_pu", "limit_pu"), 3)


def as_text(screening: Screening) -> str:
    """The summary that `gridclear screen` prints."""
    facts = screening.summary()
    blocks = [
        _title(facts),
        wrapped(partial_security(screening.skipped)),
        _verdict(screening, facts),
        text_sections(_sections(screening, facts["settings"]), _MAX_ROWS, _DECIMALS),
        wrapped(_remarks(screening)),
    ]
    return "\n\n".join(block for block in blocks if block)


def as_html(screening: Screening) -> str:
    """The same for a notebook."""
    facts = screening.summary()
    tables = html_sections(_sections(screening, facts["settings"]), _MAX_ROWS, _DECIMALS)
    body = f"<p>{_verdict(screening, facts)}</p>{tables}"
    return html_summary(_title(facts), body, _remarks(screening))


def follow_up_text(screening: Screening, name: str, table: pd.DataFrame) -> str:
    """A `verification`, `parity`, `comparison` or `redispatch` table, under its verdict."""
    if name == "redispatch":
        title = f"Units that relieve {table.attrs['flow']}, against {number(table.attrs['price'])}"
        title += " $/MWh" if len(table) else " $/MWh: none"
        shown = table.drop(columns=["mw", "isf"])
    elif name == "parity":
        shown = _with_names(screening, table.dropna(subset="monitored"))
        title = "Parity: the case's AC model agrees."
        if len(shown):
            title = f"Parity (MW): {counted(len(shown), 'flow')} in conflict with the case's model"
        if unsolved := len(table) - len(shown):
            title = f"The case's AC model has no solution in {counted(unsolved, 'state')}.\n{title}"
    else:
        counts = table["verdict"].value_counts(sort=False).items()
        title = "AC verification" if name == "verification" else "The other source's list"
        title += f" (MW): {', '.join(f'{n:,} {word}' for word, n in counts) or 'no overload'}"
        shown = _with_names(screening, table[table["verdict"] != "agreed"])
        shown = shown.drop(columns=["error", "lowest_voltage_pu"], errors="ignore")
    return (
        text_table(title, shown, max_rows=_MAX_ROWS, decimals={"otdf": 3}) if len(shown) else title
    )


def _with_names(screening: Screening, pairs: pd.DataFrame) -> pd.DataFrame:
    """The table with one column of words in place of kind, monitored and outage."""
    named = pairs.drop(columns=["kind", "monitored", "outage"])
    named.insert(0, "flow", constraint_names(screening.case, pairs))
    return named


def _title(facts: Mapping[str, Any]) -> str:
    settings = facts["settings"]
    prior = settings["prior_outage"]
    after = f", after losing branch {', '.join(map(str, prior))}" if prior else ""
    how = ", full AC outages" if settings.get("ac") else ""
    return f"{facts['case']}: {point_description(settings)}{after}{how}"


def _verdict(screening: Screening, facts: Mapping[str, Any]) -> str:
    found = "no overload"
    if facts["overloads"]:
        branches = counted(facts["overloaded_branches"], "branch")
        found = f"{counted(facts['overloads'], 'overload')} on {branches}"
    if screening.angles["limit"].notna().any():
        found += f", {counted(facts['angle_alarms'], 'angle alarm')}"
    if "voltage_violations" in facts:
        found += f", {counted(facts['voltage_violations'], 'voltage violation')}"
    if facts.get("unsolved_outages"):
        found += f"; {counted(facts['unsolved_outages'], 'other outage')} with no AC solution"
    return f"{counted(facts['outages_studied'], 'outage')} studied: {found}."


def _sections(screening: Screening, settings: Mapping[str, Any]) -> list[Section]:
    listed, angles = screening.violations, screening.angles
    intact = listed["outage"].isna()
    worst = listed[~intact].drop_duplicates("monitored")
    flows = [
        _with_names(screening, rows)[["flow", *columns, "limit"]].assign(
            percent=100 * rows["loading"]
        )
        for rows, columns in ((listed[intact], ["value"]), (worst, ["before", "value"]))
    ]
    alarms = angles[angles["violation"] > 0].sort_values("violation", ascending=False)
    title, columns = "Angle alarms (degrees)", ["angle", "outage_angle", "limit", "status"]
    if not len(alarms):
        alarms = angles.loc[angles["outage_angle"].dropna().abs().nlargest(5).index]
        title, columns = "Largest outage angles (degrees)", columns[:2]
    names = pd.Index([screening.case.branch_name(k) for k in alarms.index], name="branch")
    unit = settings.get("ratings", "mw").upper()
    sections = [
        (f"With no outage ({unit})", flows[0]),
        (f"Worst outage for each branch ({unit})", flows[1]),
    ]
    if settings.get("ac"):
        sections.append(("Worst voltage at each bus", _worst_voltages(screening)))
    sections.append((title, alarms[columns].set_axis(names)))
    return [section for section in sections if len(section[1])]


def _worst_voltages(screening: Screening) -> pd.DataFrame:
    worst = screening.voltages.drop_duplicates("bus")
    outages = [
        "none" if kind == "voltage" else outage_name(screening.case, kind, outage)
        for kind, outage in zip(worst["kind"], worst["outage"], strict=True)
    ]
    figures = {"before_pu": "before", "voltage_pu": "value", "limit_pu": "limit"}
    columns = {name: worst[column].to_numpy() for name, column in figures.items()}
    return pd.DataFrame({"outage": outages, **columns}, pd.Index(worst["bus"]))


def _remarks(screening: Screening) -> list[str]:
    return [*skipped_outages(screening.skipped), *(f"Note: {note}" for note in screening.notes)]
