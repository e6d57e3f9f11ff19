"""A comparison's answer in sentences: the cost, who gains and loses, and what binds."""

import numpy as np
import pandas as pd

from cases.case import Case
from gridclear.results.comparison import Comparison
from gridclear.results.naming import element_name
from gridclear.results.result import Result
from gridclear.results.wording import VISIBLE, counted, number

_MAX_NAMED = 3  # in one sentence; the tables have the rest
_GROUPS = {"load": "loads", "generator": "generators", "storage": "storage", "link": "HVDC links"}
_RENTS = {"congestion_rent": "congestion rent", "angle_rent": "angle rent"}


def answer(comparison: Comparison) -> list[str]:
    """The sentences for each run against the baseline."""
    (_, baseline), *others = comparison.results.items()
    unit = "$/h" if comparison.widest_interval is None else "$"
    sentences = []
    for name, run in others:
        own = [
            *_change(baseline, run),
            *_cost(baseline, run, unit),
            *_prices(comparison, name),
            *_money(comparison, name, unit),
            *_constraints(comparison, name),
        ]
        sentences += own if len(others) == 1 else [f"{name}: {sentence}" for sentence in own]
    return sentences


def _of(table: pd.DataFrame, name: str) -> pd.DataFrame:
    rows = table[table.index.get_level_values("run") == name]
    return rows.droplevel("run") if rows.index.nlevels > 1 else rows


def _change(baseline: Result, run: Result) -> list[str]:
    """The what-ifs that one run has and the other has not."""
    parts = []
    before, after = (result.settings for result in (baseline, run))
    if lost := [each for each in after.get("outage", ()) if each not in before.get("outage", ())]:
        parts.append(f"{' and '.join(_named(run.case, each) for each in lost)} out")
    for element, mw in after.get("rating", {}).items():
        if before.get("rating", {}).get(element) != mw:
            parts.append(f"{_named(run.case, element)} rated {float(mw):,g} MW")
    if (scale := after.get("load_scale", 1) / (before.get("load_scale", 1) or 1)) != 1:
        parts.append(f"every load times {scale:g}")
    return [f"With {'; '.join(parts)}:"] if parts else []


def _named(case: Case, label: str) -> str:
    """A what-if's element, such as "branch 30", with its buses and its name."""
    noun, _, rest = label.partition(" ")
    if noun == "branch":
        return f"branch {case.branch_name(int(rest))}"
    return element_name(case, noun, int(rest)) if noun in _GROUPS else label


def _cost(baseline: Result, run: Result, unit: str) -> list[str]:
    before, after = (r.cost if unit == "$/h" else r.total_cost for r in (baseline, run))
    sentence = f"Cost stays at {number(after)} {unit}."
    if abs(after - before) >= VISIBLE:
        share = f" ({abs(after / before - 1):.2%})" if before > 0 else ""
        sentence = (
            f"Cost {'rises' if after > before else 'falls'} by {number(abs(after - before))} "
            f"{unit}{share}, from {number(before)} to {number(after)}."
        )
    sentences = [sentence]
    gaps = [r.gap * abs(r.total_cost) for r in (baseline, run) if r.gap]
    if gaps and abs(run.total_cost - baseline.total_cost) < max(gaps):
        sentences.append(
            f"That is within the commitment's gap of about {number(max(gaps), 0)} $, so it may be "
            "the solver's doing; set a smaller --gap."
        )
    if baseline.penalty > 0 or run.penalty > 0:
        before, after = (
            r.penalty if unit == "$/h" else r.intervals.penalty @ r.intervals.minutes / 60
            for r in (baseline, run)
        )
        sentences.append(
            f"Limits are violated. Their penalties, {number(before)} {unit} before and "
            f"{number(after)} after, are not in the cost, but they set some of the prices and "
            "payments below."
        )
    return sentences


def _prices(comparison: Comparison, name: str) -> list[str]:
    moves = _of(comparison.prices, name).lmp.dropna()
    if not len(moves) or moves.abs().max() < VISIBLE:
        return ["No price moves."]
    place = moves.index[moves.abs().argmax()]
    interval, bus = place if isinstance(place, tuple) else (None, place)
    when = "" if interval is None else f" in interval {interval}"
    sentence = (
        f"LMPs move by {number(moves.abs().mean())} $/MWh on average, and most, by "
        f"{moves[place]:+,.2f}, at {element_name(comparison.results[name].case, 'bus', bus)}{when}."
    )
    runs = (comparison.results[each].intervals for each in (name, comparison.baseline))
    is_clean = np.logical_and(*((run.status == "optimal").to_numpy() for run in runs))
    if is_clean.any() and not is_clean.all():  # a few penalty prices swamp the mean
        labels = comparison.results[name].intervals.index[is_clean]
        mean = moves[moves.index.get_level_values("interval").isin(labels)].abs().mean()
        clean = counted(len(labels), "interval")
        sentence += f" In the {clean} with no violation, the average is {number(mean)}."
    return [sentence]


def _money(comparison: Comparison, name: str, unit: str) -> list[str]:
    gains = _of(comparison.money, name).gain
    groups = gains.groupby(level="participant").sum()
    shifts = comparison.accounts.loc[name] - comparison.accounts.loc[comparison.baseline]
    parts = []
    for kind, noun in _GROUPS.items():
        if abs(gain := groups.get(kind, 0.0)) >= VISIBLE:
            verb = {"load": "pay", "storage": "earns"}.get(kind, "earn")
            way = "more" if (gain > 0) != (kind == "load") else "less"
            parts.append(f"{noun} {verb} {number(abs(gain))} {unit} {way}")
    for account, noun in (_RENTS | {"loss_surplus": "the loss surplus"}).items():
        if abs(shift := shifts[account]) >= VISIBLE:
            parts.append(f"{noun} {'rises' if shift > 0 else 'falls'} by {number(abs(shift))}")
    together = "; ".join(parts)
    sentences = [f"{together[0].upper()}{together[1:]}."] if parts else []
    cases = [comparison.results[each].case for each in (name, comparison.baseline)]
    for title, sign in (("Gains most", 1), ("Loses most", -1)):
        largest = (sign * gains)[sign * gains >= VISIBLE].nlargest(_MAX_NAMED)
        named = [f"{_who(cases, *key)}, {number(amount)}" for key, amount in largest.items()]
        if named:
            sentences.append(f"{title} ({unit}): {'; '.join(named)}.")
    return sentences


def _who(cases: list[Case], kind: str, label: int) -> str:
    if kind == "load":
        return f"load at {element_name(cases[0], 'bus', label)}"
    table = {"generator": "generators", "link": "links"}.get(kind, kind)
    return element_name(next(c for c in cases if label <= len(getattr(c, table))), kind, label)


def _constraints(comparison: Comparison, name: str) -> list[str]:
    """Those that bind in one run and never in the other, the highest-priced first."""
    rows = _of(comparison.constraints, name)
    prices = rows.groupby("constraint")[["baseline_shadow_price", "shadow_price"]].sum(min_count=1)
    came = prices.shadow_price[prices.baseline_shadow_price.isna()]
    went = prices.baseline_shadow_price[prices.shadow_price.isna()]
    sentences = []
    for title, found in (("Now binding", came), ("No longer binding", went)):
        if len(found):
            rest = f"; and {len(found) - _MAX_NAMED} more" if len(found) > _MAX_NAMED else ""
            sentences.append(f"{title}: {'; '.join(found.nlargest(_MAX_NAMED).index)}{rest}.")
    return sentences or (["The same constraints bind."] if len(rows) else [])
