"""Where the rounds begin."""

import numpy as np

from cases.errors import SolveError
from market.limits.network import Network
from market.limits.rules import Rules
from market.rounds.follower import relinearise
from market.rounds.settle import USE_DC
from market.sced import Sced
from sensitivities.models.dc import DC
from sensitivities.provider import Linearisation, PowerFlowError, Relinearising

_FAR_OFF = 0.1  # of the load


def starting_networks(
    sced: Sced, provider: Relinearising, rules: Rules, given: Linearisation | None, free: bool
) -> list[Network]:
    """The given point; or the DC dispatch, if there is none or it is far off and we are `free`.

    Either way the DC model guides the first searches, because its screen is the cheapest.
    """
    guide, count = Network(DC().linearise(rules.case), rules), len(sced.periods)
    if given is None or (free and _far_off(given)):
        sced.state_networks([guide] * count)
        pairs = zip(sced.periods, sced.solve(exact=False), strict=True)
        try:
            return [relinearise(provider, period, each.decisions) for period, each in pairs]
        except PowerFlowError as error:
            if given is None:
                raise SolveError(
                    "Neither the case's own dispatch nor the DC one has an AC solution. "
                    f"{error} {USE_DC}"
                ) from None
    return [Network(given, rules, guide)] * count


def _far_off(given: Linearisation) -> bool:
    """Whether the slack had to go far beyond its limits, as in a file with made-up outputs."""
    case, output_mw = given.case, given.point.output_mw
    beyond = np.abs(output_mw - output_mw.clip(case.generators.min_mw, case.generators.max_mw))
    return bool(beyond @ case.topology.live_generator > _FAR_OFF * np.abs(case.buses.load_mw).sum())
