"""The tables of a study. docs/reference/study-files.md describes each key."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cases.errors import InputError, require_choice
from gridclear.keywords import FACTOR_KEYWORDS
from sensitivities.research.jacobian.estimate import ESTIMATORS as JACOBIAN_ESTIMATORS

TRUTH = "truth"
_KNOWLEDGE = ("network", "losses", "flows")


@dataclass(frozen=True, kw_only=True)
class JacobianFit:
    """The arguments of `research.jacobian`."""

    estimator: str = "phasor"
    neighbours: bool = False
    window: int | None = None
    forgetting: float = 1.0

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, JACOBIAN_ESTIMATORS)


@dataclass(frozen=True, kw_only=True)
class Source:
    """Where one provider's sensitivities come from, and what it is told of the truth."""

    # `Any` tells schema.py to leave a value unchecked. preparing.py checks these two.
    sensitivities: Any = None  # "ac", "dc", "module:Provider", or a provider
    from_frames: Any = None  # a function, or its name, from a recording to a provider
    estimator: str | None = None
    knows: Sequence[str] = ()
    as_of: int | None = None  # the last frame that it has heard of
    window: int | None = None
    forgetting: float | str | None = None
    buses: Sequence[int] | None = None
    branches: Sequence[int] | None = None
    losses: str | None = None
    differences: bool | None = None
    repair: bool | None = None
    tolerance: float | None = None
    factors: Mapping[str, Any] | None = None  # single factors from elsewhere, as in Mixed
    jacobian: JacobianFit | None = None  # it estimates the Jacobian, and nothing else
    nearest: int | None = None  # in place of `buses`: so many that most affect its `branches`
    sparsity: int | None = None
    residual_mw: float | None = None

    def __post_init__(self) -> None:
        origins = (self.sensitivities, self.from_frames, self.estimator, self.jacobian)
        if sum(origin is not None for origin in origins) != 1:
            raise InputError(
                "give exactly one of sensitivities, estimator and from_frames; or jacobian."
            )
        if self.nearest is not None and not (self.nearest > 0 and self.branches and not self.buses):
            raise InputError("nearest is a count of buses; give it with branches, and no buses.")
        if self.estimator is None and self.tuning:
            raise InputError(f"{' and '.join(self.tuning)} can only go with an estimator.")
        for part in self.factors or ():
            require_choice("factors", part, FACTOR_KEYWORDS)
        for part in self.knows:
            require_choice("knows", part, _KNOWLEDGE)

    @property
    def tuning(self) -> dict[str, Any]:
        """The arguments of `Measured`."""
        own = ("sensitivities", "from_frames", "knows", "as_of", "factors", "jacobian", "nearest")
        return {k: v for k, v in vars(self).items() if k not in own and v is not None}

    @property
    def is_measured(self) -> bool:
        """Whether it reads the recording."""
        return self.sensitivities is None


@dataclass(frozen=True, kw_only=True)
class WrongImpedances:
    """Errors in the operator's model: its r and x are the true ones times a factor.

    The branches are those listed, or the `most_loaded` share of all. Each one's factor is drawn
    evenly from `factor - spread` to `factor + spread`.
    """

    branches: Sequence[int] | None = None
    most_loaded: float | None = None
    factor: float = 1.0
    spread: float = 0.0

    def __post_init__(self) -> None:
        if self.branches is not None and self.most_loaded is not None:
            raise InputError("give branches or most_loaded, not both.")
        if self.most_loaded is not None and not 0 <= self.most_loaded <= 1:
            raise InputError("most_loaded is a share of the branches; give 0 to 1.")
        if not 0 <= self.spread < self.factor < math.inf:
            raise InputError("give a factor above 0, and a spread of 0 or more that is below it.")


@dataclass(frozen=True, kw_only=True)
class Disturbance:
    """An outage or a step in injections that does not happen, whose flows providers predict."""

    branches: Sequence[int] = ()
    generators: Sequence[int] = ()
    monitored: Sequence[int] | None = None
    pickup: Sequence[int] | None = None  # the only units that balance a change, by Pmax
    injection_mw: Mapping[Any, float] | None = None  # steps by bus, in place of an outage

    def __post_init__(self) -> None:
        if bool(self.branches or self.generators) == bool(self.injection_mw):
            raise InputError("name the branches or generators that are lost, or else injection_mw.")
        if not all(str(bus).isdecimal() for bus in self.injection_mw or ()):
            raise InputError("the keys of injection_mw must be bus numbers.")


@dataclass(frozen=True, kw_only=True)
class BadData:
    """Random errors in the injection readings alone, for `frames` frames from `frame` on."""

    frame: int
    frames: int
    noise_mw: float

    def __post_init__(self) -> None:
        if not (self.frame >= 0 and self.frames >= 1 and 0 <= self.noise_mw < math.inf):
            raise InputError("give a frame and a noise_mw of 0 or more, and 1 or more frames.")


@dataclass(frozen=True, kw_only=True)
class Variation:
    """One bus's load, moved this far each way in so many steps, to see its factors drift."""

    bus: int
    mw: float
    mvar: float
    steps: int = 10

    def __post_init__(self) -> None:
        if not (0 < self.mw < math.inf and 0 < self.mvar < math.inf and self.steps >= 3):
            raise InputError("give mw and mvar above 0, and 3 or more steps.")


@dataclass(frozen=True, kw_only=True)
class AsPrinted:
    """Conventions of the dissertation that gridclear does not share."""

    pairs: Sequence[Sequence[int]] = ()  # parallel circuits that are limited together
    net_injection: bool = False  # whether a tripped unit takes its bus's load with it, as in (5.6)


@dataclass(frozen=True, kw_only=True)
class Relief:
    """A re-dispatch of one unit that is to take MW off a branch after the contingency."""

    branch: int
    mw: float
    generators: Sequence[int] | None = None  # the candidates
    price: float | None = None
    rank_by: str = "otdf"

    def __post_init__(self) -> None:
        require_choice("rank_by", self.rank_by, ("otdf", "isf"))
        if not 0 < self.mw < math.inf:
            raise InputError(f"mw is {self.mw}; give the MW to take off the branch, above 0.")


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """The axes of a sweep. There is one trial for each combination."""

    seeds: int | Sequence[int] | None = None
    outages: str | Sequence[int | Sequence[int]] | None = None
    outage_frame: int | None = None
    loads: Any = None
    availability: Any = None
    vary: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.outages, str):
            require_choice("outages, unless it is a list,", self.outages, ("lines", "all"))
        if isinstance(self.seeds, int) and self.seeds < 1:
            raise InputError(f"seeds is {self.seeds}; give a count of 1 or more, or a list.")
        if isinstance(self.seeds, Sequence) and min(self.seeds, default=0) < 0:
            raise InputError("A seed is a whole number of 0 or more.")
        object.__setattr__(self, "vary", _dotted(self.vary))
        for name, values in {"seeds": self.seeds, "outages": self.outages, **self.vary}.items():
            if isinstance(values, tuple) and not 0 < len(values) == len(set(map(repr, values))):
                raise InputError(f"{name} needs one value or more, each given once.")


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, tuple[Any, ...]]:
    """TOML reads `market.security = [...]` as a table within a table."""
    flat: dict[str, tuple[Any, ...]] = {}
    for key, values in table.items():
        if isinstance(values, Mapping):
            flat |= _dotted(values, f"{prefix}{key}.")
        elif isinstance(values, str) or not hasattr(values, "__iter__"):
            raise InputError(f"vary.{prefix}{key} is {values!r}; give a list of values.")
        else:
            flat[prefix + key] = tuple(values.tolist() if hasattr(values, "tolist") else values)
    return flat


@dataclass(frozen=True, kw_only=True)
class PublishedFigures:
    """Figures from a publication, to print beside ours.

    A figure is a number, a table of numbers by bus, branch or generator, or the claim that ours
    is "lower" or "higher" here than in the rows that `than` picks.
    """

    source: str
    provider: str
    figures: Mapping[str, float | str | Mapping[str, float]]
    where: Mapping[str, Any] = field(default_factory=dict)
    than: Mapping[str, Any] = field(default_factory=dict)
    against: str = TRUTH
    tolerance: float | None = None

    def __post_init__(self) -> None:
        for quantity, figure in self.figures.items():
            if isinstance(figure, str):
                require_choice(f"{quantity}, unless it is a number,", figure, ("lower", "higher"))
                if not self.than:
                    raise InputError(f"{quantity} is {figure} than what? Add the key 'than'.")
            elif isinstance(figure, Mapping) and not all(str(k).isdecimal() for k in figure):
                raise InputError(f"the keys of {quantity} must be bus, branch or unit numbers.")
        if self.against != TRUTH and set(self.figures) != {"lmp_error"}:
            raise InputError("only lmp_error can be taken against another provider.")
