"""A comparison's tables as a reader wants them: the largest differences first."""

import pandas as pd

from gridclear.results.comparison import Comparison
from gridclear.results.labels import LABELS
from gridclear.results.naming import PARTS
from gridclear.results.plain_values import flat
from gridclear.results.wording import VISIBLE
from gridclear.views.notebook import html_sections, html_sentences, html_summary
from gridclear.views.summaries.answer import answer
from gridclear.views.text import Section, text_sections, text_summary, wrapped

DECIMALS = dict.fromkeys(["mean", "rms", "largest", "2-norm", *PARTS], 3)
_MAX_ROWS = 8  # of a long table, so that the summary fits a screen or two


def as_text(comparison: Comparison) -> str:
    """The summary that `gridclear compare` prints."""
    tables = text_sections(sections(comparison, _MAX_ROWS), None, DECIMALS)
    return text_summary(
        headline(comparison), f"{wrapped(answer(comparison))}\n\n{tables}", comparison.notes
    )


def as_html(comparison: Comparison) -> str:
    """The same for a notebook."""
    tables = html_sections(sections(comparison, _MAX_ROWS), None, DECIMALS)
    return html_summary(
        headline(comparison), html_sentences(answer(comparison)) + tables, comparison.notes
    )


def headline(comparison: Comparison) -> str:
    """What is compared with what."""
    (baseline, result), *others = comparison.results.items()
    return f"{result.case.name}: {', '.join(name for name, _ in others)} against {baseline}"


def money_unit(comparison: Comparison) -> str:
    """What money is counted in."""
    return "$/h" if comparison.widest_interval is None else "$ over all intervals"


def totals(comparison: Comparison) -> list[Section]:
    """Each run in a row."""
    scores = comparison.scores
    own = scores.drop(columns=[n for n in scores if n.startswith("lmp") or n.endswith("rms")])
    own = own.drop(columns=["objective", "total_cost"])
    names = {"lmp_rms": "rms", "lmp_max": "largest", "lmp_norm": "2-norm"}
    names |= {f"{part}_rms": part for part in PARTS}
    changes = "constraints gained and lost"
    if comparison.widest_interval is not None:
        own["cost"] = scores.total_cost
        changes += ", once for each interval"
    return [
        (f"Runs (cost in {money_unit(comparison)}; {changes})", own),
        (
            f"LMP differences from {comparison.baseline} ($/MWh), then the rms of each part",
            scores[list(names)].rename(columns=names).iloc[1:],
        ),
        *_attribution(comparison),
    ]


def _attribution(comparison: Comparison) -> list[Section]:
    if comparison.attribution is None:
        return []
    names = {"lmp_mean": "mean", "lmp_rms": "rms", "lmp_max": "largest", "lmp_share": "share"}
    title = (
        "Which factor moved the price, swapped in this order "
        f"({money_unit(comparison)}; LMP changes in $/MWh)"
    )
    return [(title, comparison.attribution.steps.rename(columns=names))]


def largest(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows in which a column is visibly not zero, largest first."""
    rows = table[table[column].abs() >= VISIBLE]
    return rows.sort_values(column, key=abs, ascending=False, kind="stable")


def moves(comparison: Comparison, table: pd.DataFrame) -> pd.DataFrame:
    """The units or stores that moved, furthest first: in MW, or over many intervals in MWh."""
    if comparison.widest_interval is None or not len(table):
        return largest(table, "moved_mw")
    minutes = comparison.results[comparison.baseline].intervals.minutes
    hours = minutes.reindex(table.index.get_level_values("interval")).to_numpy() / 60
    mwh = table[["baseline_mw", "mw", "moved_mw"]].mul(hours, axis=0).add_suffix("h")
    keys = ["run", table.index.names[-1]]
    labels = table.filter(["bus", *LABELS]).groupby(keys, sort=False).first()
    return largest(labels.join(mwh.groupby(keys, sort=False).sum()), "moved_mwh")


def changed_constraints(comparison: Comparison) -> pd.DataFrame:
    """Constraints gained and lost, from the highest shadow price; its mean, over many intervals."""
    rows = flat(comparison.constraints[comparison.constraints.change != "kept"])
    rows["shadow_price"] = rows.shadow_price.fillna(rows.baseline_shadow_price)
    groups = rows.groupby(["run", "change", "constraint"], sort=False)
    table = groups[["shadow_price"]].mean()
    if comparison.widest_interval is not None:
        table["intervals"] = groups.size()
    return table.sort_values(list(table.columns[::-1]), ascending=False, kind="stable")


def account_columns(comparison: Comparison) -> pd.DataFrame:
    """The accounts in use, with a column for each run."""
    accounts = comparison.accounts.drop(columns="imbalance").T
    accounts = accounts[(accounts.abs() >= VISIBLE).any(axis=1)]
    return accounts.rename(index=lambda name: name.replace("_", " ")).rename_axis("account")


def overload_columns(overloads: pd.DataFrame, runs: list[str]) -> pd.DataFrame:
    """A row for each overloaded limit, worst first, with a column of MW for each run."""
    rows = flat(overloads)
    key = [name for name in ("interval", "constraint", "limit") if name in rows]
    flows = rows.groupby([*key, "run"], sort=False).value.max().unstack("run").reindex(columns=runs)
    excess = flows.max(axis=1) - flows.index.get_level_values("limit")
    worst_first = flows.loc[excess.sort_values(ascending=False, kind="stable").index]
    return worst_first.rename(columns="{} MW".format)


def sections(comparison: Comparison, max_rows: int) -> list[Section]:
    """The tables of a summary, the long ones cut to `max_rows` rows."""
    unit = money_unit(comparison)
    long = [
        ("Constraints gained and lost", changed_constraints(comparison)),
        ("Dispatch moved", moves(comparison, comparison.dispatch)),
        ("Storage moved (positive when discharging)", moves(comparison, comparison.storage)),
        (f"Money shifted ({unit})", largest(comparison.money, "gain")),
    ]
    if comparison.overloads is not None:
        flows = overload_columns(comparison.overloads, list(comparison.results))
        long.insert(0, ("Overloads on the true network", flows))
    cut = [
        (
            f"{title}, {max_rows} of {len(table):,}" if len(table) > max_rows else title,
            table.iloc[:max_rows],
        )
        for title, table in long
        if len(table)
    ]
    return [*totals(comparison), *cut, (f"Settlement ({unit})", account_columns(comparison))]
