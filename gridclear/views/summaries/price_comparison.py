"""How far two sets of prices lie apart, and where."""

from gridclear.results.price_comparison import PriceComparison
from gridclear.results.wording import counted, number
from gridclear.views.notebook import html_sections, html_sentences, html_summary
from gridclear.views.text import Section, text_sections, text_summary, wrapped

_MAX_ROWS = 8  # of a long table, so that the summary fits a screen


def headline(comparison: PriceComparison) -> str:
    """What is compared with what."""
    return f"Prices of {', '.join(comparison.scores.index)} against {comparison.baseline}"


def answer(comparison: PriceComparison) -> list[str]:
    """A sentence for each run."""
    sentences = []
    for name, score in comparison.scores.iterrows():
        errors = comparison.prices.lmp.xs(name, level="run")
        interval, location = errors.index[errors.abs().argmax()]
        label = comparison.by_location.loc[name].at[location, "name"]
        place = f"{location} ({label})" if label else location
        way = "higher" if score.lmp_bias >= 0 else "lower"
        when = "" if comparison.widest_interval is None else f" in interval {interval}"
        sentences.append(
            f"{name} is {number(score.lmp_mae)} $/MWh from {comparison.baseline} on average, over "
            f"{counted(int(score['count']), 'price')}; the mean of {comparison.baseline} is "
            f"{number(score.baseline_lmp)}. On balance it is {number(abs(score.lmp_bias))} {way}. "
            f"The largest error is {number(score.lmp_max)}, at {place}{when}."
        )
    return sentences


def sections(comparison: PriceComparison) -> list[Section]:
    """The errors by component, location and hour."""
    hours = comparison.by_hour.sort_values("mae", ascending=False, kind="stable")
    tables = [
        ("Error by component ($/MWh; mae is the mean absolute error)", comparison.by_component),
        ("Error by location, largest first ($/MWh)", comparison.by_location),
        ("Error by hour of the day, largest first ($/MWh)", hours),
    ]
    return [(title, table) for title, table in tables if len(table)]


def as_text(comparison: PriceComparison) -> str:
    """The summary that `gridclear compare` prints."""
    body = f"{wrapped(answer(comparison))}\n\n{text_sections(sections(comparison), _MAX_ROWS)}"
    return text_summary(headline(comparison), body, comparison.notes)


def as_html(comparison: PriceComparison) -> str:
    """The same for a notebook."""
    body = html_sentences(answer(comparison)) + html_sections(sections(comparison), _MAX_ROWS)
    return html_summary(headline(comparison), body, comparison.notes)
