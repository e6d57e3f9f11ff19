"""What a run changed in its case from interval to interval, as one file, and back."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cases.offers import Piecewise, Polynomial
from cases.series import Change


def write_changes(changes: Sequence[Change], path: Path) -> None:
    """An .npz file. Offers and texts are listed once each, and stand in the arrays by number."""
    arrays: dict[str, Any] = {}
    described = []
    for number, change in enumerate(changes):
        values, distinct = change.values, None
        if values.dtype == object:
            codes: dict[object, int] = {}
            numbered = [codes.setdefault(item, len(codes)) for item in values.ravel()]
            values, distinct = np.reshape(numbered, values.shape), [_plain(item) for item in codes]
        arrays[f"rows_{number}"], arrays[f"values_{number}"] = change.rows, values
        described.append({"table": change.table, "column": change.column, "items": distinct})
    np.savez_compressed(path, changes=json.dumps(described), **arrays)


def read_changes(path: Path) -> tuple[Change, ...]:
    """The changes that `write_changes` wrote."""
    changes = []
    with path.open("rb") as file, np.load(file) as saved:
        for number, entry in enumerate(json.loads(str(saved["changes"]))):
            values = saved[f"values_{number}"]
            if entry["items"] is not None:
                values = np.array([_restored(item) for item in entry["items"]], object)[values]
            changes.append(Change(entry["table"], entry["column"], saved[f"rows_{number}"], values))
    return tuple(changes)


def _plain(item: object) -> object:
    return asdict(item) if isinstance(item, Polynomial | Piecewise) else item


def _restored(item: object) -> object:
    if not isinstance(item, dict):
        return item
    return Polynomial(**item) if "coefficients" in item else Piecewise(**item)
