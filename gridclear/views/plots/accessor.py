"""`result.plot.NAME()`: each chart of `gridclear.plots` as one call."""

from collections.abc import Callable
from functools import partial, update_wrapper

from matplotlib.figure import Figure

from gridclear.results.result import Result
from gridclear.views.plots import bars, network, run_charts, timeline

_CHARTS: dict[str, Callable[..., Figure]] = {
    chart.__name__: chart
    for chart in (
        network.price_map,
        bars.price_components,
        bars.dispatch,
        timeline.prices_over_time,
        run_charts.dispatch_stack,
        run_charts.price_heat_map,
        run_charts.duration_curve,
        run_charts.storage,
        run_charts.commitment,
    )
}


class Charts:
    """The charts of one result. Each takes the other arguments of its function in `gc.plots`."""

    def __init__(self, result: Result) -> None:
        for name, chart in _CHARTS.items():
            setattr(self, name, update_wrapper(partial(chart, result), chart))

    def __repr__(self) -> str:
        return f"<Charts: {', '.join(f'{name}()' for name in _CHARTS)}>"
