"""One result less another, table by table."""

import numpy as np
import pandas as pd

from cases.errors import InputError
from gridclear.results.binding import without_slack_rows
from gridclear.results.labels import LABELS, elements_of, labelled
from gridclear.results.naming import BRANCH_KINDS, CONSTRAINT_KEY, PARTS, constraint_names
from gridclear.results.plain_values import flat
from gridclear.results.result import Result
from market.settlement import summed

_PARTICIPANTS = {"generator": "generator", "load": "bus", "link": "link", "storage": "storage"}


def require_comparable(baseline: Result, other: Result, name: str) -> None:
    """Refuse results whose rows do not stand for the same buses, units and intervals."""
    if set(baseline.case.buses.number) != set(other.case.buses.number):
        raise InputError(f"{name} has other buses than the first result; compare one grid's.")
    mine, theirs = baseline.case.generators.bus, other.case.generators.bus
    if (moved := mine[: len(theirs)] != theirs[: len(mine)]).any():
        raise InputError(
            f"Generator {moved.argmax() + 1} of {name} is at another bus than in the first "
            "result; compare results whose units keep their rows."
        )
    mine, theirs = baseline.intervals.index, other.intervals.index
    if len(mine) != len(theirs) or (len(mine) > 1 and (mine != theirs).any()):
        raise InputError(
            f"{name} has other intervals than the first result; clear the same ones, or pick one "
            "from each with result.at(interval)."
        )


def price_differences(baseline: Result, other: Result) -> pd.DataFrame:
    """The change in the LMP and in each of its parts, beside the baseline's LMP."""
    change = other.prices.reindex(baseline.prices.index) - baseline.prices
    return _named(change[["lmp", *PARTS]].assign(baseline_lmp=baseline.prices.lmp), baseline)


def dispatch_differences(baseline: Result, other: Result) -> pd.DataFrame:
    """Each unit's output in both. A unit that one result lacks has 0 MW there."""
    return _named(_moves(baseline.dispatch, other.dispatch), baseline, other)


def storage_differences(baseline: Result, other: Result) -> pd.DataFrame:
    """The same for each store, with MW positive when discharging."""
    return _named(_moves(baseline.storage, other.storage), baseline, other)


def _moves(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    before, after = before[["bus", "mw"]].align(after[["bus", "mw"]], axis=0)
    return pd.DataFrame(
        {
            "bus": after.bus.fillna(before.bus).astype(int),
            "baseline_mw": before.mw.fillna(0),
            "mw": after.mw.fillna(0),
            "moved_mw": after.mw.fillna(0) - before.mw.fillna(0),
        }
    )


def constraint_changes(baseline: Result, other: Result) -> pd.DataFrame:
    """Every constraint that binds in either, as `gained`, `lost` or `kept`.

    Identical parallel circuits count as one, with the sum of the shadow prices that they share.
    """
    key = [*CONSTRAINT_KEY, "direction"]
    if len(baseline.intervals) > 1:
        key.insert(0, "interval")
    found: dict[tuple, list] = {}  # by key: its name, the baseline's price and the other's
    twins = _twin_circuits(baseline, other)
    for side, result in enumerate((baseline, other)):
        rows = _by_first_circuit(flat(without_slack_rows(result.constraints)), twins)
        names = constraint_names(result.case, rows)
        labels = rows[key].itertuples(index=False, name=None)
        for label, name, price in zip(labels, names, rows.shadow_price, strict=True):
            entry = found.setdefault(label, [name, np.nan, np.nan])
            entry[1 + side] = np.nansum([entry[1 + side], price])  # twins may both bind
    prices = ["baseline_shadow_price", "shadow_price"]
    table = pd.DataFrame(
        [(*label, *entry) for label, entry in found.items()],
        columns=[*key, "constraint", *prices],
        dtype=object,
    ).astype(dict.fromkeys(prices, float))
    absent = [table[name].isna() for name in prices]
    table["change"] = np.select(absent, ["gained", "lost"], "kept")
    return table


def _twin_circuits(*results: Result) -> dict[int, list[int]]:
    """For each branch, those that are identical to it in every result and every interval."""
    parts = [result.case.branches.to_frame().drop(columns="name") for result in results]
    for change in (change for result in results for change in result.changes):
        if change.table == "branches":  # one number for each distinct series over time
            pattern = pd.factorize(np.array([row.tobytes() for row in change.values.T], object))[0]
            parts.append(pd.Series(pattern, change.rows + 1))
    branches = pd.concat(parts, axis=1, ignore_index=True)
    branches = branches[branches.duplicated(keep=False)]
    groups = branches.groupby(list(branches.columns), dropna=False).groups.values()
    return {branch: group.tolist() for group in groups for branch in group}


def _by_first_circuit(rows: pd.DataFrame, twins: dict[int, list[int]]) -> pd.DataFrame:
    """The rows with each branch named by the first of its twins, or the second if it trips."""
    renamed = []
    for kind, monitored, outage in zip(rows.kind, rows.monitored, rows.outage, strict=True):
        first = twins.get(monitored, [monitored])[0] if kind in BRANCH_KINDS else monitored
        lost = first if kind == "outage_angle" else outage
        if kind == "branch_outage":
            lost = next(twin for twin in twins.get(outage, [outage]) if twin != first)
        renamed.append((first, lost))
    return rows.assign(**pd.DataFrame(renamed, columns=["monitored", "outage"], dtype=object))


def money_shifts(baseline: Result, other: Result) -> pd.DataFrame:
    """What each participant keeps in both: a seller's or link's profit, or minus a load's bill."""
    sides = {"baseline_net": _net(baseline), "net": _net(other)}
    table = pd.concat(sides, axis=1, sort=False).fillna(0)
    table = table[(table != 0).any(axis=1)]
    table = table.assign(gain=table.net - table.baseline_net)
    nouns = table.index.get_level_values("participant")
    parts = [
        _named(table[nouns == kind].rename_axis(["participant", noun]), baseline, other)
        for kind, noun in _PARTICIPANTS.items()
    ]
    labels = pd.concat(parts).reindex(columns=LABELS).astype(object).fillna("")
    return table.join(labels.rename_axis(table.index.names))


def _named(table: pd.DataFrame, *results: Result) -> pd.DataFrame:
    """The table with names, from the result that has the more of its kind of element."""
    noun = table.index.names[-1]
    return labelled(max((r.case for r in results), key=lambda c: len(elements_of(c, noun))), table)


def _net(result: Result) -> pd.Series:
    money = result.settlement
    bills = summed(
        result, money.loads[["payment", "shunt_payment", "reserve_charge", "uplift_charge"]]
    )
    parts = {
        "generator": summed(result, money.generators[["profit"]]).profit,
        "load": -bills.sum(axis=1),
        "link": summed(result, money.links[["profit"]]).profit,
        "storage": summed(result, money.storage[["profit"]]).profit,
    }
    present = {kind: net for kind, net in parts.items() if len(net)}
    return pd.concat(present, names=["participant", "number"])
