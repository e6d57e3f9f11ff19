"""Start costs that rise with the time off, as the columns of `Generators`."""

import math
from collections.abc import Sequence

MAX_START_TYPES = 3  # hot, warm and cold


def start_columns(starts: Sequence[tuple[float, float]], min_down_hours: float) -> dict[str, float]:
    """One unit's start columns, from up to three (least hours off, $), hottest first.

    A type that has turned into the next by the end of the minimum down time can never be used, and
    is left out. The hottest of the others holds from the moment the unit stops.
    """
    usable: list[tuple[float, float]] = []
    for hours, cost in starts:
        if usable and hours <= max(usable[-1][0], min_down_hours):
            usable.pop()
        usable.append((hours, cost))
    unstated = (math.nan, math.nan)
    warm = usable[1] if len(usable) == MAX_START_TYPES else unstated
    cold = usable[-1] if len(usable) > 1 else unstated
    return {
        "startup_cost": usable[0][1] if usable else 0.0,
        "warm_start_hours": warm[0],
        "warm_start_cost": warm[1],
        "cold_start_hours": cold[0],
        "cold_start_cost": cold[1],
    }
