"""The Pyomo block that `extend` is called with."""

from collections.abc import Callable, Iterator
from typing import Any

from pyomo.core.base.block import ScalarBlock

from cases.arrays import Floats, Mask
from cases.table import Table


class Lookup:
    """Pyomo terms by the user's numbers. Whatever is out of service counts as 0.

    Once its interval has been cleared, it gives the cleared numbers instead.
    """

    def __init__(self, table: Table, live: Mask, term: Callable[[int], Any], zero: Any) -> None:
        self._table, self._live, self._term, self._zero = table, live, term, zero
        self.cleared: Floats | None = None

    def __getitem__(self, label: int) -> Any:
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
    """A block on which the market's names appear, unless the user takes one for a component."""

    def offer(self, **names: Any) -> None:
        """Make these available as attributes."""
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
