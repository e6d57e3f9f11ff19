"""What the market asks of a solver."""

from typing import Protocol

from cases.errors import SolveError
from market.solvers.standard_form import Solution, StandardForm

UNBOUNDED = "The cost can fall without end; give every unit, bid and link finite MW limits."


class Solver(Protocol):
    """Solves one model after another. It may keep whatever speeds up the next."""

    def solve(self, form: StandardForm, *, approximate: bool = False) -> Solution:
        """The optimum, or a `SolveError`.

        With `approximate`, quadratic costs need only be roughly right. That is enough to find the
        limits that a dispatch would violate.
        """


class InfeasibleError(SolveError):
    """No point meets the constraints. The market's own all have penalties, so these are added."""

    def __init__(
        self,
        message: str = "No dispatch meets the added constraints within the units' limits; "
        "relax them.",
    ) -> None:
        super().__init__(message)
