"""The devices of every market, in the order in which they are built."""

from collections.abc import Sequence

from cases.errors import InputError
from market.formulation.devices.device import Device
from market.formulation.devices.links import LinkDevice
from market.formulation.devices.ramps import RampDevice
from market.formulation.devices.reserves import ReserveDevice
from market.formulation.devices.shortfall import ShortfallDevice
from market.formulation.devices.storage import StorageDevice
from market.formulation.devices.units import UnitDevice

DEVICES: tuple[type[Device], ...] = (
    UnitDevice,
    LinkDevice,
    StorageDevice,
    ReserveDevice,
    RampDevice,
    ShortfallDevice,
)


def require_own_names(devices: Sequence[type[Device]]) -> None:
    """Refuse a device whose name cannot be that of its block, its table and its file."""
    taken = {"network", "hessian", "commitment", "custom", "quantities"}  # a period's other blocks
    for kind in devices:
        name = getattr(kind, "name", "")
        if not name.isidentifier() or name in taken:
            raise InputError(
                f"The device {kind.__name__} has the name {name!r}; give it a name that no other "
                "part of the market has, in letters, digits and underscores."
            )
        taken.add(name)
