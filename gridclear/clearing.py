"""`clear`: from what a user gives to a result."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from cases.loading import CaseSource, load_case
from gridclear import inputs
from gridclear.plugins import load_object
from gridclear.providers import make_provider, provider_name
from gridclear.results.provenance import file_of, fingerprint, versions
from gridclear.results.result import Result
from market.algorithm.rolling import clear_market
from market.clearing import Clearing
from market.settings import Settings
from sensitivities.provider import Provider


def clear(
    case: CaseSource,
    sensitivities: str | Provider | None = None,
    *,
    measurements: Any = None,
    channels: Any = None,
    estimator: str | None = None,
    window: int | None = None,
    forgetting: float | str | None = None,
    security: str = Settings.security,
    contingencies: Any = None,
    emergency_factor: float | None = None,
    angle_limit: Any = None,
    angle_bounds: bool = Settings.angle_bounds,
    reclose: Any = None,
    reference: str | int = Settings.reference,
    rounds: int | None = None,
    offers: Any = None,
    bids: Any = None,
    loads: Any = None,
    availability: Any = None,
    interfaces: Any = None,
    links: Any = None,
    reserves: Any = None,
    hubs: Any = None,
    minutes: float | None = None,
    ramps: str | None = None,
    look_ahead: int = Settings.look_ahead,
    flow_penalty: float = Settings.flow_penalty,
    angle_penalty: float = Settings.angle_penalty,
    balance_penalty: float = Settings.balance_penalty,
    ramp_penalty: float = Settings.ramp_penalty,
    reserve_penalty: float = Settings.reserve_penalty,
    extend: Callable[[Any], object] | str | None = None,
    time_limit: float = Settings.time_limit,
    solver: str = Settings.solver,
    unsecurable: str = Settings.unsecurable,
) -> Result:
    """Find the cheapest secure dispatch of a case, and its prices.

    A table is a file's path or a DataFrame. Bad input raises `InputError`, and a run that reaches
    no solution raises `SolveError`. A limit that cannot hold is priced and reported instead.

    case
        A `Case`, a file, or a bundled, MATPOWER or PGLib name.
    sensitivities
        "ac" (the default), "dc", "measured", "module:Provider", or a provider.
    measurements, channels, estimator, window, forgetting
        A recording, which implies "measured", its channel map, and the arguments of `Measured`.
    security, contingencies, emergency_factor
        Withstand the loss of "all" branches and units, of "lines" or of "none"; or of a table or
        list of `Contingency`. The factor times RATE_A replaces the case's post-outage limits.
    angle_limit, angle_bounds, reclose
        Degrees allowed across a branch after its outage: one number, {branch: degrees} or a table.
        Whether ANGMIN and ANGMAX hold. Degrees allowed across branches that are open now.
    reference
        "load", "generation", "slack" or a bus. It moves the parts of an LMP, never their sum.
    rounds
        How many linearisations to take. By default "ac" goes on until it settles.
    offers, bids
        Tables. Offers may be {generator: `Polynomial` or `Piecewise`}. Bids become new generators.
    loads, availability, minutes, ramps, look_ahead
        Tables for one interval or many, each `minutes` long. Ramps start from the "current"
        output, have a "free-start", or are "none". `look_ahead` intervals are cleared together.
    interfaces, links, reserves
        Tables, or `Interface`, `Links` and `ReserveZone` objects, added to the case's own.
    hubs
        A table, {hub: buses} or {hub: {bus: weight}}, for `Result.hub_prices`.
    flow_penalty, angle_penalty, balance_penalty, ramp_penalty, reserve_penalty
        The prices at which limits give way, in $/h per MW or degree.
    extend, time_limit
        A function that adds constraints to each interval's Pyomo block; seconds for each solve.
    solver, unsecurable
        "highs" or "pyomo:NAME". Whether to "price" or "drop" outages that no dispatch withstands.
    """
    arguments = dict(locals())
    read = load_case(case)
    grid = inputs.market_case(
        read, offers=offers, bids=bids, interfaces=interfaces, links=links, reserves=reserves
    )
    prepared = {
        "contingencies": inputs.contingencies_of(grid, contingencies),
        "angle_limit": inputs.degrees_of(grid, angle_limit),
        "reclose": inputs.degrees_of(grid, reclose),
        "reference": int(reference) if str(reference).isdecimal() else reference,
        "extend": load_object(extend) if isinstance(extend, str) else extend,
    }
    settings = Settings(**{spec.name: arguments[spec.name] for spec in fields(Settings)} | prepared)
    series, members = inputs.series_of(grid, loads, availability), inputs.hubs_of(grid, hubs)
    tuning = {name: arguments[name] for name in ("estimator", "window", "forgetting")}
    provider = make_provider(
        grid, sensitivities, measurements=measurements, channels=channels, **tuning
    )
    hashes = {"case": fingerprint(case, read)} | _fingerprints(arguments, provider)

    clearing = clear_market(grid, provider, settings, series)
    contents = {spec.name: getattr(clearing, spec.name) for spec in fields(Clearing)}
    contents["settings"] = {
        "sensitivities": provider_name(provider),
        **{name: getattr(provider, name, value) for name, value in tuning.items()},
        **clearing.settings,
    }
    return Result(**contents, hubs=members, inputs=hashes, versions=dict(versions()))


def _fingerprints(arguments: dict[str, Any], provider: Provider) -> dict[str, dict[str, str]]:
    tables = ["offers", "bids", "loads", "availability", "interfaces", "links", "reserves", "hubs"]
    given = {name: arguments[name] for name in (*tables, "measurements", "channels")}
    if given["measurements"] is None:
        given["measurements"] = getattr(provider, "frames", None)
    for name in ("contingencies", "angle_limit", "reclose"):  # otherwise the settings hold them
        if file_of(arguments[name]):
            given[name] = arguments[name]
    return {name: fingerprint(value) for name, value in given.items() if value is not None}
