"""The report's figures, as matplotlib figures. Each takes `ax` to draw on axes of your own."""

from gridclear.views.plots.attribution import price_attribution
from gridclear.views.plots.bars import dispatch, price_components
from gridclear.views.plots.differences import price_differences
from gridclear.views.plots.network import price_map
from gridclear.views.plots.run_charts import (
    commitment,
    dispatch_stack,
    duration_curve,
    price_heat_map,
    storage,
)
from gridclear.views.plots.scores import study_scores
from gridclear.views.plots.timeline import prices_over_time

__all__ = [
    "commitment",
    "dispatch",
    "dispatch_stack",
    "duration_curve",
    "price_attribution",
    "price_components",
    "price_differences",
    "price_heat_map",
    "price_map",
    "prices_over_time",
    "storage",
    "study_scores",
]
