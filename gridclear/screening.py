"""`screen`: try every outage at an operating point."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from cases.arguments import ElementNames, Ratings
from cases.arrays import Floats
from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, listing, require_choice, require_flag
from cases.references import numbers_of
from contingency.ac_analysis import AcAnalysis
from contingency.ac_outages import AcOutageSolver
from contingency.limits import RATINGS, emergency_limits_mw
from contingency.outage_angles import angle_limits_deg
from contingency.outage_list import list_outages
from contingency.verification import case_at_point
from contingency.violations import Analysis
from gridclear.analysis.operating_point import PointSource, find_point
from gridclear.analysis.pickup import pickup_weights
from gridclear.arguments import (
    AngleLimits,
    ContingencySource,
    PickupSource,
    ProviderSource,
    SourceOptions,
)
from gridclear.inputs.fingerprints import fingerprints
from gridclear.inputs.limits import contingencies_of, degrees_of
from gridclear.results.screening import Screening
from sensitivities.factors import Factors
from sensitivities.models.ac import linearise_ac
from sensitivities.post_outage import after_outage
from sensitivities.provider import PowerFlowError

_OF_OUTAGES = ("lodf", "loaf", "angle_factors")  # factors that have no part in the point


def screen(
    case: PointSource,
    sensitivities: ProviderSource | None = None,
    *,
    security: str | None = None,
    contingencies: ContingencySource | None = None,
    emergency_factor: float | None = None,
    angle_limit: AngleLimits | None = None,
    pickup: PickupSource = "size",
    prior_outage: ElementNames = (),
    threshold: float = 1.0,
    worsening_mw: float | None = None,
    outage: ElementNames | None = None,
    rating: Ratings | None = None,
    load_scale: float | None = None,
    ac: bool = False,
    ratings: str | None = None,
    reactive_limits: bool | None = None,
    **source: Unpack[SourceOptions],
) -> Screening:
    """Run a contingency analysis at a case's own point, a measured point or a cleared dispatch.

    A `Result` supplies the defaults of `contingencies`, `emergency_factor`, `angle_limit` and
    `reactive_limits`. The what-ifs change the grid and its loads, and nothing is dispatched again.

    Parameters
    ----------
    case
        A case, in any form that `load_case` takes; or a `Result` or its saved folder, which is then
        studied at its cleared dispatch.
    sensitivities
        The source of the factors, as in `clear`. By default it is "ac", or "measured" if there are
        measurements. A result that was cleared with "dc" or "dc-losses" keeps that model.
    security
        Which single outages to try: "all" branches and units (the default), "lines" or "none".
    contingencies
        The outages to try in place of those, as in `clear`.
    emergency_factor
        A factor on RATE_A that replaces the case's post-outage limits.
    angle_limit
        The degrees allowed across a branch after its own outage, as in `clear`.
    pickup
        The participation factors with which the other units make up a lost one: "size" (by Pmax),
        "slack", or weights by generator such as inertias or governor gains.
    prior_outage
        Branches that are lost first. The screen is then of the grid that this leaves.
    threshold
        The share of its limit from which a flow is listed.
    worsening_mw
        What an outage must add to be listed for a branch that is already beyond its limit. By
        default any outage is listed, unless that would flood the table; a note then says so.
    outage
        What if these branches, units, links or stores were out, such as `[8, "gen 5"]`. A bare
        number is a branch.
    rating
        What if these elements or interfaces had other ratings, as `{element: MW}` or "NAME=MW".
    load_scale
        What if every load were this many times as large.
    ac
        Whether to solve a full AC power flow of each outage, and list voltages too.
    ratings
        With `ac`, whether branch ratings limit "mva" (the default) or "mw".
    reactive_limits
        With `ac`, whether plants keep to their Mvar limits.
    **source
        The keywords of `SourceOptions`: `interval` for a result, `measurements` with the settings
        of its estimator, and single factors such as `lodf`.

    Returns
    -------
    Screening
        The overloads, the outage angles, and the outages that could not be studied.

    Raises
    ------
    InputError
        If an input is bad, or an option of the AC screen is given without `ac`.
    SolveError
        If the power flow of the intact network has no solution.
    """
    require_flag("ac", ac)
    require_flag("reactive_limits", reactive_limits or False)
    if not ac and (ratings is not None or reactive_limits):
        raise InputError("ratings and reactive_limits apply to full AC outages; give --ac too.")
    if ac and (unused := [name for name in _OF_OUTAGES if source.get(name) is not None]):
        raise InputError(f"Full AC outages use no {listing(unused)}; leave out that or --ac.")
    require_choice("ratings", ratings or "mva", RATINGS)
    studied = find_point(
        case, sensitivities, outage=outage, rating=rating, load_scale=load_scale, **source
    )
    grid, cleared = studied.linearisation.case, studied.cleared_with
    if not ac and (cleared.get("ratings") == "mva" or cleared.get("ac_security")):
        note = "It was cleared within AC limits, which --ac checks. These are first-order MW."
        notes = (*studied.linearisation.notes, note)
        studied = replace(studied, linearisation=replace(studied.linearisation, notes=notes))
    tables = {"contingencies": contingencies, "angle_limit": angle_limit, "pickup": pickup}
    inputs = fingerprints(tables)
    if contingencies is None and security is None and cleared.get("contingencies") is not None:
        contingencies = [Contingency(**item) for item in cleared["contingencies"]]
    if emergency_factor is None:
        emergency_factor = cleared.get("emergency_factor")
    if angle_limit is None:
        angle_limit = _cleared_angle_limit(grid, cleared)
    listed = contingencies_of(grid, contingencies)
    degrees = degrees_of(grid, angle_limit)

    weights = pickup_weights(grid, pickup)
    prior = grid.branches.positions(numbers_of(grid, "branch", prior_outage, "prior_outage"))
    factors = after_outage(Factors(studied.linearisation, pickup=weights), prior)
    outages = list_outages(factors.case, security or "all", listed)
    limits = emergency_limits_mw(factors.case, emergency_factor)
    settings = {
        "security": security or "all",
        "contingencies": None if listed is None else [vars(each) for each in listed],
        "emergency_factor": emergency_factor,
        "angle_limit": degrees,
        "pickup": pickup if isinstance(pickup, str) else dict(enumerate(weights, 1)),
        "prior_outage": (prior + 1).tolist(),
        "threshold": threshold,
        "worsening_mw": worsening_mw,
    }
    analysis = Analysis(factors, outages, limits, threshold, worsening_mw)
    if ac:
        if reactive_limits is None:
            reactive_limits = cleared.get("reactive_limits", False)
        analysis = _in_ac(analysis, ratings or "mva", reactive_limits, studied.set_points_pu)
        settings |= {"ac": True, "ratings": ratings or "mva", "reactive_limits": reactive_limits}
    return Screening(
        replace(studied, settings=studied.settings | settings, inputs=studied.inputs | inputs),
        analysis,
        angle_limits_deg(grid, degrees),
        prior,
    )


def _in_ac(
    linear: Analysis, ratings: str, reactive_limits: bool, set_points_pu: Floats | None
) -> AcAnalysis:
    """The same outages and limits, on the AC power flow at the same injections."""
    factors = linear.factors
    case = case_at_point(factors.case, factors.point)
    if reactive_limits and set_points_pu is not None:
        case = case.with_generators(voltage_pu=set_points_pu)
    try:
        solver = AcOutageSolver(case, pickup=factors.pickup, reactive_limits=reactive_limits)
    except PowerFlowError as error:
        raise PowerFlowError(
            f"{error} No outage can be solved from there; leave out --ac."
        ) from None
    in_ac = Factors(linearise_ac(solver.intact, case), pickup=factors.pickup)
    return AcAnalysis(
        in_ac,
        linear.outages,
        linear.emergency_mw,
        linear.threshold,
        linear.worsening_mw,
        solver=solver,
        ratings=ratings,
    )


def _cleared_angle_limit(case: Case, settings: Mapping[str, Any]) -> AngleLimits | None:
    """The limits that a clearing held: on outage angles, and across the open branches it named."""
    limit, reclose = settings.get("angle_limit"), settings.get("reclose") or {}
    if limit is None and not reclose:
        return None
    if not isinstance(limit, Mapping):
        live = case.topology.live_branch
        if live.all():
            return limit
        limit = {} if limit is None else dict.fromkeys(case.branches.labels[live], limit)
    return {int(branch): degrees for branch, degrees in {**limit, **reclose}.items()}
