"""Tables and summaries in the plain forms that CSV and JSON can hold."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its named index levels as leading columns."""
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    return (table.reset_index(named) if named else table).reset_index(drop=True)


def json_text(summary: Mapping[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null, and a time stamp ISO text."""
    return json.dumps(plain(summary), indent=2, allow_nan=False)


def plain(value: object) -> Any:
    """A value of a summary in the types that JSON has."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, str | int):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
