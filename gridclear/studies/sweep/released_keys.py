"""The digest that gridclear 0.1.0 gave a study, so that the trials it saved can be resumed.

A digest covers every field of the study and of its cases, and gridclear's own source. Both have
changed since, so this module keeps what they were.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from cases.case import Case
from cases.contingencies import Contingency
from cases.elements import Branches, Buses, Interface, Links, ReserveZone
from cases.errors import InputError
from cases.generators import Generators
from cases.offers import Piecewise, Polynomial
from gridclear.mixing import Mixed
from gridclear.results.provenance import versions
from gridclear.studies.definition import parts
from gridclear.studies.definition.study import Study
from gridclear.workers.identity import digest
from sensitivities.given.arrays import Arrays
from sensitivities.measurements import events
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import Fluctuation
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC

RELEASE = "0.1.0"
_RELEASED_SOURCE = "7a910345b359366c21d368d2df0983bf30f6b6261dac20e325c1cfe752f75ca1"  # own_code()
_RELEASED_VERSIONS = ("gridclear", "pyomo", "highspy", "numpy", "scipy", "pandas", "python")
# Each class as 0.1.0 had it: its name then, and its fields in their order.
_RELEASED_CLASSES: dict[type, str] = {
    Study: """Study: case title description load_scale dispatch model wrong_impedances events frames
        data metering fluctuation seed providers at every clear market forecast outage_angles
        contingency redispatch sweep published notes""",
    parts.Source: """Source: sensitivities from_frames estimator knows as_of window forgetting buses
        branches losses differences repair tolerance""",
    parts.WrongImpedances: "WrongImpedances: branches most_loaded factor spread",
    parts.Disturbance: "WhatIf: branches generators monitored pickup",
    parts.Relief: "Relief: branch mw generators price rank_by",
    parts.Sweep: "Sweep: seeds outages outage_frame loads availability vary",
    events.Outage: "Outage: branches frame generators",
    events.Closure: "Closure: branches frame",
    events.ImpedanceChange: "ImpedanceChange: branches factor frame",
    events.LoadRamp: "LoadRamp: factor frame frames buses reactive",
    Metering: "Metering: branches buses tripped kinds noise_mw noise_deg noise_pu",
    Fluctuation: "Fluctuation: load reactive every_bus_mw every_bus_mvar",
    Case: "Case: base_mva buses branches generators links interfaces reserve_zones",
    Buses: """Buses: number type load_mw load_mvar shunt_mw shunt_mvar area voltage_pu angle_deg
        base_kv zone max_voltage_pu min_voltage_pu name""",
    Branches: """Branches: from_bus to_bus resistance_pu reactance_pu charging_pu rate_a_mw
        rate_b_mw rate_c_mw tap shift_deg in_service min_angle_deg max_angle_deg name""",
    Generators: """Generators: bus output_mw output_mvar max_mvar min_mvar voltage_pu base_mva
        in_service max_mw min_mw ramp_mw_per_min ramp_10_mw ramp_30_mw offer startup_cost
        shutdown_cost reserve_price reserve_max_mw name fuel""",
    Links: """Links: from_bus to_bus in_service flow_mw min_mw max_mw fixed_loss_mw loss_rate price
        from_voltage_pu to_voltage_pu""",
    Interface: "Interface: name branches min_mw max_mw",
    ReserveZone: "ReserveZone: name generators requirement_mw cover_largest_unit shortage_steps",
    Contingency: "Contingency: name branches generators monitored",
    Polynomial: "Polynomial: coefficients",
    Piecewise: "Piecewise: mw costs",
    AC: "AC:",
    DC: "DC:",
    Mixed: "Mixed: isf loss_factors angle_factors point",
    Arrays: "Arrays: isf to_isf loss_factors angle_factors point",
}


def released_digest(study: Study, plugins: list[object]) -> str:
    """What 0.1.0 made of a prepared study and its users' code, beside today's dependencies."""
    installed = {name: versions()[name] for name in _RELEASED_VERSIONS} | {"gridclear": RELEASE}
    return digest(as_released(study), plugins, installed, _RELEASED_SOURCE)


def as_released(value: Any) -> Any:
    """A value without the fields that were added after 0.1.0, in the form that `digest` reads.

    An object that uses such a field is left whole, so that it matches no trial of 0.1.0.
    """
    kind = type(value)
    if isinstance(value, Mapping):
        return {key: as_released(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [as_released(item) for item in value]
    if kind not in _RELEASED_CLASSES:
        return value
    released_name, _, released_fields = _RELEASED_CLASSES[kind].partition(":")
    released = {name: getattr(value, name) for name in released_fields.split()}
    added = [field.name for field in fields(kind) if field.compare and field.name not in released]
    if added:
        try:
            with_defaults = kind(**released)
        except InputError:  # it makes no sense without its newer fields
            return value
        for name in added:
            if digest(getattr(value, name)) != digest(getattr(with_defaults, name)):
                return value
    return released_name, as_released(released)
