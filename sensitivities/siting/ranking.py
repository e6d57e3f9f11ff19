"""PMU sites chosen one at a time, each where it reveals the outages that matter most."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Ints
from cases.progress import report_progress
from sensitivities.siting.visibility import SEEN_SIGMAS, Visibility

# An outage may need two PMUs, so coming nearer to seeing it earns this share of its weight.
_PARTIAL_CREDIT = 0.5
_TIE_WEIGHT = 1e-6  # of the mean weight; among equal sites, the one that shows more outages wins
_MAX_WATCHED = 250  # unseen outages by which sites are judged, heaviest first
_MAX_COMPARISONS = 20_000_000  # of two outages, over all the sites that are tried for one PMU
_MIN_SITES, _MAX_SITES = 12, 250  # tried for each PMU, however large or small the grid


@dataclass(frozen=True, eq=False)
class Ranking:
    """The chosen buses in order, as 0-based positions, and for each outage what became of it.

    `seen_after` is how many new PMUs it takes to see the outage: 0 if the existing ones do, and
    infinity if all of them do not. `rival` is the outage that an unseen one is confused with at
    the end, or -1.
    """

    buses: Ints
    seen_after: Floats
    rival: Ints


def rank_sites(visibility: Visibility, weight: Floats, free: Ints, count: int) -> Ranking:
    """Add `count` PMUs to `visibility`, at buses among `free`. `weight` has one for each outage."""
    weight = weight + _TIE_WEIGHT * (weight.mean() if weight.any() else 1.0)
    unseen = np.argsort(-weight, kind="stable")
    seen_after, rival = np.full(len(weight), np.inf), np.full(len(weight), -1)
    chosen: list[int] = []
    for placed in range(count + 1):
        if placed:
            chosen.append(_best_site(visibility, weight, unseen, np.setdiff1d(free, chosen)))
            visibility.add(chosen[-1])
            report_progress("Placing PMUs", placed, count)
        distance, nearest = visibility.distances(unseen)
        seen = distance >= SEEN_SIGMAS  # and stays so, since more PMUs only add evidence
        seen_after[unseen[seen]], rival[unseen] = placed, np.where(seen, -1, nearest)
        unseen = unseen[~seen]
    return Ranking(np.array(chosen, dtype=int), seen_after, rival)


def _best_site(visibility: Visibility, weight: Floats, unseen: Ints, free: Ints) -> int:
    watched = unseen[:_MAX_WATCHED]
    affordable = _MAX_COMPARISONS // max(len(watched) * len(weight), 1)
    sites = free[np.argsort(-_weight_nearby(visibility, weight, unseen)[free], kind="stable")]
    sites = sites[: min(max(affordable, _MIN_SITES), _MAX_SITES)]
    gains = []
    for evidence in visibility.evidence(sites):
        progress = (visibility.distances(watched, evidence)[0] / SEEN_SIGMAS).clip(max=1)
        gains.append(weight[watched] @ np.where(progress == 1, 1, _PARTIAL_CREDIT * progress))
    return int(sites[np.argmax(gains)])


def _weight_nearby(visibility: Visibility, weight: Floats, unseen: Ints) -> Floats:
    """For each bus, the weight of the unseen outages at it, and half of that at its neighbours."""
    topology = visibility.case.topology
    ends = visibility.ends[:, unseen].ravel()
    at_bus = np.bincount(ends, np.tile(weight[unseen], 2), len(topology.live_bus))
    incidence = abs(topology.incidence[np.flatnonzero(topology.live_branch)])
    return np.asarray(at_bus + (incidence.T @ incidence).sign() @ at_bus) / 2
