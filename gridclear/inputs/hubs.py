"""Trading hubs, from tables or from a mapping."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import Problems
from cases.tables.hubs import read_hubs
from gridclear.arguments import HubSource
from gridclear.inputs.combining import add_agreeing, sources_in


def hubs_of(case: Case, given: HubSource | None) -> pd.DataFrame:
    """Each hub's buses and weights, from tables, {hub: buses} or {hub: {bus: weight}}."""
    problems, tables = Problems(), []
    found: dict[str, tuple[str, object]] = {}
    for source in sources_in(given):
        with problems.gathered():
            table = read_hubs(case, _as_table(source))
            tables.append(table[~table.index.isin(list(found))])
            members = {hub: rows.sort_values("bus").to_csv() for hub, rows in table.groupby("hub")}
            add_agreeing(found, members, source, "hub")
    problems.check()
    if tables:
        return pd.concat(tables)
    nothing = {"bus": np.zeros(0, dtype=int), "weight": np.zeros(0)}
    return pd.DataFrame(nothing, pd.Index([], dtype=str, name="hub"))


def _as_table(source: Any) -> Any:
    if not isinstance(source, Mapping) or "bus" in source:
        return source
    rows = [
        (str(hub), bus, buses[bus] if isinstance(buses, Mapping) else None)
        for hub, buses in source.items()
        for bus in (buses if pd.api.types.is_list_like(buses) else [buses])
    ]
    return pd.DataFrame(rows, columns=["name", "bus", "weight"])
