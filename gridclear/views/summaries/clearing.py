"""What an analyst wants to see first, for the terminal, a notebook and the report alike."""

from html import escape

import numpy as np
import pandas as pd

from cases.arguments import IntervalLabel
from contingency.outage_list import UNSECURABLE
from gridclear.results.alerts import alerts
from gridclear.results.binding import stated_limits, without_slack_rows
from gridclear.results.by_interval import hours_of, over_run
from gridclear.results.labels import LABELS, labelled
from gridclear.results.mixed_sources import named_sources
from gridclear.results.naming import PARTS, constraint_names, constraint_units
from gridclear.results.result import Result
from gridclear.results.skipped import skipped_outages
from gridclear.results.voltages import voltage_sentences
from gridclear.results.wording import VISIBLE, counted, number, price_range
from gridclear.views.notebook import html_sections, html_summary
from gridclear.views.text import Section, text_sections, wrapped

_MAX_ROWS = 10  # of a table, so that the summary fits a screen or two
_DC_MODELS = ("dc", "dc-losses")
_FIRST_ORDER = (
    "AC security is to first order: flows and angles after an outage come from linear factors, so "
    "a full AC power flow of that outage may pass a limit. --ac-security holds the limits there "
    "too, and gridclear screen DIR --ac checks a saved result."
)


def description(result: Result) -> str:
    """The size of the case and the settings that matter most."""
    settings, count = result.settings, len(result.intervals)
    outages = settings.get("contingencies")
    parts = [
        counted(len(result.case.buses), "bus"),
        named_sources(settings),
        f"security {settings['security']}" if outages is None else counted(len(outages), "outage"),
    ]
    if isinstance(limit := settings.get("angle_limit"), int | float):
        parts.append(f"outage angles within {limit:g} degrees")
    if count > 1:
        parts.append(counted(count, "interval"))
    return ", ".join(parts)


def facts(result: Result) -> dict[str, str]:
    """The headline figures."""
    intervals, many = result.intervals, len(result.intervals) > 1
    hours = intervals.minutes / 60

    def money(rate: pd.Series) -> str:
        if many:
            return f"{number(rate @ hours)} $ over {hours.sum():,.5g} h"
        return f"{number(rate.iloc[0])} $/h"

    status = result.status
    if result.unsolved_intervals:
        asked = len(intervals) + result.unsolved_intervals
        status += f": only the first {len(intervals):,} of {asked:,} intervals were solved"
    if many:
        total = f"{number(result.total_cost)} $ over {hours.sum():,.5g} h"
        found = {"Total cost": total, "Status": status}
    else:
        found = {"Status": status, "Cost": money(intervals.cost)}
    if result.gap is not None:
        found |= _commitment(result, result.gap)
    if result.penalty > 0:
        found["Penalty"] = f"{money(intervals.penalty)}, not part of the cost"
    lowest, highest = number(intervals.load_mw.min(), 1), number(intervals.load_mw.max(), 1)
    found["Load"] = f"{lowest} to {highest} MW" if many else f"{highest} MW"
    found["Losses"] = number(result.losses_mw, 1) + (" MW on average" if many else " MW")
    found["LMP"] = price_range(result.prices.lmp)
    lmp, is_clean = result.system_prices.lmp, intervals.status == "optimal"
    if not np.isnan(mean := np.average(lmp, weights=_energy(intervals))):
        found["Load-weighted"] = f"{number(mean)} $/MWh"
        if is_clean.any() and not is_clean.all():  # a few penalty prices swamp the mean
            mean = np.average(lmp[is_clean], weights=_energy(intervals[is_clean]))
            clean = counted(int(is_clean.sum()), "interval")
            found["Load-weighted"] += f"; {number(mean)} in the {clean} with no violation"
    if many and (curtailed := result.by_unit.curtailed_mwh.sum()) >= 0.05:  # so that it shows
        found["Curtailed"] = f"{number(curtailed, 1)} MWh"
    return found


def _commitment(result: Result, gap: float) -> dict[str, str]:
    starts = f"{result.by_unit.starts.sum():,}; starts and stops cost {number(result.start_cost)} $"
    proof = f"{gap:.2%}, with a bound of {number(result.bound or 0.0)} $"
    if (windows := result.intervals.window.nunique()) > 1:
        proof = f"{gap:.2%} in the worst of {windows:,} windows"
    if gap > result.settings["gap"]:
        proof += f"; {result.settings['gap']:.2%} was asked for"
    paid = f"{number(result.settlement.uplift.make_whole.sum())} $"
    return {
        "Starts": starts,
        "Gap": proof,
        "Make-whole": f"{paid} at {result.settings['pricing']} prices",
    }


def caveats(result: Result) -> list[str]:
    """What the run's security does not cover. Dropped outages are among the alerts."""
    settings, skipped = result.settings, result.skipped
    listed = settings.get("contingencies")
    studies_flows = settings["security"] != "none" if listed is None else bool(listed)
    studies_outages = studies_flows or settings.get("angle_limit") is not None
    is_first_order = studies_outages and settings["sensitivities"] not in _DC_MODELS
    is_first_order &= not settings.get("ac_security")
    sentences = [
        *voltage_sentences(result),
        *skipped_outages(skipped[skipped.reason != UNSECURABLE]),
    ]
    return [*sentences, _FIRST_ORDER] if is_first_order else sentences


def _energy(intervals: pd.DataFrame) -> pd.Series | None:
    energy = intervals.load_mw.clip(0) * intervals.minutes
    return energy if energy.any() else None


def named_constraints(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The violated and the binding constraints by name, the gravest first.

    Over many intervals each has one row, with the worst violation and the mean shadow price.
    """
    rows = without_slack_rows(result.constraints)
    table = pd.DataFrame(
        {
            "constraint": constraint_names(result.case, rows),
            "limit": stated_limits(rows),
            "violation": rows.violation,
            "unit": constraint_units(rows, result.settings.get("ratings", "mw")),
            "shadow price": rows.shadow_price,
        }
    ).reset_index(drop=True)
    violated, binding = table[table.violation > 0], table[~(table.violation > 0)]
    order = ["shadow price"]
    if len(result.intervals) > 1:
        violated, binding, order = _over_time(violated), _over_time(binding), ["intervals", *order]
    return (
        violated.sort_values("violation", ascending=False, kind="stable"),
        binding.drop(columns="violation").sort_values(order, ascending=False, kind="stable"),
    )


def _over_time(table: pd.DataFrame) -> pd.DataFrame:
    each = {"limit": "mean", "violation": "max", "unit": "first", "shadow price": "mean"}
    groups = table.groupby("constraint", sort=False)
    return groups.agg(each).assign(intervals=groups.size()).reset_index()


def interval_to_show(result: Result, interval: IntervalLabel | None = None) -> Result:
    """That interval, or else the one with the highest load-weighted price."""
    if interval is None:
        interval = result.system_prices.lmp.fillna(-np.inf).idxmax()
    return result.at(interval)


def representative_prices(prices: pd.DataFrame, max_rows: int = _MAX_ROWS) -> pd.DataFrame:
    """The buses where the LMP and each part of it are extreme, then an even spread, by LMP."""
    ranked = prices.dropna().sort_values("lmp", ascending=False, kind="stable")
    if len(ranked) <= max_rows:
        return ranked
    varied = [part for part in ["lmp", *PARTS] if np.ptp(ranked[part]) > VISIBLE]
    buses = [bus for part in varied for bus in (ranked[part].idxmax(), ranked[part].idxmin())]
    even = np.linspace(0, len(ranked) - 1, max_rows).round().astype(int)
    buses += list(ranked.index[even[np.argsort(np.abs(even - len(ranked) / 2), kind="stable")]])
    return ranked[ranked.index.isin(list(dict.fromkeys(buses))[:max_rows])]


def reserve_columns(one: Result) -> list[str]:
    """The columns of `dispatch` and `storage` for the directions that the market buys."""
    bought = {zone.direction for zone in one.case.reserve_zones}
    columns = {"up": "reserve_mw", "down": "reserve_down_mw"}
    return [column for direction, column in columns.items() if direction in bought]


def reserves(one: Result) -> pd.DataFrame:
    """One interval's reserve zones, with their directions if any is down."""
    directions = [zone.direction for zone in one.case.reserve_zones]
    return one.reserves.assign(direction=directions) if "down" in directions else one.reserves


def links(one: Result) -> pd.DataFrame:
    """What each HVDC link carries in one interval."""
    return one.links.drop(columns="held")


def storage(result: Result) -> pd.DataFrame:
    """What each store does in each interval."""
    held = reserve_columns(result)
    return result.storage[["bus", "mw", "energy_mwh", *held, "lmp", "energy_price", "name"]]


def money_note(result: Result) -> str:
    """What the money of a run's totals is, for their titles."""
    has_penalties = (result.intervals.status != "optimal").any()
    return "money in $, partly at penalty prices" if has_penalties else "money in $"


def in_use(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns of figures in which nothing shows."""
    figures = table.select_dtypes("number")
    return table.drop(columns=figures.columns[~(figures.abs() >= VISIBLE).any()])


def fuels(result: Result) -> pd.DataFrame:
    """Energy and money by fuel, for the fuels that ran or were curtailed."""
    table = result.by_fuel
    return in_use(table[(table.fillna(0).abs() >= VISIBLE).any(axis=1)])


def ranked_constraints(result: Result) -> pd.DataFrame:
    """The limits that bind over a run, by rent and then by hours."""
    table = result.by_constraint
    return table.loc[
        table.rent.notna() | (table.max_violation <= 0), ["rent", "hours", "shadow_price"]
    ]


def made_whole(result: Result) -> pd.DataFrame:
    """The units that the prices leave short, or that could have made more, in $."""
    table = result.settlement.uplift
    table = table[(table[["make_whole", "lost_opportunity"]] >= VISIBLE).any(axis=1)]
    return table.sort_values(["make_whole", "lost_opportunity"], ascending=False, kind="stable")


def _sections(result: Result) -> list[Section]:
    sections = _of_the_run(result) if len(result.intervals) > 1 else _of_one_interval(result)
    if result.gap is not None:
        sections.append(("Make-whole paid, and lost opportunity not paid ($)", made_whole(result)))
    return [(title, table) for title, table in sections if len(table)]


def _of_the_run(result: Result) -> list[Section]:
    money, hours = money_note(result), hours_of(result)
    shown = ["energy_mwh", "curtailed_mwh", "starts", "energy_revenue", "profit", "captured_price"]
    stores = [
        "charged_mwh",
        "discharged_mwh",
        "energy_revenue",
        "reserve_revenue",
        "profit",
        "cycles",
    ]

    def mean(table: pd.DataFrame) -> pd.DataFrame:
        labels = table.index.get_level_values(-1)[: len(table) // len(hours)]
        means = {name: over_run(result, column) / hours.sum() for name, column in table.items()}
        return pd.DataFrame(means, labels)

    return [
        (
            "Violated constraints (mean limit, worst violation, mean shadow price in $/h per unit)",
            named_constraints(result)[0],
        ),
        ("LMP percentiles over time ($/MWh)", result.price_percentiles),
        (f"By fuel ({money}; captured price in $/MWh)", fuels(result).filter(shown)),
        ("Curtailment by cause", result.curtailment),
        (
            "Binding constraints (rent in $; mean shadow price in $/h per unit)",
            ranked_constraints(result),
        ),
        (f"Storage ({money})", result.by_storage[[*stores, "name"]]),
        ("Reserves, mean over time (price in $/MW an hour)", mean(result.reserves)),
        ("Hub prices, mean over time ($/MWh)", mean(result.hub_prices)),
    ]


def _of_one_interval(one: Result) -> list[Section]:
    violated, binding = named_constraints(one)
    dispatch = one.dispatch.loc[one.dispatch.mw.abs().sort_values(ascending=False).index]
    columns = ["bus", "mw", "max_mw", *reserve_columns(one), "lmp", "marginal", *LABELS]
    prices = representative_prices(one.prices)
    some = f", {len(prices)} of {len(one.prices):,} buses" if len(prices) < len(one.prices) else ""
    return [
        ("Violated constraints (shadow price in $/h per unit)", violated),
        ("Binding constraints (shadow price in $/h per unit)", binding),
        ("Dispatch (largest first)", dispatch[columns]),
        (f"Prices ($/MWh{some})", labelled(one.case, prices)),
        ("Storage (mw is positive when discharging)", storage(one)),
        ("Reserves", reserves(one)),
        ("HVDC links", links(one)),
        ("Hub prices ($/MWh)", one.hub_prices),
    ]


def as_text(result: Result) -> str:
    """The summary that `gridclear clear` prints."""
    found = facts(result)
    width = max(map(len, found))
    blocks = [
        f"{result.case.name}: {description(result)}",
        "\n".join(f"  {label:{width}}  {value}" for label, value in found.items()),
        wrapped(alerts(result)),
        text_sections(_sections(result), _MAX_ROWS),
        wrapped([*caveats(result), *(f"Note: {note}" for note in result.notes)]),
    ]
    return "\n\n".join(block for block in blocks if block)


def as_html(result: Result) -> str:
    """The same for a notebook."""
    figures = "; ".join(f"{label} <b>{escape(value)}</b>" for label, value in facts(result).items())
    sentences = [*alerts(result), *caveats(result), *result.notes]
    tables = html_sections(_sections(result), _MAX_ROWS)
    charts = ["price_map", "price_components", "dispatch"]
    if len(result.intervals) > 1:
        charts += ["prices_over_time", "dispatch_stack", "price_heat_map", "duration_curve"]
        charts += ["storage"] if len(result.storage) else []
        charts += ["commitment"] if result.by_unit.starts.any() else []
    calls = ", ".join(f"<code>.plot.{name}()</code>" for name in charts)
    body = f"<p>{figures}</p><details><summary>Tables</summary>{tables}</details>"
    body += f"<p>Charts: {calls}</p>"
    return html_summary(f"{result.case.name}: {description(result)}", body, sentences)
