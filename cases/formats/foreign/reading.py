"""Which reader a foreign file or object goes to."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cases.case import Case
from cases.case_file import read_text
from cases.errors import InputError
from cases.formats.foreign.draft import Draft
from cases.formats.foreign.pandapower.network import read_pandapower
from cases.formats.foreign.powerworld import read_aux, read_pwb
from cases.formats.foreign.psse.go_scenario import is_scenario, read_scenario
from cases.formats.foreign.psse.raw import read_raw
from cases.formats.foreign.psse.rawx import read_rawx
from cases.formats.foreign.pypsa.reading import case_of
from cases.formats.foreign.pypsa.sources import from_folder, from_memory, from_netcdf


def _read_json(path: Path, source: str) -> Draft:
    return read_pandapower(read_text(path), source)


_READERS: dict[str, Callable[[Path, str], Draft]] = {
    ".raw": read_raw,
    ".rawx": read_rawx,
    ".json": _read_json,
    ".aux": read_aux,
    ".pwb": read_pwb,
}
_EXPORT_FIRST = {
    ".sav": "save it from PSS/E as a .raw file",
    ".h5": "pass the pypsa.Network itself, or the file from its export_to_netcdf",
    **dict.fromkeys((".p", ".pkl", ".xlsx"), "save a pandapower network with pandapower.to_json"),
}
_DAMAGE = (
    LookupError,
    TypeError,
    ValueError,
    ArithmeticError,
    AttributeError,
    RecursionError,
    OSError,
)


def is_foreign(path: Path) -> bool:
    """Whether a path is for `read_foreign`: a folder, or a file of another tool."""
    return path.is_dir() or path.suffix.lower() in {*_READERS, *_EXPORT_FIRST, ".nc"}


def read_foreign(path: Path, source: str) -> Case:
    """A PSS/E, pandapower, PyPSA or PowerWorld file, or a PyPSA or GO scenario folder."""
    suffix, name = "" if path.is_dir() else path.suffix.lower(), path.resolve().stem
    if suffix in _EXPORT_FIRST:
        raise InputError(
            f"{source}: a {suffix} file is not read as a case; {_EXPORT_FIRST[suffix]}."
        )
    with _damage_reported(source):
        if suffix in _READERS:
            return _READERS[suffix](path, source).finished(name)
        if suffix == ".nc":
            return case_of(from_netcdf(path, source), name)
        if (path / "buses.csv").is_file():
            return case_of(from_folder(path, source), name)
        if is_scenario(path):
            return read_scenario(path, source).finished(name)
    raise InputError(
        f"{source} is a folder, but not PyPSA's (no buses.csv), RTS-GMLC's (no bus.csv and "
        "gen.csv) or a GO scenario (no .raw file); give a case file."
    )


def case_from_object(network: Any) -> Case | None:
    """The case of a pandapower or PyPSA network in memory; None for any other object."""
    packages = {kind.__module__.partition(".")[0] for kind in type(network).__mro__}
    if "pandapower" in packages:
        source = "the pandapower network"
        text = importlib.import_module("pandapower").to_json(network)
        with _damage_reported(source):
            return read_pandapower(text, source).finished(str(network.name or "pandapower"))
    if "pypsa" in packages:
        source = "the PyPSA network"
        with _damage_reported(source):
            return case_of(from_memory(network, source), str(network.name or "pypsa"))
    return None


@contextmanager
def _damage_reported(source: str) -> Iterator[None]:
    """The readers trust a file's own tool to have written complete, well-typed records."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else str(error).strip()
        raise InputError(
            f"{source} is incomplete or damaged ({detail}); export it again."
        ) from error
