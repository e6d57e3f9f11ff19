"""The Pyomo block that `extend` is called with."""

from collections.abc import Callable, Iterator
from typing import Any

from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.var import VarData

from cases.arrays import Floats, Mask
from cases.element_table import ElementTable
from market.solvers.pyomo_types import Term


class Lookup:
    """Pyomo terms by the elements' numbers, as in `block.output[12]`.

    Whatever is out of service counts as 0, and iteration gives the numbers of the rest. Once its
    interval has been cleared, it gives the cleared values instead of terms. A number that the case
    lacks raises `InputError`.
    """

    def __init__(
        self, table: ElementTable, live: Mask, term: Callable[[int], Term], zero: VarData
    ) -> None:
        self._table, self._live, self._term, self._zero = table, live, term, zero
        self.cleared: Floats | None = None

    def __getitem__(self, label: int) -> Term:
        row = self._table.positions(label)[0]
        if self.cleared is not None:
            return float(self.cleared[row])
        return self._term(int(label)) if self._live[row] else self._zero

    def __iter__(self) -> Iterator[int]:
        return iter(self._table.labels[self._live].tolist())

    def __len__(self) -> int:
        return int(self._live.sum())


class _Offered(dict[str, Any]):
    def __deepcopy__(self, memo: dict[int, Any]) -> "_Offered":
        return self  # a clone of the model needs no copy of the market


class UserBlock(ScalarBlock):
    """The Pyomo block of one interval, with which `clear` calls its `extend` function.

    Linear constraints that you put on the block are hard limits. They are listed in
    `Result.constraints` under their own names, with their shadow prices.

        def nomogram(block):
            block.nomogram = pyo.Constraint(expr=block.flow[38] + 0.25 * block.output[12] <= 60)

    You may add continuous variables, parameters, expressions, sets, suffixes and blocks too.
    Anything else, such as an integer variable or an objective, raises `InputError`. A component of
    yours that takes one of the names below hides it. `block.model()` is the whole model.

    Attributes
    ----------
    output : Lookup
        Each unit's MW, by 1-based row.
    reserve : Lookup
        Each unit's upward reserve in MW.
    flow : Lookup
        The MW into each branch at its from end.
    link : Lookup
        The MW into each HVDC link at its from end.
    angle : Lookup
        Each bus's angle in degrees from its island's slack bus, by bus number.
    storage : Lookup
        Each store's MW, positive when discharging.
    energy : Lookup
        Each store's MWh at the end of the interval.
    interval : IntervalLabel
        The interval's label or time stamp.
    hours : float
        The interval's length.
    case : Case
        The case that is being cleared.
    previous : UserBlock or None
        The block of the interval before, if there is one.
    earlier : tuple of UserBlock
        The blocks of all earlier intervals. Their terms are variables while they are in the
        look-ahead window, and cleared values afterwards.
    """

    def offer(self, **names: Any) -> None:
        """Make these available as attributes. The market calls this before `extend`."""
        self._offered, self._read = _Offered(names), set[str]()

    @property
    def names_read(self) -> set[str]:
        """Those of the offered names that have been asked for."""
        return self._read

    def __getattr__(self, name: str) -> Any:
        offered = vars(self).get("_offered", {})
        if name not in offered:
            return super().__getattr__(name)
        self._read.add(name)
        return offered[name]
