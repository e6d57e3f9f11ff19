"""gridclear's packages have ordinary names, such as `market`, which a user's file may hide."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("cases", "sensitivities", "contingency", "market", "gridclear")
ROOT = Path(__file__).resolve().parent.parent  # the folder that holds them all


def is_own_file(file: str | Path) -> bool:
    """Whether a file belongs to one of gridclear's packages."""
    return any(Path(file).resolve().is_relative_to(ROOT / name) for name in PACKAGES)


def claim_package_names() -> None:
    """Import gridclear's packages, or say which file is in the way, without running that file.

    They hold no code of their own. Once imported, no later change to `sys.path` can hide them.
    """
    hiding = _hiding_file()
    if hiding is not None and _is_run_as_module() and str(Path.cwd()) in sys.path:
        # `python -m gridclear` put the working folder first. The `gridclear` command does not.
        sys.path.remove(str(Path.cwd()))
        hiding = _hiding_file()
    if hiding is not None:
        culprit = hiding.parent if hiding.stem == "__init__" else hiding
        raise ImportError(
            f"{culprit} hides gridclear's own package {culprit.stem}; "
            f"rename it, for example to my_{culprit.name}."
        )
    for name in PACKAGES:
        import_module(name)


def _hiding_file() -> Path | None:
    """The first file that Python would import in place of one of the packages."""
    for name in PACKAGES:
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None)
        else:
            file = getattr(find_spec(name), "origin", None)  # None for a folder of plain data
        if file is not None and not is_own_file(file):
            return Path(file)
    return None


def _is_run_as_module() -> bool:
    # While Python looks for the module of `-m`, that flag stands in the module's place.
    return sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)].endswith("gridclear")
