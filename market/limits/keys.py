"""One integer names each limit, and stays its name from one linearisation to the next."""

from typing import NamedTuple

import numpy as np

from cases.arrays import Ints

_SHAPE = (1 << 10, 1 << 25, 1 << 25, 2)


class Limits(NamedTuple):
    """Limits of the form sign * (the item's value after the outage) <= limit."""

    family: Ints
    item: Ints
    outage: Ints  # 0 in a family that has no outages
    sign: Ints

    @classmethod
    def named(cls, keys: Ints) -> "Limits":
        """The limits with these keys."""
        family, item, outage, positive = np.unravel_index(keys, _SHAPE)
        return cls(family, item, outage, 2 * positive - 1)

    @property
    def keys(self) -> Ints:
        """The key of each limit."""
        return np.ravel_multi_index((self.family, self.item, self.outage, self.sign > 0), _SHAPE)
