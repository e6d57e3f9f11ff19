"""What one provider makes of the grid, given only what the study lets it know."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cases.case import Case
from gridclear.mixing import Mixed
from gridclear.providers import make_provider
from gridclear.quiet import without_warnings
from gridclear.studies.definition.parts import Source
from gridclear.studies.definition.preparing import maker_of
from gridclear.studies.trial.true_system import TrueSystem
from sensitivities.measured import Measured
from sensitivities.models.ac import AC
from sensitivities.provider import Linearisation, Provider


@dataclass(frozen=True, eq=False)
class Linearised:
    """A provider whose linearisation is already made."""

    linearisation: Linearisation

    def linearise(self, case: Case) -> Linearisation:
        """That linearisation."""
        return self.linearisation


@dataclass(frozen=True, eq=False)
class Method:
    """A provider, the network that it was given, and its linearisation."""

    provider: Provider
    case: Case
    linearisation: Linearisation


def last_heard(source: Source, frame: int) -> int:
    """The latest frame that a source knows of when it is asked at `frame`."""
    return frame if source.as_of is None else min(source.as_of, frame)


def method_of(source: Source, system: TrueSystem, data: str, frame: int) -> Method:
    """Ask a source at a frame. It refuses by raising InputError."""
    heard = last_heard(source, frame)
    moment = system.at(heard)
    case = moment.truth if "network" in source.knows else moment.model
    if source.estimator is not None:
        provider: Provider = Measured(system.recording(data, heard), **source.tuning)
    elif source.from_frames is not None:
        provider = make_provider(case, maker_of(source)(system.recording(data, heard)))
    else:
        provider = make_provider(case, source.sensitivities)
    provider = make_provider(case, provider, **(source.factors or {}))
    with without_warnings():
        own = provider.linearise(case)
    if not {"losses", "flows"} & set(source.knows):
        return Method(provider, case, own)

    joined = _told(own, moment.actual, source.knows).linearise(case)
    return Method(Linearised(joined), case, joined)


def _told(own: Linearisation, actual: Linearisation, knows: Sequence[str]) -> Provider:
    """A provider's own ISFs, with the true loss factors or the true flows."""
    losses = actual if "losses" in knows else own
    point: Provider = Linearised(actual)
    if "flows" not in knows:
        # Loss factors need a point that has losses.
        point = AC() if own.lossless else Linearised(own)
    elif own.lossless and losses is own:  # a lossless model sees one flow on each branch
        point = Linearised(
            replace(actual, point=replace(actual.point, to_mw=-actual.point.from_mw))
        )
    return Mixed(isf=Linearised(own), loss_factors=Linearised(losses), point=point)
