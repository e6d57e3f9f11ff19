"""Repeatable runs: `clear` and `operate` take a run file, and record what they were given.

Both follow the signature of the verb, so a new keyword needs nothing here.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from types import UnionType
from typing import Any, ParamSpec, TypeVar, get_args

import pandas as pd

from cases.arguments import FilePath
from cases.errors import InputError, Problems, listing
from cases.spelling import folded
from cases.what_if import load_scale_of
from gridclear.keywords import without_none
from gridclear.results.operation import Operation
from gridclear.results.result import Result
from gridclear.results.run_file import COMMAND, MISSING, is_run_file, read_run_file, with_full_paths
from gridclear.stopped_runs import STOPS, partial_of, set_partial

Keywords = ParamSpec("Keywords")
Record = TypeVar("Record", Result, Operation)

_OF_THE_COMMAND = {"out": str, "json": bool}  # flags that a run file may hold, but not `clear`
_WHERE_CLEARED = {"workers", "scheduler"}  # either replaces the other
_TYPE_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
}


def repeatable(
    verb: Callable[Keywords, Record], options_of: Callable[..., object] | None = None
) -> Callable[Keywords, Record]:
    """The verb, reading a run file and leaving its keywords in the `run` of what it returns.

    `options_of` is the function whose keywords the verb takes as `**options`.
    """
    signature = inspect.signature(verb)
    parameters = {**inspect.signature(options_of or verb).parameters, **signature.parameters}
    annotations = {name: p.annotation for name, p in parameters.items() if name != "options"}

    @functools.wraps(verb)
    def run(*args: Keywords.args, **kwargs: Keywords.kwargs) -> Record:
        given = dict(signature.bind(*args, **kwargs).arguments)
        given |= given.pop("options", {})
        if is_run_file(given["case"]):
            file = given.pop("case")
            given = with_overrides(
                _checked(read_run_file(file), verb.__name__, annotations, file), given, str(file)
            )
        record = {name: _kept(name, value) for name, value in without_none(given).items()}
        record.pop("checkpoint", None)  # a run is repeated by clearing it, not by reading it back
        call: Any = verb
        try:
            return replace(call(**given), run=record)
        except STOPS as error:
            solved = partial_of(error)
            if type(solved) is signature.return_annotation:  # not one market of two
                set_partial(error, replace(solved, run=record))
            raise

    return run


def with_overrides(run: Mapping[str, Any], given: Mapping[str, Any], source: str) -> dict[str, Any]:
    """A recorded run with the `given` keywords in place of its own. What-ifs add to its own.

    `source` names the run in a message.
    """
    run, given = without_none(run), without_none(given)
    if missing := [name for name in run.get(MISSING, ()) if name not in given]:
        raise InputError(
            f"The run of {source} had Python objects for {listing(missing)}, which no file can "
            f"hold. Give them again, or take them out of `{MISSING}` to run without them."
        )
    merged = {**run, **given}
    if given.get("commit") is False and "pricing" not in given:
        merged.pop("pricing", None)  # there is no commitment left to relax
    if given.keys() & _WHERE_CLEARED:
        merged = {
            name: v for name, v in merged.items() if name in given or name not in _WHERE_CLEARED
        }
    if "outage" in run and "outage" in given:
        merged["outage"] = [*_listed(run["outage"]), *_listed(given["outage"])]
    if "rating" in run and "rating" in given:
        ratings = _listed(given["rating"])
        rerated = set(map(_rated, ratings))
        merged["rating"] = [
            *(r for r in _listed(run["rating"]) if _rated(r) not in rerated),
            *ratings,
        ]
    if "load_scale" in run and "load_scale" in given:
        merged["load_scale"] = load_scale_of(run["load_scale"]) * load_scale_of(given["load_scale"])
    return {name: value for name, value in merged.items() if name != MISSING}


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [f"{element}={mw}" for element, mw in value.items()]
    return list(value) if pd.api.types.is_list_like(value) else [value]


def _rated(rating: object) -> str:
    """The NAME of NAME=MW."""
    return folded(str(rating).rpartition("=")[0].strip())


def _kept(keyword: str, value: object) -> object:
    """A value that later edits, and a change of the working folder, leave as it is."""
    if isinstance(value, pd.DataFrame | dict):
        return copy(value)
    return with_full_paths(keyword, value, Path())


def _checked(
    run: dict[str, Any], verb: str, annotations: dict[str, Any], file: FilePath
) -> dict[str, Any]:
    """The verb's keywords in a run file. Unknown keys and wrong types are refused together.

    `annotations` holds the annotation of each keyword that the verb takes.
    """
    if (command := run.pop(COMMAND, verb)) != verb:
        raise InputError(f"{file} is a run file of {command}; give it to gridclear {command}.")
    unchecked = dict.fromkeys((MISSING, "load_scale"), object)  # these two may be lists
    annotations = annotations | _OF_THE_COMMAND | unchecked | {"case": str}
    problems = Problems()
    for key, value in run.items():
        with problems.gathered():
            if key not in annotations:
                near = get_close_matches(key, annotations, 1)
                cure = (
                    f"did you mean {near[0]}?" if near else f"gridclear {verb} --help lists them."
                )
                raise InputError(f"{file}: {key} is not a flag of {verb}; {cure}")
            _require_type(f"{file}: {key}", value, annotations[key])
    problems.check()
    if "case" not in run and "case" not in run.get(MISSING, ()):
        raise InputError(f"{file} names no case; add a line like case = 'ieee118'.")
    if "case" not in run:
        raise InputError(f"The case of {file} was a Python object; add a line that names its file.")
    return {
        key: value.isoformat() if isinstance(value, date) else value
        for key, value in run.items()
        if key not in _OF_THE_COMMAND
    }


def _require_type(place: str, value: object, annotation: object) -> None:
    """Check a value whose keyword takes only plain types. Tables have readers of their own."""
    stated = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    allowed = [kind for kind in stated if kind is not type(None)]
    if not all(kind in _TYPE_WORDS for kind in allowed):
        return
    if type(value) not in allowed and not (type(value) is int and float in allowed):
        raise InputError(f"{place} cannot be {value!r}; give {_TYPE_WORDS[allowed[0]]}.")
