"""The voltages of a clearing that lie outside their bounds. The dispatch does not control them."""

import numpy as np

from gridclear.results.times import interval_positions, when
from gridclear.results.wording import counted
from market.clearing import Clearing


def buses_out_of_bounds(result: Clearing) -> int:
    """How many buses are outside their bounds in some interval."""
    outside = result.buses.index[result.buses.voltage_violation_pu != 0]
    return outside.get_level_values("bus").nunique()


def voltage_sentences(result: Clearing) -> list[str]:
    """A sentence on the voltages outside their bounds, if there are any."""
    outside = result.buses[result.buses.voltage_violation_pu != 0]
    if not len(outside):
        return []
    worst = int(np.argmax(outside.voltage_violation_pu.abs().to_numpy()))
    voltage, beyond = outside.voltage_pu.iloc[worst], outside.voltage_violation_pu.iloc[worst]
    return [
        f"Voltages are outside their bounds at {counted(buses_out_of_bounds(result), 'bus')}"
        f"{when(result, interval_positions(result, outside))}; the furthest is bus "
        f"{outside.index.get_level_values('bus')[worst]}, at {voltage:.3f} p.u. against "
        f"{voltage - beyond:.3f}. The dispatch does not control them."
    ]
