"""The sensitivity matrix of a network model, kept as sparse factors."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from cases.arrays import Floats, Sparse
from cases.errors import InputError
from sensitivities.power_flow.block_solve import BlockSolver
from sensitivities.power_flow.split_inverse import SplitInverse

# Up to about 120 buses, forming S costs less than the overhead of a few sparse products.
_DENSE_ENTRIES = 60_000
# A row or a pattern has tens of entries in the split form. A solve takes about ten for each bus.
_FEW_BUSES, _MAX_ENTRIES_PER_BUS = 0.3, 2
_MIN_BLOCK = 8  # rows or patterns; fewer are solved for one by one


@contextmanager
def refusing_singular() -> Iterator[None]:
    """Turns a failed factorisation of the network's equations into an `InputError`."""
    try:
        yield
    except RuntimeError:
        raise InputError(
            "The network equations are singular: reactances cancel around a loop. "
            "Check the branches with negative reactance."
        ) from None


@dataclass(frozen=True, eq=False)
class JacobianMatrix:
    """S = observe @ inverse(J) @ inject.

    `inject` turns bus MW into the right-hand side of the linearised power flow J, and `observe`
    turns the state into flows and angles.
    """

    observe: Sparse
    solver: BlockSolver
    inject: Sparse

    @classmethod
    def factorise(cls, observe: Sparse, jacobian: Sparse, inject: Sparse) -> "JacobianMatrix":
        """Factorise J once."""
        with refusing_singular():
            return cls(observe, BlockSolver(jacobian), inject)

    @cached_property
    def split(self) -> SplitInverse:
        """The same matrix, in the form that screens many outages fastest."""
        return SplitInverse(self.observe, self.solver.levels(), self.inject)

    @property
    def is_split(self) -> bool:
        """Whether `split` has been worked out already."""
        return "split" in vars(self)

    @cached_property
    def _is_small(self) -> bool:
        return self.observe.shape[0] * self.inject.shape[1] <= _DENSE_ENTRIES

    @cached_property
    def _dense(self) -> Floats:
        return self.solver.product(self.observe, self.inject)

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        """`quantities @ S @ injections`."""
        if self._is_small:
            return (quantities @ self._dense) @ injections.toarray()
        if self.is_split and self._are_few(quantities, injections):
            return self.split.product(quantities, injections)
        return self.solver.product(quantities @ self.observe, self.inject @ injections)

    def _are_few(self, quantities: Sparse, injections: Sparse) -> bool:
        """Whether these read and reach so little of the network that solves would be wasted."""
        buses, sides = injections.shape[0], (quantities.shape[0], injections.shape[1])
        is_sparse = quantities.nnz + injections.nnz < _MAX_ENTRIES_PER_BUS * buses
        return is_sparse and min(sides) >= _MIN_BLOCK and max(sides) < _FEW_BUSES * buses

    def times_injections(self, injection_mw: Floats) -> Floats:
        """`S @ injection_mw`: the change in every flow and angle."""
        if self._is_small:
            return self._dense @ injection_mw
        return self.observe @ self.solver.solve(self.inject @ injection_mw)
