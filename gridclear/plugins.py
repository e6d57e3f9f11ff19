"""A user's own Python object, named on the command line."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from cases.errors import InputError, suggestion


def load_object(name: str) -> Any:
    """The object that `module:name` or `file.py:name` stands for."""
    module_name, _, member = name.rpartition(":")
    if not module_name or not member:
        raise InputError(f"{name!r} names no Python object; write module:name or file.py:name.")
    module = _imported(module_name)
    if not hasattr(module, member):
        raise InputError(f"{module_name} has no {member}.{suggestion(member, dir(module))}")
    return getattr(module, member)


def _imported(name: str) -> ModuleType:
    """A module by file or by name. The working folder counts, as it does for `python -m`."""
    file = Path(name)
    is_file = file.suffix == ".py"
    if is_file and not file.is_file():
        raise InputError(f"{name} does not exist; check the path before the colon.")
    folder = str(file.resolve().parent if is_file else Path.cwd())
    sys.path.insert(0, folder)
    try:
        spec = importlib.util.spec_from_file_location(f"_{file.stem}", file) if is_file else None
        if spec is None or spec.loader is None:
            return importlib.import_module(name)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    except Exception as error:
        raise InputError(
            f"{name} could not be imported ({type(error).__name__}: {error}). "
            "Name a working module in this folder, an installed one, or a .py file."
        ) from error
    finally:
        sys.path.remove(folder)
