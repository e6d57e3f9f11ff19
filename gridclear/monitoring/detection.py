"""`gridclear.detect` and its result."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cases.case import Case
from cases.loading import CaseSource, load_case, write_case
from cases.tables.writing import Content, write_folder
from gridclear import text
from gridclear.providers import recording_of
from gridclear.results.files import refuse_other_result
from sensitivities.anchored.diagnosis import residual_mw
from sensitivities.anchored.estimator import Estimate, estimate
from sensitivities.anchored.events import Event
from sensitivities.anchored.history import History
from sensitivities.measurements.channel_check import check_channels

_SHOWN = 12
_DECIMALS = {"time": 3, "log_odds": 0}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detection:
    """How the grid differs from its case.

    events
        Outages and closures in time order, then impedances, surest first.
    case
        The case with every event applied. Its loads, outputs and offers are unchanged.
    fit
        Each meter's mean over the last frames against the corrected model, by channel.
    notes, unexplained
        The findings in words, and those of them that fit no hypothesis.
    """

    events: pd.DataFrame
    case: Case
    fit: pd.DataFrame
    notes: tuple[str, ...]
    unexplained: tuple[str, ...]

    @classmethod
    def of(cls, found: Estimate, start: pd.Timestamp | None) -> "Detection":
        """The estimator's findings as tables. Times count from `start`, if there is one."""
        events = event_table(found.case, found.events, start)
        return cls(
            events=events,
            case=found.case,
            fit=found.meters,
            notes=found.notes,
            unexplained=found.faults,
        )

    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return {
            "format": 1,
            "case": self.case.name,
            "status": "unexplained" if self.unexplained else "explained",
            "residual_mw": residual_mw(self.fit),
            "events": self.events.to_dict("records"),
            "rejected": list(self.fit.index[self.fit.status == "rejected"]),
            "notes": self.notes,
        }

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write events.csv, corrected.m, fit.csv and summary.json, all or none."""
        refuse_other_result(folder)
        files: dict[str, Content] = {
            "events.csv": self.events,
            "corrected.m": partial(write_case, self.case),
            "fit.csv": self.fit,
            "summary.json": text.json_text(self.summary()),
        }
        return write_folder(folder, files, "detect")

    def _headline(self) -> str:
        counts = self.events.kind.value_counts(sort=False)
        found = [text.counted(n, kind.replace("imp", "wrong imp")) for kind, n in counts.items()]
        rest = "; part of the residual fits no hypothesis" * bool(self.unexplained)
        return f"{self.case.name}: {', '.join(found) or 'no events'}{rest}"

    def _sections(self) -> list[text.Section]:
        shown = self.events.dropna(axis="columns", how="all")
        return [("Events", shown)] if len(shown) else []

    def __str__(self) -> str:
        table = text.text_sections(self._sections(), _SHOWN, _DECIMALS)
        return text.text_summary(self._headline(), table, self.notes)

    def __repr__(self) -> str:
        return f"<Detection {self._headline()}>"

    def _repr_html_(self) -> str:
        table = text.html_sections(self._sections(), _SHOWN, _DECIMALS)
        return text.html_summary(self._headline(), table, self.notes)


def detect(
    case: CaseSource, measurements: Any, *, channels: Any = None, window: int | None = None
) -> Detection:
    """Find the outages, closures and wrong impedances that a recording shows and the case lacks.

    measurements, channels
        A `Recording`, a DataFrame or a file, and a channel map for foreign column names.
    window
        The most frames, from the end, that give the impedances and the fit; 300 by default.
        Outages and closures are looked for in all frames.
    """
    grid = load_case(case)
    measurements = recording_of(grid, measurements, channels)
    found = estimate(History(grid), check_channels(grid, measurements), window)
    return Detection.of(found, measurements.start)


def event_table(case: Case, events: Sequence[Event], start: pd.Timestamp | None) -> pd.DataFrame:
    """One row for each event. `alternatives` holds branch numbers with spaces between."""
    types = {"kind": str, "evidence": str, "branch": int, "alternatives": object}
    table = pd.DataFrame(
        {
            spec.name: pd.Series(
                [getattr(event, spec.name) for event in events], dtype=types.get(spec.name, float)
            )
            for spec in fields(Event)
        }
    )
    table["alternatives"] = pd.Series(
        [" ".join(map(str, e.alternatives)) for e in events], dtype=str
    )
    rows = table.branch.to_numpy() - 1
    table.insert(4, "from_bus", case.branches.from_bus[rows])
    table.insert(5, "to_bus", case.branches.to_bus[rows])
    if start is not None:
        table["time"] = start + pd.to_timedelta(table.time, "s").dt.round("us")
    return table
