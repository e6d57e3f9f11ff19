"""The impedances that the evidence shows to be wrong. All others stay as the case has them."""

import numpy as np

from sensitivities.anchored.fit import Fit
from sensitivities.anchored.events import Event


def calibrate(fit: Fit, retuned: dict, time: float) -> list[Event]:
    equations = fit.problem.equations
    change = fit.state[equations.states["impedance"]]
    wrong = fit.doubt[equations.readings["impedance"]] > 1
    return [
        Event(
            time=time,
            kind="impedance", evidence="level",
            branch=int(b) + 1,
            factor=float(np.exp(change[b])),
            log_odds=0.0,
        )
        for b in np.flatnonzero(wrong)
    ]
