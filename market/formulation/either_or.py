"""Choices that a linear program cannot state, such as which way a lossy link runs.

The model first allows both at once. A binary is added only where the solution takes advantage of
that, and is held at its best value while prices are worked out.
"""

from dataclasses import dataclass
from hashlib import blake2b

from pyomo.core import Binary, Block, Constraint, Reals, Var
from pyomo.core.base.block import BlockData

from market.solvers.pyomo_types import Term
from market.solvers.standard_form import Solution

_TIE_COST = 1e-3  # $/h; well above the MIP's own gap, and below a cent
_FAR_MW = 1e5  # stands in for a missing limit


@dataclass(frozen=True, eq=False)
class EitherOr:
    """first <= 0 or second <= 0, for the element with this number on a device's block.

    `identity` tells it from the window's other choices without its row, for breaking ties.
    """

    block: BlockData
    name: str
    number: int
    first: Term
    second: Term
    identity: tuple[int | str, ...] = ()

    @property
    def tie_cost(self) -> float:
        """$/h on the second alternative. It is tiny, and no two sets of them add up alike."""
        digest = blake2b(repr((self.name, self.identity)).encode(), digest_size=4).digest()
        return _TIE_COST * (1 + int.from_bytes(digest) / 2**32)


class Choice:
    """first <= M * takes_second, and second <= M * (1 - takes_second)."""

    def __init__(self, conflict: EitherOr) -> None:
        self.conflict, self.block = conflict, Block(concrete=True)
        block = self.block
        conflict.block.add_component(f"{conflict.name}_{conflict.number}", block)
        block.takes_second = Var(within=Binary)
        block.first = Constraint(expr=conflict.first <= _big_m(conflict.first) * block.takes_second)
        block.second = Constraint(
            expr=conflict.second <= _big_m(conflict.second) * (1 - block.takes_second)
        )

    def release(self) -> None:
        """Let the solver choose."""
        self.block.takes_second.domain, self.block.takes_second.bounds = Binary, (0, 1)

    def hold(self, solution: Solution) -> None:
        """Keep the choice that this solution made, as a continuous variable with no room."""
        chosen = round(solution.values(self.block.takes_second)[0])
        self.block.takes_second.domain = Reals
        self.block.takes_second.bounds = (chosen, chosen)

    def remove(self) -> None:
        """Allow both at once again."""
        self.conflict.block.del_component(self.block)


def held_choice(block: BlockData, name: str, number: int) -> int:
    """1 where a binary holds an element to the first alternative, -1 to the second, else 0."""
    choice = block.component(f"{name}_{number}")
    return 0 if choice is None else 1 - 2 * round(choice.takes_second.lb)


def _big_m(expression: Term) -> float:
    """More than the expression can be, so that the side that is not taken never has a price."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr  # slow to import, and rarely needed

    highest = compute_bounds_on_expr(expression)[1]
    return _FAR_MW if highest is None else max(highest, 0) + 1
