"""Clearing on a network that measurements correct: its steady state, and its rival networks."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cases.errors import InputError, SolveError
from gridclear.quiet import without_warnings
from gridclear.results.wording import counted
from gridclear.stopped_runs import set_partial
from market.clearing import Clearing
from market.settings import Settings
from sensitivities.provider import Provider

log = logging.getLogger("gridclear.anchored")

Clear = Callable[[Provider, Settings], Clearing]
_MAX_RIVALS = 12  # each is a clearing of its own


def clear_or_first_round(
    clear: Clear, provider: Provider, settings: Settings
) -> tuple[Clearing, Settings]:
    """The converged clearing, or failing that the first round with a note; and the settings used.

    The measured point may lie in a swing, so prices are better taken from the steady state.
    """
    try:
        return clear(provider, settings), settings
    except SolveError as error:
        if settings.rounds is not None:
            raise
        failure = error
    once = replace(settings, rounds=1)
    try:
        clearing = clear(provider, once)
    except (InputError, SolveError):
        raise failure from None  # with the cause, and the intervals that did converge
    note = (
        "The clearing did not converge, so these prices are from one linearisation at the "
        f"measured point, as with --rounds 1. {failure}"
    )
    log.warning(note)
    return replace(clearing, notes=(note, *clearing.notes)), once


def with_price_range(
    clearing: Clearing, clear: Clear, rivals: Sequence[Provider], settings: Settings
) -> Clearing:
    """The clearing with `lmp_low` and `lmp_high` over its own network and the rivals'."""
    if not rivals:
        return clearing
    prices, failed = [clearing.prices.lmp.to_numpy()], 0
    for rival in rivals[:_MAX_RIVALS]:
        try:
            with without_warnings():
                other = clear_or_first_round(clear, rival, settings)[0]
            prices.append(other.prices.lmp.to_numpy())
        except (InputError, SolveError):
            failed += 1
        except KeyboardInterrupt as interrupt:  # its `partial` would be of the rival's network
            note = (
                f"The frames leave {len(rivals) + 1} networks possible. lmp is that of the "
                "likeliest. The run was stopped among the others, so it has no lmp_low or lmp_high."
            )
            set_partial(interrupt, replace(clearing, notes=(note, *clearing.notes)))
            raise
    low, high = np.fmin.reduce(prices), np.fmax.reduce(prices)
    note = (
        f"The frames leave {len(rivals) + 1} networks possible. lmp is that of the likeliest, and "
        "lmp_low and lmp_high give each bus's range over them, which is up to "
        f"{np.nanmax(high - low):,.2f} $/MWh wide."
    )
    if failed:
        note += f" It leaves out {counted(failed, 'network')} that could not be cleared."
    if len(rivals) > _MAX_RIVALS:
        note += f" It leaves out the {len(rivals) - _MAX_RIVALS} least likely."
    ranged = clearing.prices.assign(lmp_low=low, lmp_high=high)
    return replace(clearing, prices=ranged, notes=(note, *clearing.notes))
