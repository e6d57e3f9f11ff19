"""A large value that every job needs, sent to each worker only once."""

import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import cloudpickle

from gridclear.user_code import is_users_file


class Parcel:
    """A packed value. Each process unpacks it when it is first asked for, and then keeps it.

    Functions and classes from the user's own files go along as code, since a worker may not be able
    to import them. Packing raises whatever `pickle` does for a value that it cannot send.
    """

    def __init__(self, value: object) -> None:
        try:
            with _users_code_by_value():
                packed = cloudpickle.dumps(value)
        except Exception:  # such as a module that holds a lock; a worker may be able to import it
            packed = cloudpickle.dumps(value)
        self._packed = zlib.compress(packed, level=1)  # a series is mostly NaN and repeats

    @cached_property
    def value(self) -> object:
        """A copy of the value."""
        return cloudpickle.loads(zlib.decompress(self._packed))

    def __getstate__(self) -> dict[str, bytes]:
        return {"_packed": self._packed}


@contextmanager
def _users_code_by_value() -> Iterator[None]:
    already = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    modules = {
        module
        for name, module in list(sys.modules.items())
        if "." not in name  # a package stands for its modules
        and name not in already
        and getattr(module, "__name__", None) == name
        and (file := getattr(module, "__file__", None))
        and is_users_file(Path(file))
    }
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
