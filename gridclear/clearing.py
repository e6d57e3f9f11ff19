"""`clear`: read what a user gives, and hand it to a `PreparedRun`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cases.arguments import ElementNames, FilePath, IntervalLabel, Ratings, Tables, TableSource
from cases.elements import Interface, Links, ReserveZone, Storage
from cases.loading import CaseSource, load_case
from cases.series import Series
from gridclear.arguments import (
    AngleLimits,
    ContingencySource,
    FactorSource,
    HubSource,
    MeasurementSource,
    OfferSource,
    ProviderSource,
    ReferenceSource,
    TablesOr,
)
from gridclear.factor_sources import factor_inputs
from gridclear.inputs.combining import is_none, sources_in
from gridclear.inputs.coordinates import with_coordinates
from gridclear.inputs.fingerprints import fingerprints
from gridclear.inputs.market import read_market
from gridclear.inputs.run_series import Span
from gridclear.keywords import without_none
from gridclear.plugins import load_object
from gridclear.prepared_run import PreparedRun
from gridclear.providers import make_provider, reference_of
from gridclear.repeating import repeatable
from gridclear.results.provenance import fingerprint
from gridclear.results.result import Result
from market.formulation.custom.user_block import UserBlock
from market.settings import Settings
from sensitivities.models.ac import AC


@repeatable
def clear(
    case: CaseSource,
    sensitivities: ProviderSource | None = None,
    *,
    measurements: MeasurementSource | None = None,
    channels: TableSource | None = None,
    estimator: str | None = None,
    window: int | None = None,
    forgetting: float | str | None = None,
    security: str = Settings.security,
    contingencies: ContingencySource | None = None,
    emergency_factor: float | None = None,
    angle_limit: AngleLimits | None = None,
    angle_bounds: bool = Settings.angle_bounds,
    reclose: AngleLimits | None = None,
    reference: ReferenceSource = Settings.reference,
    rounds: int | None = None,
    offers: OfferSource | None = None,
    bids: Tables | None = None,
    loads: Tables | Series | None = None,
    availability: Tables | None = None,
    interfaces: TablesOr[Interface] | None = None,
    links: TablesOr[Links] | None = None,
    reserves: TablesOr[ReserveZone] | None = None,
    hubs: HubSource | None = None,
    coordinates: Tables | None = None,
    minutes: float | None = None,
    ramps: str | None = None,
    look_ahead: int = Settings.look_ahead,
    flow_penalty: float = Settings.flow_penalty,
    angle_penalty: float = Settings.angle_penalty,
    balance_penalty: float = Settings.balance_penalty,
    ramp_penalty: float = Settings.ramp_penalty,
    reserve_penalty: float = Settings.reserve_penalty,
    extend: Callable[[UserBlock], object] | str | None = None,
    time_limit: float = Settings.time_limit,
    solver: str = Settings.solver,
    unsecurable: str = Settings.unsecurable,
    commit: bool | str = Settings.commit,
    gap: float = Settings.gap,
    pricing: str = Settings.pricing,
    series: str | None = None,
    start: IntervalLabel | None = None,
    hours: float | None = None,
    time_zone: str | None = None,
    commitment: Tables | None = None,
    outages: Tables | None = None,
    storage: TablesOr[Storage] | None = None,
    regions: Tables | None = None,
    outage: ElementNames | None = None,
    rating: Ratings | None = None,
    load_scale: float | None = None,
    isf: FactorSource | None = None,
    loss_factors: FactorSource | None = None,
    angle_factors: FactorSource | None = None,
    lodf: FactorSource | None = None,
    loaf: FactorSource | None = None,
    ratings: str = Settings.ratings,
    reactive_limits: bool = Settings.reactive_limits,
    ac_security: bool = Settings.ac_security,
    workers: int | None = None,
    scheduler: str | None = None,
    block_hours: float | None = None,
    checkpoint: FilePath | None = None,
) -> Result:
    """Find the cheapest secure dispatch of a case, and its prices.

    A table is a file's path or a DataFrame, and a list of tables combines them. A limit that cannot
    hold raises no error: it is violated at its penalty price, and reported.

    Parameters
    ----------
    case
        A case in any form that `load_case` takes. Or a TOML run file, which holds the case and any
        of these keywords.
    sensitivities
        The source of the factors: "ac" (the default), "dc", "dc-losses", "measured",
        "module:Provider", a `Provider`, or a folder that `FactorTables.save` wrote.
    measurements
        A PMU recording, which makes "measured" the default source.
    channels
        A channel map, which says which channel each of the recording's foreign tags holds.
    estimator
        The estimator of `Measured`. By default it is "anchored".
    window
        How many of the latest frames the estimator uses.
    forgetting
        The weight of each frame relative to the next, as in `Measured`.
    security
        Which single outages to withstand: "all" branches and units, "lines" or "none".
    contingencies
        The outages to withstand in place of those: tables, `Contingency` objects, or a list of
        elements such as `[8, (98, 99), "gen 5"]`.
    emergency_factor
        A factor on RATE_A that replaces the case's post-outage limits.
    angle_limit
        The degrees allowed across a branch after its own outage: one number for all,
        `{branch: degrees}` or tables.
    angle_bounds
        Whether the case's ANGMIN and ANGMAX hold.
    reclose
        The degrees allowed across branches that are open now, as `{branch: degrees}` or tables.
    reference
        The bus or buses of the energy price: "load", "generation", "slack", a bus, `{bus: weight}`
        or a table of weights. It moves the parts of an LMP, never their sum.
    rounds
        How many linearisations to take. By default "ac", "dc-losses" and the "anchored" estimator
        go on until the dispatch converges.
    offers
        Offers in place of the case's: tables, for the whole run or by interval, or
        `{generator: offer}`, where an offer is a price in $/MWh, a `Polynomial` or a `Piecewise`.
    bids
        Price-responsive demand. Each bid becomes a new generator with negative output.
    loads
        The loads of one interval or of many.
    availability
        The MW that units can give, by interval.
    interfaces
        Limits on sums of flows, added to the case's own.
    links
        HVDC links, added to the case's own.
    reserves
        Reserve zones, added to the case's own. "none" leaves the case's own out.
    hubs
        The hubs of `Result.hub_prices`: tables, `{hub: buses}` or `{hub: {bus: weight}}`.
    coordinates
        The `latitude` and `longitude` of each `bus`, which place the map.
    minutes
        The length of an interval. By default it is the spacing of the time stamps, or 5.
    ramps
        "current" ramps from the present outputs, "free-start" lets the first interval start
        anywhere, and "none" ignores ramps. The default is "current" once loads or minutes are
        given, usually "free-start" for a case's own series, and "none" for a snapshot.
    look_ahead
        How many intervals are cleared together, of which the first is binding.
    flow_penalty
        The price of overloading a branch or an interface, in $/MWh.
    angle_penalty
        The price of exceeding an angle limit, in $/h per degree.
    balance_penalty
        The price of a shortfall or a surplus, in $/MWh.
    ramp_penalty
        The price of exceeding a ramp, in $/MWh.
    reserve_penalty
        The price of a reserve shortage beyond a zone's own steps, in $/MW per hour.
    extend
        A function that adds your own constraints to each interval's `UserBlock`, or its name as
        "file.py:function" or "module:function".
    time_limit
        The seconds allowed for each call of the solver.
    solver
        "highs", or "pyomo:NAME" for any solver that Pyomo knows.
    unsecurable
        Whether to "price" or to "drop" the outages that no dispatch can withstand.
    commit
        True chooses which units run, up to 48 hours at a time. "rolling" chooses in each look-ahead
        window.
    gap
        The (cost - bound) / cost at which the search for a commitment stops.
    pricing
        How a commitment is priced: "fixed", with "fast-start" units partly on, or all "relaxed".
    series
        Which of the case's own series to clear: "own", "day-ahead" or "real-time".
    start
        The first interval to clear. Like `hours`, it implies the case's own series if it has one.
    hours
        How many hours of the series to clear.
    time_zone
        The zone of time stamps that name none, such as "America/New_York".
    commitment
        1 or 0 for each unit that is on or off, by interval.
    outages
        What is out of service or derated, from a `start` to an `end`.
    storage
        Stores, added to the case's own. "none" leaves the case's own out.
    regions
        For loads by regions that the case lacks: "total", or a table of each `region` beside its
        `area`, `zone` or `bus`.
    outage
        What if these branches, units, links or stores were out, such as `[8, "gen 5"]`. A bare
        number is a branch.
    rating
        What if these elements or interfaces had other ratings, as `{element: MW}` or "NAME=MW".
    load_scale
        What if every load were this many times as large.
    isf, loss_factors, angle_factors, lodf, loaf
        That one factor from another source, a table or a file, as in `Mixed`.
    ratings
        Whether branch ratings limit "mw" or "mva". This and the next two need the AC model.
    reactive_limits
        Whether a plant at a Mvar limit gives up its voltage.
    ac_security
        Whether post-outage limits must hold in a full AC power flow of each outage.
    workers
        Clear a long series in blocks, on this many local processes.
    scheduler
        Clear it in blocks on the workers of the Dask scheduler at this address.
    block_hours
        The length of those blocks. By default it is a twelfth of the run, up to about a week.
    checkpoint
        A folder that keeps the finished blocks, from which the same run resumes.

    Returns
    -------
    Result
        The dispatch, the prices, the binding constraints and the settlement.

    Raises
    ------
    InputError
        If an input is bad or insufficient. The message names the place and the cure.
    SolveError
        If no solution is reached. On this and on a `KeyboardInterrupt`, `error.partial` is the
        `Result` of the intervals that were solved, or None.
    """
    settings = Settings(
        security=security,
        emergency_factor=emergency_factor,
        angle_bounds=angle_bounds,
        rounds=rounds,
        flow_penalty=flow_penalty,
        angle_penalty=angle_penalty,
        balance_penalty=balance_penalty,
        ramp_penalty=ramp_penalty,
        reserve_penalty=reserve_penalty,
        minutes=minutes,
        ramps=ramps,
        look_ahead=look_ahead,
        extend=load_object(extend) if isinstance(extend, str) else extend,
        time_limit=time_limit,
        solver=solver,
        unsecurable=unsecurable,
        commit=commit,
        gap=gap,
        pricing=pricing,
        ratings=ratings,
        reactive_limits=reactive_limits
        or (isinstance(sensitivities, AC) and sensitivities.reactive_limits),
        ac_security=ac_security,
    )
    tables = {
        "offers": offers,
        "bids": bids,
        "loads": loads,
        "regions": regions,
        "availability": availability,
        "commitment": commitment,
        "outages": outages,
        "interfaces": interfaces,
        "links": links,
        "reserves": reserves,
        "storage": storage,
        "hubs": hubs,
        "coordinates": coordinates,
        "contingencies": contingencies,
        "angle_limit": angle_limit,
        "reclose": reclose,
    }
    what_ifs = {"outage": outage, "rating": rating, "load_scale": load_scale}
    recording: dict[str, Any] = {"measurements": measurements, "channels": channels}
    tuning: dict[str, Any] = {"estimator": estimator, "window": window, "forgetting": forgetting}

    read = load_case(case)
    placed, span = with_coordinates(read, coordinates), Span(series, start, hours)
    market = read_market(placed, tables, what_ifs, span, time_zone, minutes, bool(commit))
    settings = replace(
        settings,
        contingencies=market.contingencies,
        angle_limit=market.angle_limit,
        reclose=market.reclose,
        reference=reference_of(market.case, reference),
        ramps=ramps or market.default_ramps,
    )
    provider = make_provider(
        market.unchanged,
        sensitivities,
        **recording,
        **tuning,
        isf=isf,
        loss_factors=loss_factors,
        angle_factors=angle_factors,
        lodf=lodf,
        loaf=loaf,
    )
    if measurements is None:  # a `Measured` provider brings its own
        recording["measurements"] = getattr(provider, "frames", None)
    hashes = {"case": fingerprint(case, read)} | fingerprints(tables | recording)
    hashes |= factor_inputs(provider)
    if market.own_name:
        hashes["series"] = fingerprint(market.own_name, market.series)

    stated = without_none(
        {"series": market.own_name, "start": start, "hours": hours, "time_zone": time_zone}
    )
    for name in ("storage", "reserves"):
        if any(map(is_none, sources_in(tables[name]))):
            stated[name] = "none"
    blocks = {
        "workers": workers,
        "scheduler": scheduler,
        "block_hours": block_hours,
        "checkpoint": checkpoint,
    }
    return PreparedRun(
        market=market,
        provider=provider,
        settings=settings,
        blocks=without_none(blocks),
        tuning=tuning,
        stated=stated,
        hashes=hashes,
    ).result()
