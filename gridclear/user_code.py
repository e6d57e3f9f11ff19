"""The files of a user's own code, found by reading its imports. Nothing is run to find them."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from gridclear.own_packages import is_own_file


def is_users_file(file: Path) -> bool:
    """Whether a file is Python source that belongs neither to gridclear nor to a library."""
    in_library = any(file.resolve().is_relative_to(folder) for folder in _library_folders())
    return file.suffix == ".py" and file.is_file() and not in_library and not is_own_file(file)


def module_file(folder: Path, name: str) -> Path | None:
    """The source of the module or package with this dotted name, if the folder holds it."""
    path = folder.joinpath(*name.split("."))
    for file in (path / "__init__.py", Path(f"{path}.py")):
        if file.is_file():
            return file.resolve()
    return None


def imported_files(files: Iterable[Path], modules: Iterable[str] = ()) -> set[Path]:
    """The user's files among these files and modules, and all that they import, at any depth."""
    waiting = [file.resolve() for file in files]
    for name in modules:
        waiting += _files_of(name, _search_folders(name))
    found: set[Path] = set()
    while waiting:
        file = waiting.pop()
        if file not in found and is_users_file(file):
            found.add(file)
            waiting += _imports_of(file)
    return found


def _imports_of(file: Path) -> Iterator[Path]:
    """The files that a file's import statements name, those inside functions included."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # then it cannot run, and imports nothing
        return
    beside = next(folder for folder in file.parents if not (folder / "__init__.py").is_file())
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, [beside, *_search_folders(alias.name)])
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:  # each may be a module of its own
                name = f"{node.module}.{alias.name}" if node.module else alias.name
                if node.level:
                    folders = list(file.parents[node.level - 1 : node.level])
                    yield from _files_of("__init__", folders)
                else:
                    folders = [beside, *_search_folders(name)]
                yield from _files_of(name, folders)


def _files_of(name: str, folders: Iterable[Path]) -> Iterator[Path]:
    """Importing a.b.c runs a, a.b and a.b.c."""
    parts = name.split(".")
    for folder in folders:
        for count in range(1, len(parts) + 1):
            if file := module_file(folder, ".".join(parts[:count])):
                yield file


def _search_folders(name: str) -> list[Path]:
    """The folders in which Python finds the first part of a dotted name."""
    top = name.partition(".")[0]
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(package).parent for package in spec.submodule_search_locations]
    return [Path(spec.origin).parent] if spec.origin and spec.has_location else []


@cache
def _library_folders() -> list[Path]:
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    installed += [
        path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")
    ]
    # On Windows the first of the site folders is the environment itself, which may hold a project.
    folders = {sysconfig.get_path("stdlib"), *installed} - {sys.prefix}
    return [Path(folder).resolve() for folder in folders]
