"""Notice an `extend` that ties an interval to earlier ones, which may lie in another block."""

from collections.abc import Callable

from gridclear.workers.identity import digest
from market.formulation.custom.user_block import UserBlock


class LooksBackError(Exception):
    """`extend` depends on earlier intervals, in a way that no block can carry to the next."""


class WatchedExtend:
    """Stands in for the user's function."""

    def __init__(self, extend: Callable[[UserBlock], object]) -> None:
        self._extend, self._at_first, self._read_earlier = extend, digest(extend), False
        self.__name__ = getattr(extend, "__name__", type(extend).__name__)

    def __call__(self, block: UserBlock) -> object:
        try:
            return self._extend(block)
        finally:
            self._read_earlier |= not block.names_read.isdisjoint(("earlier", "previous"))

    def looks_back(self) -> bool:
        """Whether it has asked for earlier intervals, or changed what it keeps between calls."""
        return self._read_earlier or digest(self._extend) != self._at_first
