"""The tables of one research method, as `gridclear research` prints and saves them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridclear.results.provenance import versions
from gridclear.results.saving import FORMAT, save_folder


@dataclass(frozen=True, eq=False)
class MethodTables:
    """Named tables, with what they were made from."""

    method: str
    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]
    inputs: dict[str, dict[str, str]]
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return {
            "format": FORMAT,
            "method": self.method,
            "tables": {name: list(table.shape) for name, table in self.tables.items()},
            "notes": self.notes,
            "settings": self.settings,
            "versions": versions(),
            "inputs": self.inputs,
        }

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write each table as NAME.csv, all or none."""
        files = {f"{name}.csv": table for name, table in self.tables.items()}
        return save_folder(
            folder, "research", summary=self.summary(), files=files, inputs=self.inputs.values()
        )
