"""The report's figures, as matplotlib figures. Each takes `ax` to draw on axes of your own."""

from gridclear.plots.bars import dispatch, price_components
from gridclear.plots.differences import price_differences
from gridclear.plots.network import price_map
from gridclear.plots.scores import study_scores
from gridclear.plots.timeline import prices_over_time

__all__ = [
    "dispatch",
    "price_components",
    "price_differences",
    "price_map",
    "prices_over_time",
    "study_scores",
]
