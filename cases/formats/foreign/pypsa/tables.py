"""A PyPSA network as plain tables, whichever way it was stored."""

import logging
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask, Objects
from cases.errors import InputError, Problems, listing
from cases.formats.foreign.pypsa.attributes import EXPANSION_LIMITS, NO_EFFECT, READ, REFUSED

log = logging.getLogger("gridclear.cases")

MAX_VALUES = 100_000_000  # in a file, or in one attribute over all snapshots: 800 MB
TYPE_TABLES = ("line_types", "transformer_types")


@dataclass
class Network:
    """`static` has a table for each kind of component, indexed by name.

    `series` has (snapshots, some components) by kind and attribute, and `curves` has the points of
    piecewise attributes, with (component, quantity) as columns. `weightings` is by snapshot.
    """

    source: str
    weightings: pd.DataFrame
    static: dict[str, pd.DataFrame]
    series: dict[tuple[str, str], pd.DataFrame]
    curves: dict[tuple[str, str], pd.DataFrame]
    problems: Problems = field(default_factory=Problems)

    def __getitem__(self, kind: str) -> "Components":
        return Components(self, kind, self.static.get(kind, pd.DataFrame()))

    @cached_property
    def hours(self) -> Floats:
        """How long each snapshot counts in the objective."""
        weightings = self.weightings.rename(columns={"weightings": "objective"})
        return np.ones(len(weightings)) * np.asarray(weightings.get("objective", 1.0), dtype=float)

    @cached_property
    def is_solved(self) -> bool:
        """Whether an optimisation has left its capacities in the tables."""
        names = ("p_nom_opt", "s_nom_opt", "e_nom_opt")
        return any(np.any(self[k].column(n) > 0) for k in READ for n in names if n in READ[k])

    def warn(self, message: str) -> None:
        """Tell the user of something that the case does not represent."""
        log.warning("%s: %s", self.source, message)

    def check_attributes(self) -> None:
        """Record each attribute that cannot be honoured, and warn of those that are not known."""
        if not len(self.hours) or not (np.isfinite(self.hours) & (self.hours > 0)).all():
            raise InputError(f"{self.source}: give every snapshot_weightings a value above 0.")
        for kind, defaults in REFUSED.items():
            for attribute, default in defaults.items():
                parts = self[kind]
                read = parts.values if isinstance(default, float) else parts.column
                values = np.atleast_2d(read(attribute))
                differs = pd.notna(values) if pd.isna(default) else values != default
                unset = "empty" if pd.isna(default) or default == "" else f"at {default}"
                parts.refuse(differs, f"{attribute} is not supported; leave it {unset}")
        limits, processes = self["global_constraints"], self["processes"]
        binding = ~np.isin(limits.column("type"), EXPANSION_LIMITS)
        limits.refuse(binding, "these are not supported; remove them, and use extend or a price")
        processes.refuse(processes.column("active"), "these are not supported; use links")
        for (kind, attribute), points in self.curves.items():
            if (kind, attribute) != ("generators", "marginal_cost") and attribute != "capital_cost":
                named = self[kind].names.isin(points.columns.get_level_values(0))
                self[kind].refuse(
                    named, f"a piecewise {attribute} is not supported; give one value"
                )
        columns = [(kind, name) for kind, table in self.static.items() for name in table]
        unknown = [
            f"{kind}.{name}"
            for kind, name in dict.fromkeys([*columns, *self.series])
            if kind not in (*TYPE_TABLES, "global_constraints", "processes")
            and name not in READ[kind] | REFUSED.get(kind, {})
            and not re.fullmatch(NO_EFFECT, str(name))
        ]
        if unknown:
            self.warn(f"these attributes are not known, and not used: {listing(unknown)}.")


@dataclass(frozen=True, eq=False)
class Components:
    """The components of one kind. An attribute that is left out or empty has PyPSA's default."""

    network: Network
    kind: str
    table: pd.DataFrame

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> pd.Index:
        """In PyPSA's order."""
        return self.table.index

    def _default(self, attribute: str) -> Any:
        return (READ[self.kind] | REFUSED.get(self.kind, {}))[attribute]

    def column(self, attribute: str) -> Any:
        """An attribute's static values: text, flags or numbers, as its default is."""
        default = self._default(attribute)
        given = self.table.get(attribute, pd.Series(np.nan, self.names)).astype(object)
        cells: Objects = given.where(given.notna() & (given != ""), default).to_numpy()
        if isinstance(default, str):
            return np.array([str(cell) for cell in cells], dtype=object)
        if isinstance(default, bool):
            cells = np.array([{"true": 1, "false": 0}.get(str(c).lower(), c) for c in cells])
        try:
            return cells.astype(float).astype(type(default))
        except (TypeError, ValueError) as error:
            place = f"{self.network.source}: {self.kind}.{attribute}"
            raise InputError(f"{place} is no number ({error}); correct it.") from None

    def values(self, attribute: str) -> Floats:
        """An attribute as (snapshots, components), or (1, components) if it has no series."""
        static, series = self.column(attribute), self.network.series.get((self.kind, attribute))
        if series is None:
            return static[None]
        if len(series) * len(self) > MAX_VALUES:
            raise InputError(
                f"{self.network.source}: {self.kind}.{attribute} has more than {MAX_VALUES:,} "
                "values, which is the limit; keep fewer snapshots."
            )
        stated = series.reindex(columns=self.names).to_numpy(dtype=float)
        has_series = self.names.isin(series.columns)
        if not np.isnan(self._default(attribute)):
            self.refuse(np.isnan(stated) & has_series, f"{attribute} has gaps; fill them in")
        return np.where(has_series, stated, static)

    def capacity(self, attribute: str) -> Floats:
        """A nominal capacity, such as `p_nom`. That of an extendable component must be solved."""
        extendable = self.column(f"{attribute}_extendable")
        self.refuse(
            extendable & (not self.network.is_solved),
            f"{attribute}_extendable asks for expansion planning, which gridclear does not do; "
            "run n.optimize() first, or set it to False",
        )
        return np.where(extendable, self.column(f"{attribute}_opt"), self.column(attribute))

    def buses(self, attribute: str) -> Ints:
        """The 0-based bus that each component names."""
        found = self.network["buses"].names.get_indexer(self.column(attribute))
        if (found < 0).any():
            raise InputError(
                f"{self.network.source}: {self.kind} {listing(self.names[found < 0])}: the "
                f"network has no such {attribute}; add it."
            )
        return found

    def refuse(self, wrong: Mask, problem: str) -> None:
        """Record a problem of the active components that are marked in any snapshot."""
        if names := self._marked(wrong):
            self.network.problems.add(f"{self.network.source}: {self.kind} {names}: {problem}.")

    def warn(self, marked: Mask, remark: str) -> None:
        """Warn of the active components that are marked in any snapshot."""
        if names := self._marked(marked):
            self.network.warn(f"{self.kind} {names}: {remark}.")

    def _marked(self, marks: Mask) -> str:
        active = self.column("active") if "active" in READ[self.kind] else True
        return listing(self.names[np.atleast_2d(marks).any(axis=0) & active], 5)


def per_unit_of(capacity: Floats, share: Floats) -> Floats:
    """A share of a capacity. None of an infinite capacity is 0, as in PyPSA."""
    return np.where(share == 0, 0.0, capacity) * share
