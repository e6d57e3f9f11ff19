"""What one window leaves to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from market.unit_states import UnitStates


@dataclass(frozen=True, eq=False)
class Carried:
    """All that a window's result depends on, beside the run's inputs."""

    devices: Mapping[str, Any]  # each device's `carry_over`, by its name
    units: UnitStates | None = None  # with a commitment
