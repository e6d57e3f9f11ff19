"""MATPOWER .m files: the struct or the change table that a file describes."""

from collections.abc import Callable
from functools import partial
from os.path import isfile
from pathlib import Path
from typing import Any

import numpy as np

from cases.case import Case
from cases.case_file import read_text
from cases.errors import InputError
from cases.formats.matpower.columns import DCLINE_INDEX, INDEX_LISTS
from cases.formats.matpower.from_struct import case_from_struct
from cases.formats.matpower.language.expressions import Meaning
from cases.formats.matpower.language.limits import ScriptError
from cases.formats.matpower.language.statements import Script, read_script
from cases.formats.matpower.language.values import Value, scalar
from cases.names import named_file

MAX_BASE_CASES = 8  # other files that one case may build on, directly or not

_VERSION_1_FIELDS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_TOGGLES = {"toggle_dcline": "dcline", "toggle_iflims": "if", "toggle_reserves": "reserves"}


def case_from_text(text: str, name: str = "case", source: str = "the case") -> Case:
    """The case in the text of a MATPOWER file."""
    return case_from_struct(_struct(_script(text, source, None, []), source), name, source)


def read_m_case(path: Path, source: str) -> Case:
    """The case in a MATPOWER file."""
    return case_from_struct(_struct(read_m_file(path, source), source), path.stem, source)


def read_m_file(path: Path, source: str) -> Script:
    """The variables of a .m file."""
    return _script(read_text(path), source, path, [])


def struct_of_variables(variables: dict[str, Any], source: str) -> dict[str, Any]:
    """The case among a workspace's variables: a struct, or version 1's separate tables."""
    structs = [name for name, v in variables.items() if isinstance(v, dict) and "bus" in v]
    if isinstance(variables.get("mpc"), dict) or len(structs) == 1:
        return dict(variables["mpc" if isinstance(variables.get("mpc"), dict) else structs[0]])
    if structs:
        raise InputError(f"{source} holds several cases; name the one to use mpc.")
    if "chgtab" in variables:
        raise InputError(
            f"{source} is a change table, not a case; give it as the contingencies or the loads."
        )
    tables = {name: variables[name] for name in _VERSION_1_FIELDS if name in variables}
    # As in MATPOWER's loadcase, bare tables are version 2 if gen has all of its 21 columns.
    gen = tables.get("gen")
    is_wide = isinstance(gen, np.ndarray) and gen.ndim == 2 and gen.shape[1] >= 21
    return tables | {"version": "2" if is_wide else "1"}


def _struct(script: Script, source: str) -> dict[str, Any]:
    returned = script.variables.get(script.outputs[0]) if script.outputs else None
    return returned if isinstance(returned, dict) else struct_of_variables(script.variables, source)


def _script(text: str, source: str, path: Path | None, loaded: list[Path]) -> Script:
    """Read a file, which may start from another case, as in `mpc = loadcase('case30');`.

    `path` is None for mere text. `loaded` gathers the other files that have been read so far.
    """

    def base_file(name: str) -> Path | None:
        stem = name.removesuffix(".m")
        beside = path and path.parent / f"{stem}.m"
        return beside if beside and beside != path and isfile(beside) else named_file(stem)  # noqa: PTH113

    def loadcase(name: Value) -> Value:
        if isinstance(name, dict):
            return name
        base = base_file(name) if isinstance(name, str) else None
        if base is None:
            raise ScriptError("loadcase finds no such case; put its .m file beside this one")
        if len(loaded) >= MAX_BASE_CASES:
            raise ScriptError(
                f"more than {MAX_BASE_CASES} cases load one another, perhaps in a circle; "
                "save the finished case with MATPOWER's savecase"
            )
        loaded.append(base)
        return _struct(_script(read_text(base), str(base), base, loaded), str(base))

    def lookup(name: str) -> Meaning | None:
        if name == "idx_dcline":
            return {column: scalar(number) for column, number in DCLINE_INDEX.items()}
        if name in _TOGGLES:
            return _toggle(_TOGGLES[name])
        if name == "loadcase":
            return loadcase
        return partial(loadcase, name) if base_file(name) else None

    return read_script(text, source, lookup, INDEX_LISTS)


def _toggle(field: str) -> Callable[[Value, Value], Value]:
    """These fields count whenever they are present, so turning one off removes it."""

    def toggle(struct: Value, state: Value) -> Value:
        if not (isinstance(struct, dict) and isinstance(state, str) and state in ("on", "off")):
            raise ScriptError("a toggle takes the case and 'on' or 'off'")
        dropped = (field, f"{field}cost") if state == "off" else ()
        return {key: value for key, value in struct.items() if key not in dropped}

    return toggle
