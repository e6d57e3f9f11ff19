"""How a grid differs from its case."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cases.arguments import FilePath
from cases.case import Case
from cases.loading import write_case
from cases.tables.writing import Content
from gridclear.results import display
from gridclear.results.saving import FORMAT, save_folder
from gridclear.results.wording import counted
from sensitivities.state_estimation.diagnosis import residual_mw
from sensitivities.state_estimation.estimator import AnchoredEstimate
from sensitivities.state_estimation.events import Event


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detection:
    """How a grid differs from its case, as `detect` returns it. `print(detection)` gives a summary.

    Attributes
    ----------
    events
        Outages, closures, unit trips and faults in time order, and then wrong impedances, the
        surest first. A double circuit gives two rows.

        - `time`, in seconds or as a time stamp.
        - `kind`: "outage", "closure", "unit_outage", "fault" or "impedance".
        - `branch`, with its `from_bus` and `to_bus`, or `generator`. Both are 1-based rows, and are
          empty where they do not apply.
        - `alternatives`, the rows that could be in its place, with spaces between.
        - `evidence`: "step" if it was seen to happen at `time`, or "level" if it was so by then.
        - `r_factor` and `x_factor`, by which a wrong impedance is multiplied.
        - `log_odds`, the natural logarithm of the odds against the case being right.
    case
        The case with every event applied, so with tripped units out of service. Its loads, outputs
        and offers are unchanged.
    fit
        By `channel`: its `measured` mean over the last frames, the corrected model's `fitted`
        value, the `residual`, their `unit`, and a `status` of "ok", "biased" or "rejected".
    notes
        The findings in words.
    unexplained
        Those notes that fit no hypothesis, or state a doubt that `alternatives` does not.
    inputs
        The source and the SHA-256 of the case, the recording and the channel map.
    """

    events: pd.DataFrame
    case: Case
    fit: pd.DataFrame
    notes: tuple[str, ...]
    unexplained: tuple[str, ...]
    inputs: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, found: AnchoredEstimate, start: pd.Timestamp | None) -> "Detection":
        """Make the tables from the anchored estimator's findings. Users call `detect` instead.

        Parameters
        ----------
        found
            The estimator's findings.
        start
            The time stamp from which their times count, if there is one.
        """
        events = event_table(found.case, found.events, start)
        return cls(
            events=events,
            case=found.case,
            fit=found.meters,
            notes=found.notes,
            unexplained=found.unexplained,
        )

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict."""
        return {
            "format": FORMAT,
            "case": self.case.name,
            "status": "unexplained" if self.unexplained else "explained",
            "residual_mw": residual_mw(self.fit),
            "events": self.events.to_dict("records"),
            "rejected": list(self.fit.index[self.fit.status == "rejected"]),
            "notes": self.notes,
            "inputs": self.inputs,
        }

    def save(self, folder: FilePath) -> Path:
        """Write events.csv, corrected.m, fit.csv and summary.json, all or none.

        Parameters
        ----------
        folder
            The folder, which is made if need be. A name that ends in .xlsx writes one workbook
            instead.

        Returns
        -------
        Path
            The folder or workbook that was written.

        Raises
        ------
        InputError
            If it cannot be written, or the save would replace an input or a saved clearing.
        """
        files: dict[str, Content] = {
            "events.csv": self.events,
            "corrected.m": partial(write_case, self.case),
            "fit.csv": self.fit,
        }
        return save_folder(
            folder, "detect", summary=self.summary(), files=files, inputs=self.inputs.values()
        )

    def __str__(self) -> str:
        return display.as_text("detection", self)

    def __repr__(self) -> str:
        return f"<Detection {headline(self)}>"

    def _repr_html_(self) -> str:
        return display.as_html("detection", self)


def headline(detection: Detection) -> str:
    """Such as "ieee39: 2 outages, 1 wrong impedance"."""
    words = {"impedance": "wrong impedance", "unit_outage": "unit trip"}
    counts = detection.events.kind.replace(words).value_counts(sort=False)
    found = ", ".join(counted(count, kind) for kind, count in counts.items()) or "no events"
    rest = "; in doubt" if detection.unexplained else ""
    if any("fits no hypothesis" in note for note in detection.unexplained):
        rest = "; part of the residual fits no hypothesis"
    return f"{detection.case.name}: {found}{rest}"


def event_table(case: Case, events: Sequence[Event], start: pd.Timestamp | None) -> pd.DataFrame:
    """One row for each event. `alternatives` holds branch or generator rows with spaces between."""
    types: dict[str, type | str] = {"kind": str, "evidence": str, "alternatives": object}
    types |= dict.fromkeys(("branch", "generator"), "Int64")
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
    rows = table.branch.fillna(0).to_numpy(int) - 1
    after_alternatives = table.columns.get_loc("alternatives") + 1
    for place, end in enumerate(("from_bus", "to_bus"), after_alternatives):
        buses = pd.array(getattr(case.branches, end), dtype="Int64")
        table.insert(place, end, buses.take(rows, allow_fill=True))
    if start is not None:
        table["time"] = start + pd.to_timedelta(table.time, "s").dt.round("us")
    return table
