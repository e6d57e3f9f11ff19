"""Mistakes that a table of factors gives away: its units, its sign, its layout or its slack.

A table may differ from the model as much as its author likes. Only the marks of a known mistake
are refused, and only where most entries bear them.
"""

import logging

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.factors import Factors
from sensitivities.models.dc import DC

log = logging.getLogger("gridclear.factors")

_MAX_TYPICAL_ISF = 5.0  # a MW injected moves no branch by much more than a MW
_MAX_TYPICAL_LOSS_FACTOR = 0.5  # a grid that lost half of each MW would have collapsed
_BALANCED_MW = 0.25  # of mismatch per MW injected; losses and rounding explain this much
_OTHER_SLACK_MW = 1.0  # a MW that leaves at another slack makes 2 MW of mismatch
_ROUNDING = 1e-9  # far above the error of a table that is exact, and far below any loss
_SAMPLE = 300  # branches or buses; enough for a median
_MIN_ENTRIES = 3  # fewer may be deliberate, and only get a warning
_SIZEABLE = 0.05  # of the largest entry; the ratio of smaller ones is mostly noise
_UNIT_MARGIN = 1.5  # a ratio within this factor of a unit's is taken for that unit
_CLOSE_MARGIN = 1.1  # the same, where a study might mean a ratio near that one
# Undoing a suspected mistake must shrink the misfit this many times, or it was not the mistake.
_MISMATCH_CURED, _LODF_MISFIT_CURED = 5, 4


def check_loss_factors(case: Case, values: Floats) -> None:
    """Refuse penalty factors and percentages."""
    cure = "Give MW lost per MW injected, not penalty factors or percentages."
    if len(wrong := case.buses.number[~(values < 1)]):
        raise InputError(
            f"loss_factors must be below 1, and are not at bus {listing(wrong)}. {cure}"
        )
    typical = np.median(np.abs(values[case.topology.live_bus]))
    if typical > _MAX_TYPICAL_LOSS_FACTOR:
        raise InputError(f"loss_factors are typically {typical:.3g} in size. {cure}")


def check_isf(case: Case, isf: Floats, name: str = "isf") -> list[str]:
    """Refuse percentages, a transposed matrix or the wrong sign; note columns of another slack."""
    known = isf[~np.isnan(isf).any(axis=1) & case.topology.live_branch]
    if len(known) and np.median(np.abs(known).max(axis=1)) > _MAX_TYPICAL_ISF:
        raise InputError(f"{name} seems to be in percent; give MW per MW, by dividing it by 100.")
    mismatch = _mismatch_mw(case, isf)
    if not len(mismatch):
        return []
    if (typical := np.median(mismatch)) > _BALANCED_MW:
        mistakes = {"has the wrong sign: give the MW into each branch per MW injected": -isf}
        if isf.shape[0] == isf.shape[1]:
            mistakes["is transposed: it needs a row for each branch"] = isf.T
        for mistake, mended in mistakes.items():
            left = _mismatch_mw(case, mended)
            if len(left) and np.median(left) < typical / _MISMATCH_CURED:
                raise InputError(f"{name} {mistake}.")
    if not len(odd := case.buses.number[mismatch > _OTHER_SLACK_MW]):
        return []
    return _warned(
        f"In {name}, a MW injected at bus {listing(odd)} does not leave where the others do. If "
        "those columns are for another slack, the prices are wrong: give all for one slack."
    )


def check_angle_factors(case: Case, values: Floats) -> list[str]:
    """Refuse radians and per-unit power, by the angle that a transfer across a branch opens."""
    topology, model = case.topology, Factors(DC().linearise(case))
    branches = _sample(np.flatnonzero(topology.live_branch))
    start, end = topology.branch_from[branches], topology.branch_to[branches]
    given = values[start, start] - values[end, start] - values[start, end] + values[end, end]
    across = model.product(model.quantities.branch_angle(branches), model.transfers(start, end))
    return check_degrees_per_mw(case, "angle_factors", given, np.diag(across))


def check_degrees_per_mw(case: Case, name: str, given: Floats, expected: Floats) -> list[str]:
    """Refuse angles that are a unit's worth away from what is expected."""
    ratios, base = _ratios(given, expected), case.base_mva
    units = {
        "radians": np.radians(1),
        "degrees per p.u.": base,
    }
    for unit, scale in units.items():
        if _is_about(ratios, scale, _UNIT_MARGIN):
            return _refused(f"{name} seems to be in {unit}; give degrees per MW.", len(ratios))
    # On a base of 100 MVA this is a mere 1.75 times, which a study might mean.
    if _is_about(ratios, np.radians(base), _CLOSE_MARGIN):
        return _warned(f"{name} may be in radians per p.u.; it is read as degrees per MW.")
    return []


def check_lodf(monitored: Ints, outages: Ints, given: Floats, derived: Floats) -> list[str]:
    """Refuse percentages, the wrong sign or a transposed matrix, by what the ISFs imply."""
    ratios = _ratios(given, derived)
    if _is_about(ratios, 100, _UNIT_MARGIN):
        message = "lodf seems to be in percent; give MW per MW, by dividing it by 100."
        return _refused(message, len(ratios))
    if _is_about(ratios, -1, _CLOSE_MARGIN):
        message = "lodf seems to have the wrong sign; give the change in from-end flow per MW lost."
        return _refused(message, len(ratios))
    _, rows, columns = np.intersect1d(monitored, outages, return_indices=True)
    square, expected = given[np.ix_(rows, columns)], derived[np.ix_(rows, columns)]
    both = np.isfinite(square + square.T + expected)
    as_given, transposed = (np.abs(table - expected)[both].sum() for table in (square, square.T))
    is_far_off = as_given > _SIZEABLE * np.abs(expected[both]).sum()
    if is_far_off and transposed < as_given / _LODF_MISFIT_CURED:
        message = "lodf seems to be transposed: it needs a column for each outage, not a row."
        return _refused(message, int(both.sum()))
    return []


def check_lodf_is_not_isf(case: Case, monitored: Ints, outages: Ints, given: Floats) -> None:
    """Refuse ISFs, whose bus numbers often pass for branch numbers, by Kirchhoff's current law."""
    if not np.array_equal(np.sort(outages + 1), np.sort(case.buses.number)):
        return
    isf = np.full((len(case.branches), len(case.buses)), np.nan)
    isf[np.ix_(monitored, case.buses.positions(outages + 1))] = given
    mismatch = _mismatch_mw(case, isf)
    is_whole = not np.isnan(isf[case.topology.live_branch]).any()
    if is_whole and np.median(mismatch) < _BALANCED_MW:
        raise InputError("lodf seems to hold ISFs: it needs a column for each outage, not bus.")


def check_some_apply(case: Case, name: str, usable: Floats) -> list[str]:
    """Warn of a table that leaves every factor derived."""
    if np.isfinite(usable).any() or not (case.topology.live_branch & ~case.topology.bridge).any():
        return []
    return _warned(f"{name} has no value for an outage that can be studied, so all are derived.")


def isf_is_lossless(case: Case, isf: Floats) -> bool:
    """Whether every MW injected arrives at the slack, as in a DC model."""
    mismatch = _mismatch_mw(case, isf)
    return not len(mismatch) or bool(np.median(mismatch) < _ROUNDING * len(mismatch))


def angles_are_lossless(case: Case, values: Floats) -> bool:
    """Whether the angle factors are reciprocal, as a DC model's are whatever its reference."""
    island = np.where(np.isnan(values).any(axis=1), -1, case.topology.island)
    if island.max() < 0:
        return True
    buses = _sample(np.flatnonzero(island == np.bincount(island[island >= 0]).argmax()))
    part = values[np.ix_(buses, buses)]
    centred = part - part[:1] - part[:, :1] + part[0, 0]
    return bool(np.median(np.abs(centred - centred.T)) <= _ROUNDING * np.abs(centred).max())


def _mismatch_mw(case: Case, isf: Floats) -> Floats:
    """For each bus, how much of its MW leaves elsewhere than its island's usually does.

    By Kirchhoff's current law, I - incidence.T @ ISF holds the slack's weights in every column.
    Only buses whose branches all have ISFs can be asked; with none, the result is empty.
    """
    topology = case.topology
    live = np.flatnonzero(topology.live_branch)
    leaving = -(topology.incidence[live].T @ isf[live])
    leaving[np.diag_indices_from(leaving)] += 1
    known, mismatch = ~np.isnan(leaving).any(axis=1) & topology.live_bus, np.zeros(len(leaving))
    for island in np.unique(topology.island[known]):
        here = topology.island == island
        part = leaving[np.ix_(known & here, here)]
        mismatch[here] = np.abs(part - np.median(part, axis=1, keepdims=True)).sum(axis=0)
    return mismatch if known.any() else mismatch[:0]


def _sample(rows: Ints) -> Ints:
    """At most `_SAMPLE` of the rows, evenly spaced."""
    return rows[:: len(rows) // _SAMPLE + 1]


def _ratios(given: Floats, expected: Floats) -> Floats:
    """Given over expected, for the entries that both have and that are not small."""
    both = np.isfinite(given + expected)
    given, expected = given[both], expected[both]
    sizeable = np.abs(expected) > _SIZEABLE * np.abs(expected).max(initial=0) + _ROUNDING
    return given[sizeable] / expected[sizeable]


def _is_about(ratios: Floats, scale: float, margin: float) -> bool:
    """Whether most of the ratios lie within a factor of `margin` of the scale."""
    near = (ratios / scale > 1 / margin) & (ratios / scale < margin)
    return 2 * int(near.sum()) > len(ratios)


def _refused(message: str, entries: int) -> list[str]:
    """Raise the message, unless it rests on so few `entries` that it is only a warning."""
    if entries >= _MIN_ENTRIES:
        raise InputError(message)
    return _warned(message)


def _warned(message: str) -> list[str]:
    log.warning("%s", message)
    return [message]
