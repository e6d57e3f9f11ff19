"""A folder that `gridclear factors --out` wrote, perhaps edited since, as a source."""

import os
import zipfile
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import InputError, listing
from cases.tables.writing import whole_folder
from sensitivities.given.arrays import Arrays
from sensitivities.given.files import read_factors, read_point_flows
from sensitivities.given.labels import by_bus, positions
from sensitivities.provider import Linearisation, OperatingPoint
from sensitivities.switching import with_branches_open

POINT_FILE = "point.npz"
_FLOWS_FILE = "point_flows.csv"
_TABLES = ("loss_factors", "isf", "to_isf", "angle_factors", "lodf", "loaf")
_ENDS = ("isf", "to_isf")
_EDITED = 1e-9  # a spreadsheet keeps 15 digits, so a larger change is an edit


def write_point(
    path: Path, asked: Case, found: Linearisation, tables: Mapping[str, pd.DataFrame]
) -> None:
    """Save the point, the network that it is of, and the ISFs as they were written.

    `asked` is the case before the provider's corrections.
    """
    case = found.case
    arrays: dict[str, Any] = {
        **vars(found.point),
        **_identity(case),
        "branch_asked": asked.branches.in_service,
        "branch_found": case.branches.in_service,
        "unit_lost": asked.generators.in_service & ~case.generators.in_service,
    }
    if all(name in tables for name in _ENDS):
        arrays |= {name: tables[name].to_numpy() for name in _ENDS}
        arrays["isf_branch"] = tables["isf"].index.to_numpy()
    with path.open("wb") as file:
        np.savez(file, **arrays)


class Folder:
    """The tables in a folder, at the operating point that was saved with them."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.name, path = os.fspath(folder), Path(folder).expanduser()
        with whole_folder(path):
            named = {name: path / f"{name}.csv" for name in _TABLES}
            named |= {"point": path / POINT_FILE, "flows": path / _FLOWS_FILE}
            self.files = {name: file for name, file in named.items() if file.is_file()}
            if "isf" not in self.files:
                raise InputError(
                    f"{folder} holds no isf.csv, so it is no source of sensitivities; write one "
                    "with gridclear factors CASE --out DIR, or name one file, like --lodf FILE."
                )
            self._tables = {n: read_factors(n, f) for n, f in self.files.items() if n in _TABLES}
            self._flows = read_point_flows(named["flows"]) if "flows" in self.files else None
            self._saved = _read_point(named["point"]) if "point" in self.files else None

    def linearise(self, case: Case) -> Linearisation:
        """Check the tables against the case, and place them on it."""
        try:
            return self._without_point(case) if self._saved is None else self._at_point(case)
        except InputError as error:
            raise InputError(f"The factors in {self.name}: {error}") from None

    def _at_point(self, case: Case) -> Linearisation:
        assert self._saved is not None
        saved, notes = self._saved, []
        if not all(np.array_equal(saved[name], rows) for name, rows in _identity(case).items()):
            raise InputError(
                f"they are for other buses or branches than {case.name} has. Clear the case that "
                "they were written for."
            )
        network = case.with_branches(in_service=saved["branch_found"])
        if len(opened := case.branches.labels[case.branches.in_service & ~saved["branch_found"]]):
            notes.append(f"The factors in {self.name} are for branch {listing(opened)} open.")
        point = OperatingPoint(**{spec.name: saved[spec.name] for spec in fields(OperatingPoint)})
        # Bids come after the case's own units, so either side may have more.
        output_mw = case.generators.output_mw * case.topology.live_generator
        shared = min(len(output_mw), len(point.output_mw))
        output_mw[:shared] = point.output_mw[:shared]
        network = network.with_outage(generators=np.flatnonzero(saved["unit_lost"][:shared]) + 1)
        point = self._with_flows(network, replace(point, output_mw=output_mw))
        tables: dict[str, Any] = self._tables | self._both_ends(network)
        found = Arrays(**tables, point=point).linearise(network)
        found = replace(found, notes=(*notes, *found.notes))
        opened_since = saved["branch_asked"] & ~case.branches.in_service
        if not opened_since.any():
            return found
        return with_branches_open(found, network.with_outage(case.branches.labels[opened_since]))

    def _without_point(self, case: Case) -> Linearisation:
        """A folder made by hand, or before points were saved, holds at the case's power flow."""
        tables: dict[str, Any] = dict(self._tables)
        if "loss_factors" in tables and not tables["loss_factors"].abs().gt(_EDITED).any(axis=None):
            del tables["loss_factors"]
            tables.pop("to_isf", None)
        found = Arrays(**tables).linearise(case)
        note = f"{self.name} holds no {POINT_FILE}, so its factors are taken at the case's point."
        return replace(found, notes=(note, *found.notes))

    def _with_flows(self, case: Case, point: OperatingPoint) -> OperatingPoint:
        """The point with the flows of point_flows.csv, which the user may have edited."""
        if self._flows is None:
            return point
        rows = positions(case, _FLOWS_FILE, case.branches, self._flows.index)
        from_mw, to_mw = point.from_mw.copy(), point.to_mw.copy()
        from_mw[rows], to_mw[rows] = self._flows["mw"], self._flows["to_mw"]
        from_mw, to_mw = _mirrored(from_mw, to_mw, point.from_mw, point.to_mw)
        return replace(point, from_mw=from_mw, to_mw=to_mw)

    def _both_ends(self, case: Case) -> dict[str, np.ndarray]:
        """The ISFs, with an edit at one end of a branch carried to its other end."""
        saved = self._saved or {}
        if "isf" not in saved or "to_isf" not in self._tables:
            return {}
        now = [by_bus(case, name, self._tables[name], case.branches) for name in _ENDS]
        written = np.full((2, *now[0].shape), np.nan)
        if saved["isf"].shape[1] == len(case.buses):
            written[:, saved["isf_branch"] - 1] = [saved[name] for name in _ENDS]
        from_end, to_end = _mirrored(now[0], now[1], written[0], written[1])
        removed = np.isnan(from_end) & ~np.isnan(written[0])
        return {"isf": from_end, "to_isf": np.where(removed, np.nan, to_end)}

    def __repr__(self) -> str:
        return f"<Factors in {self.name}>"


def _mirrored(
    from_end: np.ndarray, to_end: np.ndarray, from_before: np.ndarray, to_before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where only one end was edited, the other moves the opposite way, so no loss is made up."""
    from_edit, to_edit = from_end - from_before, to_end - to_before
    at_from, at_to = np.abs(from_edit) > _EDITED, np.abs(to_edit) > _EDITED
    return (
        np.where(at_to & ~at_from, from_end - to_edit, from_end),
        np.where(at_from & ~at_to, to_end - from_edit, to_end),
    )


def _identity(case: Case) -> dict[str, np.ndarray]:
    """What a case must share with the one for which the factors were written."""
    branches = case.branches
    return {"bus": case.buses.number, "from_bus": branches.from_bus, "to_bus": branches.to_bus}


def _read_point(path: Path) -> dict[str, np.ndarray]:
    needed = [spec.name for spec in fields(OperatingPoint)]
    needed += ["bus", "from_bus", "to_bus", "branch_asked", "branch_found", "unit_lost"]
    try:
        with np.load(path, allow_pickle=False) as arrays:
            names = [*needed, *_ENDS, "isf_branch"] if "isf" in arrays else needed
            return {name: arrays[name] for name in names}
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged; write the factors again.") from None
