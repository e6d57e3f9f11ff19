"""The whole model, after (5.9) in Van Horn, "Real-Time Power System Operational Reliability Tools".

    minimise    sum over the window's intervals of
                length * (offers' cost - value of served bids + penalties)

    subject to  each island's balance, with losses           (5.9b)        network.py
                units' and bids' limits                      (5.9c, d)     devices/units.py
                flow limits                                  (5.9e)        network.py, and
                post-outage flow and outage-angle limits     (5.9f)        limits/kinds.py
                ramps, links, storage, reserves, shortfall                 devices/
                starts, stops and minimum times, with --commit             devices/commitment.py
                the user's own constraints                                 custom/

Variables are indexed as users know them: units, links and stores by 1-based row.
"""

from collections.abc import Iterator, Mapping, Sequence

from pyomo.core import Block, ConcreteModel, Objective, Param, quicksum

from cases.errors import InputError
from market.formulation.devices.device import Device
from market.formulation.either_or import Choice, EitherOr
from market.formulation.period import Period
from market.horizon import Horizon, Interval
from market.solvers.reader import ModelReader
from market.solvers.standard_form import Solution, StandardForm


class MarketModel:
    """One window of intervals. It serves the next window too, if `fits` says so."""

    def __init__(
        self,
        horizon: Horizon,
        intervals: Sequence[Interval],
        devices: Sequence[type[Device]],
        *,
        lossless: bool,
    ) -> None:
        self.horizon, self._built_for = horizon, list(intervals)
        self.pyomo = model = ConcreteModel(name="SCED")
        model.period = Block(range(len(intervals)))
        # Lengths are taken against the longest, so that the objective stays in $/h.
        model.weight = Param(range(len(intervals)), mutable=True, initialize=1.0)
        kinds = [kind for kind in devices if kind.takes_part(horizon)]
        self.periods: list[Period] = []
        for block, interval in zip(model.period.values(), intervals, strict=True):
            ends_window = interval is intervals[-1]
            period = Period(
                block,
                horizon,
                interval,
                self.periods,
                kinds,
                lossless=lossless,
                ends_window=ends_window,
            )
            self.periods.append(period)
        for device in self.devices():
            device.finish()
        costs = [
            (model.weight[t], expression)
            for t, period in enumerate(self.periods)
            for expressions in period.objective_terms.values()
            for expression in expressions
        ]
        model.objective = Objective(
            expr=quicksum(weight * quicksum(each.values()) for weight, each in costs)
        )
        self._reader = ModelReader(model, costs)
        self.choices: list[Choice] = []

    def fits(self, intervals: Sequence[Interval]) -> bool:
        """Whether these intervals differ from those it was built for only in what can be set."""
        pairs = zip(self._built_for, intervals, strict=True)
        same_length = len(intervals) == len(self._built_for)
        return same_length and all(self.horizon.same_model(built, asked) for built, asked in pairs)

    def set_intervals(self, intervals: Sequence[Interval], carried: Mapping[str, object]) -> None:
        """Give each period its interval, and the first one what the devices carried over."""
        self.remove_choices()
        longest = max(interval.minutes for interval in intervals)
        self.longest_hours = longest / 60  # times the objective gives dollars
        for t, (period, interval) in enumerate(zip(self.periods, intervals, strict=True)):
            self.pyomo.weight[t] = period.weight = interval.minutes / longest
            period.set_interval(interval, carried if t == 0 else {})

    def read(self) -> StandardForm:
        """The model as it is now, in arrays."""
        form = self._reader.read()
        if not self.choices and form.integer.any():
            name = form.columns.variables[form.integer.argmax()].name
            raise InputError(
                f"Prices need a continuous problem, and {name} is an integer variable; let its "
                "device state that choice in `conflicts`."
            )
        return form

    @property
    def size(self) -> tuple[int, int]:
        """How many network limits and either-or choices the model has gained."""
        return sum(len(period.network.limits) for period in self.periods), len(self.choices)

    def devices(self) -> Iterator[Device]:
        """Every device of every interval."""
        return (device for period in self.periods for device in period.devices.values())

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        """Where the solution does two things at once, and no binary forbids that yet."""
        chosen = {(id(c.conflict.block), c.conflict.name, c.conflict.number) for c in self.choices}
        found = (conflict for device in self.devices() for conflict in device.conflicts(solution))
        return [each for each in found if (id(each.block), each.name, each.number) not in chosen]

    def remove_choices(self) -> None:
        """Take every binary out again."""
        while self.choices:
            self.choices.pop().remove()
