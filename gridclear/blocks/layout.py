"""How a run's windows are shared out among blocks. The number of workers plays no part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from market.formulation.devices.catalogue import DEVICES
from market.formulation.devices.device import Device
from market.horizon import Horizon

_BLOCKS = 12  # of a short run; they share out evenly among 2, 3, 4 or 6 workers
_MIN_WINDOWS = 4  # in fewer, most of a block's time goes into building its model
_MAX_INTERVALS = 168  # a week of hours, so that an interruption loses little
_RAMP_HOURS = 3  # in which nearly any unit can cross its range
_CYCLE_HOURS = 24  # in which a battery, or a unit's starts and stops, come round again
_USUAL_OVERLAP = 1 / 8  # of a block of a long run
_MAX_OVERLAP = 1 / 4  # of any block


@dataclass(frozen=True)
class BlockLayout:
    """Each block's windows, by position, and how many earlier ones it clears to find its start."""

    blocks: tuple[range, ...]
    overlap: int  # 0 where no window depends on the one before


def lay_out(
    horizon: Horizon, devices: Sequence[type[Device]], block_hours: float | None
) -> BlockLayout:
    """Blocks of nearly equal length, of at most about `block_hours` if that is given."""
    count, kept = len(horizon.windows), horizon.windows[0].kept
    window_hours = kept * float(np.median(horizon.minutes)) / 60
    wanted = math.ceil(_memory_hours(horizon, devices) / window_hours)
    if block_hours is None:
        longest = max(_MAX_INTERVALS // kept, round(wanted / _USUAL_OVERLAP))
        size = max(min(math.ceil(count / _BLOCKS), longest), _MIN_WINDOWS)
    else:
        size = max(round(block_hours / window_hours), 1)
    edges = np.linspace(0, count, math.ceil(count / size) + 1).round().astype(int).tolist()
    return BlockLayout(
        blocks=tuple(range(first, end) for first, end in pairwise(edges)),
        overlap=min(wanted, math.ceil(size * _MAX_OVERLAP)),
    )


def _memory_hours(horizon: Horizon, devices: Sequence[type[Device]]) -> int:
    """For how long a wrong start is likely to show. Looking ahead carries nothing over."""
    if horizon.settings.commit or len(horizon.case.storage) or set(devices) - set(DEVICES):
        return _CYCLE_HOURS
    return 0 if horizon.ramps == "none" else _RAMP_HOURS
