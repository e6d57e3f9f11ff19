"""Giving freed memory back to the system."""

import ctypes
import sys

# Only glibc has it, and only glibc needs it.
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """Each sparse factorisation leaves holes in the heap, so a long run would otherwise swell."""
    if _TRIM is not None:
        _TRIM(ctypes.c_size_t(0))
