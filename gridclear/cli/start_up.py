"""What makes a command start sooner. These change the whole process, so only commands do them."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between two searches for cycles. At Python's 700, the searches are a sixth of the
# time that the imports take.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Look for garbage less often, and not at all as the process ends."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.freeze()


def import_scipy_without_statistics() -> None:
    """Import SciPy so that Pyomo does not add scipy.stats, which takes half a second.

    Pyomo does so if SciPy is there before it, and watches for it to come later. With that watch
    suspended, Pyomo loads the statistics when it first uses SciPy itself, as it is built to.
    """
    if "scipy" in sys.modules:
        return
    import pyomo.common.dependencies

    finders = sys.meta_path[:]
    watcher = pyomo.common.dependencies.__name__
    sys.meta_path[:] = [each for each in finders if type(each).__module__ != watcher]
    try:
        import scipy  # noqa: F401
    finally:
        sys.meta_path[:] = finders
