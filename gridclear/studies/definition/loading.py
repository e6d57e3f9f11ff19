"""From a name, a TOML file or a dict to a study."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cases.errors import InputError, suggestion
from gridclear.keywords import FACTOR_KEYWORDS
from gridclear.studies import bundled
from gridclear.studies.definition.schema import keys_of, require_keys
from gridclear.studies.definition.study import CASE_TABLES, Study

StudySource: TypeAlias = Study | str | os.PathLike[str] | Mapping[str, Any]
"""A study, a bundled name, a TOML file, or a dict of its keys."""
_FILE_KEYS = {
    "case",
    "model",
    "loads",
    "availability",
    "contingencies",
    "angle_limit",
    "reclose",
    "sensitivities",
    "from_frames",
    "extend",
    "providers",
    "reference",
    *FACTOR_KEYWORDS,
    *CASE_TABLES,
}
_SAME_EXPERIMENT = {"seed", "data", "every", "title", "description", "published", "notes"}


def load_study(source: StudySource, **changes: Any) -> Study:
    """A study from a bundled name, a TOML file or a dict, with any of its keys replaced.

    A change that makes it another experiment drops its published figures and their notes.
    """
    require_keys(changes, keys_of(Study), "A study")
    if isinstance(source, str | os.PathLike):
        study = _read(find_study(source))
    elif isinstance(source, Mapping):
        study = _from_table(source)
    elif isinstance(source, Study):
        study = source
    else:
        raise InputError(f"A study cannot be made from a {type(source).__name__}; give a name.")
    if study.published and set(changes) - _SAME_EXPERIMENT:
        changes = {"published": (), "notes": ()} | changes
    return replace(study, **changes) if changes else study


def bundled_studies() -> pd.DataFrame:
    """List the studies that ship with gridclear.

    Returns
    -------
    DataFrame
        Indexed by `study`, the name that `gridclear.study` takes, with each one's `title`.
    """
    titles = {name: _read(path).title for name, path in bundled.FILES.items()}
    return pd.Series(titles, name="title").rename_axis("study").to_frame()


def find_study(name: str | os.PathLike[str]) -> Path:
    """The file meant by a path or by a bundled study's name."""
    typed = os.fspath(name)
    path = os.path.expanduser(typed)  # noqa: PTH111 (Path's own raises for an unknown user)
    for candidate in (path, bundled.FILES.get(typed.lower(), ""), f"{path}.toml"):
        if os.path.isfile(candidate):  # noqa: PTH113 (and for a name that is too long)
            return Path(candidate)
    cure = suggestion(typed, bundled.FILES) or " `gridclear study` lists the bundled studies."
    raise InputError(f"There is no study or file named {typed[:200]!r}.{cure}")


def _read(path: Path) -> Study:
    content = path.read_bytes()
    try:
        encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        table = tomllib.loads(content.decode(encoding))
        return _from_table({"title": path.stem} | _located(table, path.parent))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save the study in that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_table(table: Mapping[str, Any]) -> Study:
    require_keys(table, keys_of(Study), "A study")
    if "case" not in table:
        raise InputError('A study needs a case, such as case = "ieee118-congested".')
    return Study(**table)


def _located(value: Any, folder: Path, keys: tuple[str, ...] = ("",)) -> Any:
    """The same values, with each path taken from the study's own folder if a file lies there."""
    if isinstance(value, dict):
        return {key: _located(item, folder, (*keys, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_located(item, folder, keys) for item in value]
    # `keys` lead to the value. The last may be dotted, as in sweep.vary."market.offers".
    if isinstance(value, str) and (
        keys[-1].split(".")[-1] in _FILE_KEYS or keys[-2] == "providers"
    ):
        module, colon, member = value.rpartition(":")
        if value and os.path.exists(folder / value) and (Path(value).suffix or "/" in value):  # noqa: PTH110
            return str((folder / value).absolute())
        for file in (module, f"{module}.py") if colon else ():
            if os.path.isfile(folder / file):  # noqa: PTH113
                return f"{(folder / file).absolute()}:{member}"
    return value
