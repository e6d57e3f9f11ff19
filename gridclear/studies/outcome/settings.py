"""A study's definition as the plain values that its summary holds."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

from cases.case import Case
from gridclear.results.provenance import file_of
from gridclear.studies.definition.parts import Sweep
from gridclear.studies.definition.study import EVENT_NAMES, Study

_DESCRIPTIVE = ("title", "description", "published", "notes")  # keys that decide no score
# Where the classes of a study's tables are defined. Any other object goes by its name.
_TABLE_MODULES = ("gridclear", "sensitivities.measured", "sensitivities.measurements")


def stated_settings(study: Study) -> dict[str, Any]:
    """The keys that decide the study, as plain values. Files go by their names alone."""
    values = {k: _plain(v) for k, v in vars(study).items() if k not in _DESCRIPTIVE}
    return {key: value for key, value in values.items() if value not in (None, [], {})}


def named_inputs(value: object) -> Iterator[dict[str, str]]:
    """Each text or path in a study, since any of them may name a file or folder that it reads."""
    if isinstance(value, str | Path):
        yield {"file" if file_of(value) else "name": str(value)}
    elif isinstance(value, Study | Sweep):
        yield from named_inputs([v for key, v in vars(value).items() if key not in _DESCRIPTIVE])
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from named_inputs(item)


def _plain(value: Any) -> Any:
    if isinstance(value, Case):
        return value.name
    if is_dataclass(value) and type(value).__module__.startswith(_TABLE_MODULES):
        kind = {"kind": EVENT_NAMES[type(value)]} if type(value) in EVENT_NAMES else {}
        stated = (
            f
            for f in fields(value)
            if f.default is MISSING or _plain(getattr(value, f.name)) != _plain(f.default)
        )
        table = {f.name: _plain(getattr(value, f.name)) for f in stated}
        return kind | {key: item for key, item in table.items() if item != {}}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str | Path):
        return Path(value).name if Path(value).is_absolute() else str(value)
    if value is None or isinstance(value, int | float):
        return value
    return getattr(value, "__name__", type(value).__name__)
