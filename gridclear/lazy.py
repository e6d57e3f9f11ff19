"""Exports that load on first use, so that `gridclear --help` does not wait for Pyomo."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(name: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """`__all__`, `__getattr__` and `__dir__` for the imports under a package's TYPE_CHECKING."""
    package = sys.modules[name]
    table = next(n for n in ast.parse(inspect.getsource(package)).body if isinstance(n, ast.If))
    origins = {
        alias.asname or alias.name: (str(line.module), alias.name)
        for line in table.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    def load(export: str) -> Any:
        if export == "__version__":
            return import_module("importlib.metadata").version(name)
        if export not in origins:
            raise AttributeError(f"module {name!r} has no attribute {export!r}")
        module, member = origins[export]
        if module == name:
            return import_module(f"{name}.{member}")
        setattr(package, export, getattr(import_module(module), member))
        return getattr(package, export)

    return sorted(origins), load, lambda: [*origins, "__version__"]
