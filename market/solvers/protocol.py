"""What the market asks of a solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from cases.errors import SolveError
from market.solvers.standard_form import Solution, StandardForm

UNBOUNDED = "The cost can fall without end; give every unit, bid and link finite MW limits."


@dataclass(eq=False, kw_only=True)
class Search:
    """When a search among integer values may stop; and afterwards, how it ended."""

    gap: float  # (cost - bound) / cost
    good_enough: float = -math.inf  # a cost that will do, whatever this search's own bound is
    seconds: float
    nodes: int | None = None  # of branch and bound, at most
    start: Solution | None = None  # to improve on
    report: Callable[[float, float], None] = lambda cost, bound: None
    bound: float = -math.inf  # below which no solution lies
    was_interrupted: bool = False


class Solver(Protocol):
    """Solves one model after another. It may keep whatever speeds up the next."""

    def solve(self, form: StandardForm, *, approximate: bool = False) -> Solution:
        """The optimum, or a `SolveError`.

        With `approximate`, quadratic costs need only be roughly right. That is enough to find the
        limits that a dispatch would violate.
        """

    def search(self, form: StandardForm, search: Search) -> Solution | None:
        """The best solution with whole values found before the search stops, if there is one."""


class TimeLimitError(SolveError):
    """A solver reached the time limit before it had an answer."""


class InfeasibleError(SolveError):
    """No point meets the constraints. The market's own all have penalties, so these are added."""

    def __init__(
        self,
        message: str = "No dispatch meets the added constraints within the units' limits; "
        "relax them.",
    ) -> None:
        super().__init__(message)
