"""What is written down about one provider at one frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from cases.arrays import Floats, Ints
from cases.errors import InputError, SolveError

SCORED, REFUSED, UNSOLVED = "scored", "refused", "no solution"

# An error is the 2-norm of a provider's figures less the truth's.
SCORES = {
    "isf_error": "ISF error",
    "loss_factor_error": "Loss factor error",
    "lmp_error": "LMP error, $/MWh",
    "lmp_max_error": "Largest LMP error, $/MWh",
    "dispatch_error_mw": "Dispatch error, MW",
    "mispaid": "Money paid wrongly, $/h",
    "overloads": "Real overloads",
    "worst_overload_mw": "Worst real overload, MW",
    "mean_lmp": "Load-weighted LMP, $/MWh",
    "objective": "Objective, $/h",
    "load_overpays": "Loads pay too much, $/h",
    "angle_error": "Outage angle error, degrees",
    "angle_mean_error": "Mean outage angle error, degrees",
    "angle_max_error": "Largest outage angle error, degrees",
    "worst_outage_angle": "Largest outage angle, degrees",
    "contingency_error_mw": "Post-outage flow error, MW",
    "relief_cost": "Cost of the first-ranked relief, $/h",
    "flow_mean_error_mw": "Mean flow error, MW",
    "flow_max_error_mw": "Largest flow error, MW",
    "jacobian_error": "Mean squared error of the Jacobian's rows",
    "jacobian_max_error": "Largest mean squared error of a row",
    "jacobian_share_close": "Share of the entries at an outage within 10%",
    "pairs": "Overloaded pairs of branch and outage",
    "omitted_pairs": "Pairs omitted",
    "spurious_pairs": "Spurious pairs",
    "isf_drift": "Drift of the ISFs",
    "angle_factor_drift": "Drift of the angle factors",
    "loss_factor_bend": "Departure of the loss factor from a line",
    "reactive_isf_drift": "Drift of the ISFs per Mvar",
    "reactive_isf_size": "Largest ISF per Mvar over that per MW",
    "reactive_angle_size": "Largest angle factor per Mvar over that per MW",
}
# What each reading is numbered by.
READINGS = {
    **dict.fromkeys(("loss_factor", "lmp", "lmp_angle"), "bus"),
    **dict.fromkeys(("outage_angle", "flow_mw", "post_outage_mw"), "branch"),
    **dict.fromkeys(("dispatch_mw", "isf", "effect", "rank"), "generator"),
    **dict.fromkeys(("needed_mw", "cost", "relieved_flow_mw"), "generator"),
    **dict.fromkeys(("flow_change_mw", "overloading_outages"), "branch"),
    **dict.fromkeys(("dp_dangle", "dp_dvoltage"), "bus"),
}


@dataclass
class Scores:
    """Scores, and readings by bus, branch or generator number, as plain values."""

    status: str = SCORED
    reason: str = ""  # why a score is missing
    notes: str = ""  # what the provider said of its own work
    scores: dict[str, float] = field(default_factory=dict)
    readings: dict[str, list[list[float]]] = field(default_factory=dict)

    def add(self, **scores: SupportsFloat) -> None:
        """Add scores."""
        self.scores |= {name: float(value) for name, value in scores.items()}

    def add_readings(self, numbers: Ints, **readings: ArrayLike) -> None:
        """Add readings, each with one value for each number. Each is kept as [numbers, values]."""
        for name, values in readings.items():
            self.readings[name] = [np.asarray(numbers).tolist(), np.asarray(values, float).tolist()]

    @contextmanager
    def attempt(self, *, optional: bool = False) -> Iterator[None]:
        """Note why the enclosed scores cannot be had. Unless optional, that sets the status."""
        try:
            yield
        except (InputError, SolveError) as error:
            self.reason = f"{self.reason} {' '.join(str(error).split())}".strip()
            if not optional:
                self.status = REFUSED if isinstance(error, InputError) else UNSOLVED


def norm(errors: Floats) -> float:
    """The 2-norm of the errors that are known; NaN if none is."""
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.sum(known**2))) if len(known) else np.nan
