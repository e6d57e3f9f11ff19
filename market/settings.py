"""The rules of one clearing."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from cases.contingencies import Contingency
from cases.errors import InputError, require_choice, require_flag
from contingency.limits import RATINGS
from contingency.outage_list import SECURITY_LEVELS

RAMP_MODES = ("current", "free-start", "none")
PRICING_RULES = ("fixed", "fast-start", "relaxed")
UNSECURABLE = ("price", "drop")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that decides a clearing, apart from the case, the provider and the loads."""

    security: str = "all"
    contingencies: Sequence[Contingency] | None = None  # take the place of `security`
    emergency_factor: float | None = None
    angle_limit: float | Mapping[int, float] | None = None  # degrees; all branches, or by branch
    angle_bounds: bool = True  # whether the case's ANGMIN and ANGMAX hold
    reclose: Mapping[int, float] | None = None  # degrees allowed across open branches
    reference: str | int | Mapping[Any, float] = "load"
    rounds: int | None = None  # linearisations; None leaves it to the provider
    flow_penalty: float = 2_000.0  # $/MWh, also for interfaces
    angle_penalty: float = 20_000.0  # $/h per degree
    balance_penalty: float = 10_000.0  # $/MWh
    ramp_penalty: float = 50_000.0  # $/MWh; above the balance penalty, so load is shed first
    reserve_penalty: float = 1_000.0  # $/MW per hour, beyond a zone's own shortage steps
    minutes: float | None = None  # of an interval; None takes the time stamps' spacing, or 5
    ramps: str | None = None  # None is `current` once loads or minutes are given, else `none`
    look_ahead: int = 1  # intervals cleared together, of which the first is binding
    extend: Callable[[Any], object] | None = None  # adds constraints to each interval's block
    time_limit: float = 600.0  # seconds for each call of the solver
    solver: str = "highs"  # or pyomo:NAME
    unsecurable: str = "price"  # or drop: leave out the outages that no dispatch can withstand
    # True chooses which units run, two days at a time. "rolling" chooses in each look-ahead window.
    commit: bool | str = False
    gap: float = 0.005  # (cost - bound) / cost at which a schedule will do
    pricing: str = "fixed"  # of a commitment
    ratings: str = "mw"  # or mva
    reactive_limits: bool = False  # whether a plant at a Mvar limit gives up its voltage
    ac_security: bool = False  # whether post-outage limits hold in full AC power flows

    def __post_init__(self) -> None:
        require_choice("security", self.security, SECURITY_LEVELS)
        require_choice("unsecurable", self.unsecurable, UNSECURABLE)
        if not re.fullmatch(r"highs|pyomo:\S+", str(self.solver)):
            raise InputError(f"solver is {self.solver!r}; use highs, or pyomo:NAME like pyomo:cbc.")
        require_choice("pricing", self.pricing, PRICING_RULES)
        if self.commit not in (True, False, "rolling"):
            raise InputError(f"commit is {self.commit!r}; give True, False or 'rolling'.")
        if not (isinstance(self.gap, Real) and 0 <= float(self.gap) < 1):
            raise InputError(f"gap is {self.gap!r}; give a share from 0 to below 1, like 0.005.")
        if self.pricing != "fixed" and not self.commit:
            raise InputError(f"{self.pricing} pricing relaxes a commitment; give --commit too.")
        if self.ramps is not None:
            require_choice("ramps", self.ramps, RAMP_MODES)
        require_choice("ratings", self.ratings, RATINGS)
        for name in ("angle_bounds", "reactive_limits", "ac_security"):
            require_flag(name, getattr(self, name))
        if self.ac_flags and self.rounds is not None:
            raise InputError(
                f"{' and '.join(self.ac_flags)} can be held only by linearising until the dispatch "
                "converges; leave out --rounds."
            )
        if self.extend is not None and not callable(self.extend):
            raise InputError(f"extend is {self.extend!r}; give a function.")
        penalties = [spec.name for spec in fields(self) if spec.name.endswith("_penalty")]
        for name in (*penalties, "emergency_factor", "minutes", "time_limit"):
            value = getattr(self, name)
            if value is getattr(Settings, name):
                continue
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{name} is {value!r}; give a finite number above 0.")
        for name in ("rounds", "look_ahead"):
            value = getattr(self, name)
            if value is getattr(Settings, name):
                continue
            if not (isinstance(value, Integral) and int(value) >= 1):
                raise InputError(f"{name} is {value!r}; give a whole number of 1 or more.")

    @property
    def ac_flags(self) -> list[str]:
        """The flags among these settings that need the AC power flow."""
        asked = {
            "--ratings mva": self.ratings == "mva",
            "--reactive-limits": self.reactive_limits,
            "--ac-security": self.ac_security,
        }
        return [flag for flag, is_asked in asked.items() if is_asked]

    def described(self) -> dict[str, Any]:
        """The settings as plain JSON values."""
        plain = {spec.name: _plain(getattr(self, spec.name)) for spec in fields(self)}
        if self.extend is not None:
            plain["extend"] = getattr(self.extend, "__name__", type(self.extend).__name__)
        return plain


def _plain(value: Any) -> Any:
    if isinstance(value, Contingency):
        return _plain(vars(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value
