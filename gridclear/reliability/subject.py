"""What is studied: a case at its own point, at a measured one, or at a cleared dispatch."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from cases.tables.writing import Content, write_folder
from gridclear.providers import make_provider, provider_name
from gridclear.results.files import as_result, is_saved_result, refuse_other_result
from gridclear.results.provenance import fingerprint, protect_inputs
from gridclear.results.result import Result
from gridclear.text import json_text
from sensitivities.factors import Factors
from sensitivities.provider import Linearisation, PowerFlowError, Provider, Relinearising

SubjectSource: TypeAlias = CaseSource | Result
_DESCRIPTIONS = {
    "case": "the case's point",
    "measured": "the measured point",
    "cleared": "the cleared dispatch",
}


@dataclass(frozen=True, eq=False)
class Subject:
    """A linearisation and where it came from."""

    case: Case  # as it was given, without the provider's corrections
    linearisation: Linearisation
    settings: dict[str, Any]
    inputs: dict[str, dict[str, str]]
    cleared_with: Mapping[str, Any]  # the settings of the clearing, if there was one

    @property
    def description(self) -> str:
        """Such as "ac sensitivities at the cleared dispatch"."""
        settings = self.settings
        return f"{settings['sensitivities']} sensitivities at {_DESCRIPTIONS[settings['point']]}"

    def save(
        self,
        folder: str | os.PathLike[str],
        tables: Mapping[str, pd.DataFrame],
        summary: Mapping[str, Any],
        kind: str,
    ) -> Path:
        """Write summary.json and a CSV file for each table, all or none."""
        files: dict[str, Content] = {f"{name}.csv": table for name, table in tables.items()}
        files["summary.json"] = json_text(summary) + "\n"
        refuse_other_result(folder)
        protect_inputs(summary["inputs"].values(), folder, files)
        return write_folder(folder, files, kind)


def find_subject(
    source: SubjectSource,
    sensitivities: str | Provider | None = None,
    *,
    interval: Any = None,
    narrow: Callable[[Case, Provider], Provider] | None = None,
    **measured: Any,
) -> Subject:
    """Linearise a case, or a result (or its folder) at its dispatch.

    `narrow` may swap the provider for one that works out less.
    """
    is_folder = isinstance(source, str | os.PathLike) and is_saved_result(source)
    result = as_result(source) if is_folder or isinstance(source, Result) else None  # type: ignore[arg-type]
    notes: tuple[str, ...] = ()
    if result is None:
        if interval is not None:
            raise InputError("interval picks one of a cleared result's, and this is a case.")
        case = load_case(source)  # type: ignore[arg-type]
    else:
        case, used = result.cleared_case(interval), result.settings["sensitivities"]
        if sensitivities is None and measured.get("measurements") is None:
            sensitivities = "dc" if used == "dc" else "ac"
            if used != sensitivities:
                notes = (f"It was cleared with {used} sensitivities; these are of its AC model.",)

    provider = make_provider(case, sensitivities, **measured)
    if narrow is not None:
        provider = narrow(case, provider)
    name = provider_name(provider)
    try:
        found = provider.linearise(case) if result is None else linearise_at(provider, case)
    except PowerFlowError as error:
        cure = "Use --sensitivities dc" + (", or clear the case first." if result is None else ".")
        raise PowerFlowError(f"{error} {cure}") from None
    point = "cleared" if result is not None else "measured" if name == "measured" else "case"
    files = {key: measured.get(key) for key in ("measurements", "channels")}
    tuning = {key: value for key, value in measured.items() if key not in files}
    return Subject(
        case,
        replace(found, notes=(*found.notes, *notes)),
        {"sensitivities": name, "point": point, "interval": interval, **tuning},
        {"case": fingerprint(source if result is None else case, case)}
        | {key: fingerprint(given) for key, given in files.items() if given is not None},
        {} if result is None else result.settings,
    )


def linearise_at(provider: Provider, case: Case) -> Linearisation:
    """Linearise at the case's dispatch and loads, with the units sharing any imbalance."""
    if isinstance(provider, Relinearising) and provider.default_rounds is None:
        return provider.relinearise(case, None)
    found = provider.linearise(case)
    point = Factors(found).predict(
        case.injection_mw(), case.generators.output_mw * case.topology.live_generator
    )
    return replace(found, point=point)
