"""The devices of every market, in the order in which they are built."""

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
