"""A user's own Python object, named on the command line."""

import importlib
import importlib.util
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from cases.errors import InputError, suggestion
from gridclear.own_packages import is_own_file
from gridclear.user_code import is_users_file, module_file

# The file and source of each user's module that a plugin brought in, as they were then.
_IMPORTED: dict[str, tuple[Path, bytes]] = {}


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
    folder = file.resolve().parent if is_file else Path.cwd()
    _forget_edited_modules()
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        return _run_file(file, f"_{file.stem}") if is_file else _by_name(name, folder)
    except Exception as error:
        raise InputError(
            f"{name} could not be imported ({type(error).__name__}: {error}). "
            "Name a working module in this folder, an installed one, or a .py file."
        ) from error
    finally:
        sys.path.remove(str(folder))
        _remember(set(sys.modules) - before)


def _by_name(name: str, folder: Path) -> ModuleType:
    """The folder's own module comes first, even if its name is taken, as `market` is."""
    top, dot, rest = name.partition(".")
    file, taken_by = module_file(folder, name), getattr(sys.modules.get(top), "__file__", None)
    if file is None or taken_by is None or is_own_file(file):
        return importlib.import_module(name)
    if Path(taken_by).resolve() == module_file(folder, top):
        return importlib.import_module(name)
    alias = f"_users_{top}"
    if (top_file := module_file(folder, top)) is None:  # a folder with no __init__.py
        return _run_file(file, alias)
    if getattr(sys.modules.get(alias), "__file__", None) != str(top_file):
        _run_file(top_file, alias)
    return importlib.import_module(alias + dot + rest)


def _run_file(file: Path, name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None  # as for any .py file
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _remember(names: set[str]) -> None:
    for name in names:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and is_users_file(Path(file)):
            _IMPORTED[name] = Path(file).resolve(), Path(file).read_bytes()


def _forget_edited_modules() -> None:
    """After an edit, a notebook must not go on running what Python imported before it.

    All of the modules go, since one that was not edited may hold names from one that was.
    """
    if all(file.is_file() and file.read_bytes() == source for file, source in _IMPORTED.values()):
        return
    for name, (file, _) in _IMPORTED.items():
        sys.modules.pop(name, None)
        # Python's cache misses an edit that keeps the file's length and comes within a second.
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()
    _IMPORTED.clear()
    importlib.invalidate_caches()
