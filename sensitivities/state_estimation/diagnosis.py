"""What a fit leaves unexplained, as a table of meters and in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cases.arrays import Ints
from cases.errors import listing
from sensitivities.state_estimation.equations import FLOW_KINDS, METERED_KINDS, MeasurementModel
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.measurement_set import METER_BIAS, Origin
from sensitivities.state_estimation.switching_screen import SwitchingScreen

_REACTIVE = ("Q", "Qf", "Qt")
UNITS = {**dict.fromkeys(_REACTIVE, "Mvar"), "Vm": "p.u.", "Va": "degrees"}
# A disagreement smaller than this would not change a price, however significant it is.
MATERIAL = {**dict.fromkeys(_REACTIVE, 5.0), "Vm": 0.005, "Va": 0.1}
MATERIAL_MW = 1.0
_MIN_BIAS = 0.4 * METER_BIAS  # of a reading; a smaller bias is not worth a note
_WIDE_SCALE = 2.0  # times a source's stated sigma
_ODD_FACTOR = 1.8  # on a reactance; near what losing or adding a twin circuit does
_VISIBLE = 5.0  # standard deviations
_NOTABLE_FLOW_MW = 10.0  # the unseen outage of a lighter branch hardly moves prices


def meter_table(fit: StateFit) -> pd.DataFrame:
    """Each meter's mean against the fit, with a `status` of ok, biased or rejected.

    A bus whose Pd and Pg are all metered stands under P.
    """
    equations, measurements = fit.problem.equations, fit.problem.measurements
    residual, redundancy = fit.per_reading(fit.residual), fit.per_reading(fit.system.redundancy)
    tables = []
    for kind in METERED_KINDS:
        at = np.arange(equations.readings.size)[equations.readings[kind]]
        metered = measurements.source[at] <= Origin.ANGLE_METER
        at, value = at[metered], measurements.value[at[metered]]
        swing = np.nan_to_num(measurements.window.swing[kind][metered])
        material = np.abs(residual[at]) > MATERIAL.get(kind, MATERIAL_MW) + 2 * swing
        # Noise averages out over the window; a gain error does not.
        least = np.maximum(5 * measurements.window.error(kind)[metered], _MIN_BIAS * np.abs(value))
        biased = (
            (np.abs(residual[at]) > least.clip(0.1)) & (redundancy[at] > 0.3) & (kind not in UNITS)
        )
        biased &= np.abs(residual[at]) > swing
        biased &= np.abs(residual[at]) < 4 * METER_BIAS * np.abs(value)
        status = np.select([material & fit.contradicted[at], biased], ["rejected", "biased"], "ok")
        index = pd.Index(channel_names(equations, at), name="channel")
        columns = {"measured": value, "fitted": value - residual[at], "residual": residual[at]}
        tables.append(
            pd.DataFrame({**columns, "unit": UNITS.get(kind, "MW"), "status": status}, index)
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


def channel_names(equations: MeasurementModel, rows: Ints) -> list[str]:
    """The channel of each of these metered readings."""
    case, names = equations.case, np.empty(len(rows), dtype=object)
    for kind in METERED_KINDS:
        part, own = equations.readings[kind], equations.readings.holds(rows, kind)
        labels = (case.branches if kind in FLOW_KINDS else case.buses).labels
        names[own] = [f"{kind}:{label}" for label in labels[rows[own] - part.start]]
    return names.tolist()


def _rejected(meters: pd.DataFrame, units: tuple[str, ...]) -> pd.DataFrame:
    rejected = meters[(meters.status == "rejected") & meters.unit.isin(units)]
    return rejected.sort_values("residual", key=abs, ascending=False)


def _readings(meters: pd.DataFrame) -> str:
    return listing(
        (
            f"{row.Index} ({_disagreement(row.measured, row.fitted, row.unit)})"
            for row in meters.itertuples()
        ),
        5,
    )


def _disagreement(measured: float, fitted: float, unit: str) -> str:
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
