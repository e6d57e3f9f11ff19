"""What a screen may ask, and which method answers."""

from typing import Protocol
from weakref import WeakKeyDictionary

from cases.arrays import Floats, Ints, Sparse
from sensitivities.factors import Factors
from sensitivities.power_flow.jacobian_matrix import JacobianMatrix
from sensitivities.responses.dense import DenseResponder
from sensitivities.responses.pruned import PrunedResponder

_WORTH_PRUNING = 2_000_000  # buses times injection patterns
_MIN_COLUMNS = 200  # fewer are solved for directly in less time than the split takes
# The screens of branch and of unit outages watch the same rows, and ask again as flows grow.
_last_responder: WeakKeyDictionary[Factors, PrunedResponder] = WeakKeyDictionary()


class Response(Protocol):
    """W S E for one block of injection patterns E, with the slack of the factors."""

    def entries(self, quantities: Sparse, columns: Ints) -> Floats:
        """For each row of quantities, its response to the patterns in that row of `columns`."""

    def large(self, floor: Floats) -> tuple[Ints, Ints, Floats]:
        """Every (watched row, group) with an entry above its floor, and the group's entries.

        The patterns come in equal groups, and `floor` is (groups, patterns in each).
        """


class Responder(Protocol):
    """Gives responses for one set of watched rows."""

    @property
    def max_columns(self) -> int: ...

    def respond(self, injections: Sparse) -> Response: ...


def worth_pruning(factors: Factors, columns: int) -> bool:
    """Whether so many patterns repay the set-up of the pruned method, and the matrix allows it."""
    matrix = factors.linearisation.matrix
    if not isinstance(matrix, JacobianMatrix) or columns < _MIN_COLUMNS:
        return False
    return matrix.is_split or columns * len(factors.case.buses) >= _WORTH_PRUNING


def responder(factors: Factors, watched: Sparse, pruned: bool) -> Responder:
    """The pruned method if asked for and possible, or else the dense one."""
    matrix = factors.linearisation.matrix
    if not pruned or not isinstance(matrix, JacobianMatrix):
        return DenseResponder(factors, watched)
    known = _last_responder.get(factors)
    if known is not None and (not watched.shape[0] or _are_equal(known.watched, watched)):
        return known
    _last_responder[factors] = made = PrunedResponder(factors, matrix.split, watched)
    return made


def _are_equal(first: Sparse, second: Sparse) -> bool:
    return first.shape == second.shape and not (first != second).nnz
