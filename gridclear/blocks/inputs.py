"""What every block of a run is cleared from, and how to tell that two runs are the same."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.series import Series
from gridclear.blocks.extend_watch import WatchedExtend
from gridclear.results.provenance import versions
from gridclear.workers.identity import digest, own_code
from market.algorithm.rolling import MarketRun
from market.formulation.devices.catalogue import DEVICES
from market.formulation.devices.device import Device
from market.settings import Settings
from sensitivities.provider import Provider, response_to


@dataclass(frozen=True, eq=False)
class RunInputs:
    """The arguments of `clear_market`."""

    case: Case
    provider: Provider
    settings: Settings
    series: Series | None = None
    devices: Sequence[type[Device]] = DEVICES

    @cached_property
    def run(self) -> MarketRun:
        """The run itself. Each process makes its own, and uses it for all its blocks."""
        extend = self.settings.extend
        settings = replace(self.settings, extend=None if extend is None else WatchedExtend(extend))
        return MarketRun(self.case, self.provider, settings, self.series, self.devices)

    @cached_property
    def sample(self) -> Floats:
        """Some figures that change with any of the provider's factors, or with its point."""
        given = self.run.linearisations.given
        if given is None:
            return np.zeros(0)
        point = given.point
        injection_mw = np.random.default_rng(0).normal(size=len(given.case.buses))
        response = response_to(given, injection_mw * given.case.topology.live_bus)
        return np.concatenate([point.injection_mw, point.from_mw, given.loss_factors, response])

    def digest(self) -> str:
        """Of the inputs and the code. Ask before `run`, since a provider may change as it works."""
        extend = self.settings.extend
        # What a module has read into its globals is not in its source.
        loaded = inspect.getclosurevars(extend).globals if inspect.isfunction(extend) else {}
        stated = digest(self, sorted(loaded.items()), versions(), own_code())
        return digest(stated, self.sample)

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}
