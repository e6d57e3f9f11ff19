"""Methods of the source papers that a clearing does not need.

Generalized ISFs, transient flows, the measured Jacobian, and voltage sensitivities.
"""

from gridclear.research.generalized_tables import (
    current_factors,
    generalized_isfs,
    participation_isfs,
    reactive_generalized_isfs,
    transient_flows,
)
from gridclear.research.jacobian_tables import jacobian, voltage_factors
from gridclear.results.jacobian import Jacobian, VoltageFactors
from sensitivities.models.free_voltage import FreeVoltageAC

__all__ = [
    "FreeVoltageAC",
    "Jacobian",
    "VoltageFactors",
    "current_factors",
    "generalized_isfs",
    "jacobian",
    "participation_isfs",
    "reactive_generalized_isfs",
    "transient_flows",
    "voltage_factors",
]
