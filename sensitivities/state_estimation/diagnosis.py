"""What a fit leaves unexplained, as a table of meters and in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import listing
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.measurement_set import METER_BIAS, Origin
from sensitivities.state_estimation.switching import SwitchingScreen

_METERED = ("P", "Q", "Pf", "Pt", "Vm", "Va")
_UNITS = {"Q": "Mvar", "Vm": "p.u.", "Va": "degrees"}
# A disagreement smaller than this would not change a price, however significant it is.
_MATERIAL = {"Q": 5.0, "Vm": 0.005, "Va": 0.1}
_MATERIAL_MW = 1.0
_MIN_BIAS = 0.4 * METER_BIAS  # of a reading; a smaller bias is not worth a note
_WIDE_SCALE = 2.0  # times a source's stated sigma
_ODD_FACTOR = 1.8  # on a reactance; near what losing or adding a twin circuit does
_VISIBLE = 5.0  # standard deviations
_NOTABLE_FLOW_MW = 10.0  # the unseen outage of a lighter branch hardly moves prices


def meter_table(fit: StateFit) -> pd.DataFrame:
    """Each meter's mean (or step) against the fit, with a `status` of ok, biased or rejected.

    A bus whose Pd and Pg are all metered stands under P.
    """
    equations, measurements = fit.problem.equations, fit.problem.measurements
    residual, redundancy = fit.per_reading(fit.residual), fit.per_reading(fit.system.redundancy)
    tables = []
    for kind in _METERED:
        at = np.arange(equations.readings.size)[equations.readings[kind]]
        labels = (equations.case.branches if kind in ("Pf", "Pt") else equations.case.buses).labels
        metered = measurements.source[at] <= Origin.ANGLE_METER
        at, value = at[metered], measurements.value[at[metered]]
        material = np.abs(residual[at]) > _MATERIAL.get(kind, _MATERIAL_MW)
        # Noise averages out over the window; a gain error does not.
        least = np.maximum(5 * measurements.window.error(kind)[metered], _MIN_BIAS * np.abs(value))
        biased = (
            (np.abs(residual[at]) > least.clip(0.1)) & (redundancy[at] > 0.3) & (kind not in _UNITS)
        )
        biased &= np.abs(residual[at]) < 4 * METER_BIAS * np.abs(value)
        status = np.select([material & fit.contradicted[at], biased], ["rejected", "biased"], "ok")
        index = pd.Index([f"{kind}:{label}" for label in labels[metered]], name="channel")
        columns = {"measured": value, "fitted": value - residual[at], "residual": residual[at]}
        tables.append(
            pd.DataFrame({**columns, "unit": _UNITS.get(kind, "MW"), "status": status}, index)
        )
    return pd.concat(tables)


def residual_mw(meters: pd.DataFrame) -> float:
    """The root mean square of the MW meters' residuals, rejected meters included."""
    residual = meters.residual[meters.unit == "MW"]
    return float(np.sqrt(np.mean(residual**2))) if len(residual) else 0.0


def unexplained(fit: StateFit, meters: pd.DataFrame, impedances: Sequence[Event]) -> list[str]:
    """What no hypothesis accounts for, in MW and angles. Empty if the model fits."""
    notes = []
    rejected = _rejected(meters, ("MW", "degrees"))
    if len(rejected):
        notes.append(
            f"The residual fits no hypothesis: no outage, closure or impedance explains "
            f"{_readings(rejected)}. These readings were left out. Either the meters are wrong, "
            "or the grid differs from the case in another way, such as a split bus or a line "
            "that the case lacks."
        )
    if odd := [e for e in impedances if max(e.x_factor, 1 / e.x_factor) > _ODD_FACTOR]:
        names = (f"{e.branch} (x{e.x_factor:.2f})" for e in odd)
        notes.append(
            f"The residual fits no hypothesis well: it takes an unlikely impedance on branch "
            f"{listing(names, 5)}. Check the switching around there."
        )
    if fit.scale[Origin.POWER_METER] > _WIDE_SCALE**2:
        notes.append(
            f"The residual fits no hypothesis: the MW meters miss the corrected model by "
            f"{residual_mw(meters):,.2f} MW rms, more than noise and bias can. "
            "Check that the recording belongs to this case."
        )
    return notes


def describe_meters(fit: StateFit, meters: pd.DataFrame) -> list[str]:
    """Faults of the meters that the fit has worked around."""
    notes = []
    if len(rejected := _rejected(meters, ("Mvar", "p.u."))):
        notes.append(
            f"Reactive readings that the model cannot match were left out: {_readings(rejected)}. "
            "A shunt or a tap may differ from the case."
        )
    biased = meters[meters.status == "biased"]
    if len(biased):
        share = (biased.residual / biased.fitted).sort_values(key=abs, ascending=False)
        names = (f"{channel} ({value:+.1%})" for channel, value in share.items())
        notes.append(f"A constant meter bias shows in {listing(names, 6)}. The fit allows for it.")
    if fit.scale[Origin.ANGLE_METER] > _WIDE_SCALE**2:
        sigma = np.sqrt(
            np.mean(meters.residual[(meters.unit == "degrees") & (meters.status == "ok")] ** 2)
        )
        notes.append(f"The angles have a constant bias of about {sigma:.2f} degrees rms.")
    return notes


def describe_coverage(fit: StateFit) -> list[str]:
    """Which outages the meters could not have shown without a step to compare across."""
    topology = fit.network.topology
    flow = np.abs(fit.problem.equations.flows(fit.state)[0::4])
    notable = topology.live_branch & ~topology.bridge & (flow > _NOTABLE_FLOW_MW)
    hidden = notable & (SwitchingScreen(fit).outage_signal() < _VISIBLE)
    if not hidden.any():
        return []
    heaviest = np.flatnonzero(hidden)[np.argsort(-flow[hidden])] + 1
    return [
        f"With these meters, an outage from before the recording could go unseen on "
        f"{hidden.sum():,} of the {notable.sum():,} meshed branches above "
        f"{_NOTABLE_FLOW_MW:.0f} MW: {listing(heaviest, 6)}."
    ]


def describe_step(fit: StateFit, time: float, *, switched: bool) -> tuple[list[str], list[str]]:
    """What else happened at a step: the injections that jumped, and what fits no hypothesis."""
    notes, faults = [], []
    if not switched and len(jumps := _injection_jumps(fit)):
        names = (f"{mw:+,.0f} MW at bus {bus}" for bus, mw in jumps.items())
        notes.append(
            f"At {time:.3f} s injections stepped and no branch switched: {listing(names, 4)}. "
            "If a unit tripped, take it out of the case before clearing."
        )
        if len(spurs := _unseen_spurs(fit, jumps)):
            notes.append(
                f"Bridge {listing(map(fit.network.branch_name, spurs))} now carries nothing. "
                "With no angle metered behind it, that looks the same whether it is open or not."
            )
    if len(rejected := _rejected(meter_table(fit), ("MW", "degrees"))):
        faults.append(
            f"The step at {time:.3f} s fits no hypothesis: no outage, closure or impedance "
            f"explains the change in {_readings(rejected)}."
        )
    return notes, faults


def _injection_jumps(fit: StateFit) -> pd.Series:
    equations, measurements = fit.problem.equations, fit.problem.measurements
    at, closed = equations.readings["P"], fit.network.topology.live_branch
    before, after = (
        equations.predict(state, closed)[at] for state in fit.problem.states(fit.unknowns)
    )
    moved: Floats = after - before
    clear = np.abs(moved) > np.maximum(6 * measurements.sigma[at], _MATERIAL_MW)
    jumps = pd.Series(moved, equations.case.buses.number)[clear]
    jumps = jumps.sort_values(key=abs, ascending=False)
    return jumps[jumps.abs() > 0.25 * jumps.abs().max()]


def _unseen_spurs(fit: StateFit, jumps: pd.Series) -> Ints:
    """The bridges, 1-based, that a jump at one of their ends has left idle."""
    topology, window = fit.network.topology, fit.problem.measurements.window
    blind = np.isin(fit.network.buses.number, jumps.index) & np.isnan(window.mean["Va"])
    idle = np.abs(fit.problem.equations.flows(fit.state)[0::4]) < 0.05 * jumps.abs().min()
    beside = blind[topology.branch_from] | blind[topology.branch_to]
    return np.flatnonzero(topology.bridge & idle & beside) + 1


def _rejected(meters: pd.DataFrame, units: tuple[str, ...]) -> pd.DataFrame:
    rejected = meters[(meters.status == "rejected") & meters.unit.isin(units)]
    return rejected.sort_values("residual", key=abs, ascending=False)


def _readings(meters: pd.DataFrame) -> str:
    return listing(
        (
            f"{row.Index} ({_fault(row.measured, row.fitted, row.unit)})"
            for row in meters.itertuples()
        ),
        5,
    )


def _fault(measured: float, fitted: float, unit: str) -> str:
    ratio = measured / fitted if fitted else np.nan
    for factor, hint in (
        (-1, "sign reversed?"),
        (1e3, "in kW?"),
        (1e6, "in W?"),
        (0.01, "in p.u.?"),
    ):
        if unit == "MW" and abs(ratio / factor - 1) < 0.1:
            return f"{measured:,.4g} against {fitted:,.4g} MW; {hint}"
    return f"{measured:,.4g} against {fitted:,.4g} {unit}"
