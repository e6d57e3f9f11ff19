"""What a user should know about how a run's figures came about."""

from collections.abc import Sequence

import numpy as np

from cases.errors import listing
from market.algorithm.given_point import distance_notes, load_notes
from market.algorithm.linearisations import Linearisations
from market.horizon import Horizon
from market.outcome.interval import Outcome
from market.settings import Settings

_NEGATIVE = -0.01  # $/MWh; a price that prints as negative
_NO_LOSS = 1e-6  # $/MWh; a smaller loss component is rounding


def run_notes(
    horizon: Horizon, linearisations: Linearisations, outcomes: Sequence[Outcome], has_series: bool
) -> list[str]:
    """The provider's notes, and then the market's."""
    given, notes = linearisations.given, []
    if given is not None:
        notes += [*given.notes, *([] if has_series else load_notes(given))]
        if linearisations.iterating is None and not given.lossless:
            injections = np.array([each.tables["buses"]["injection_mw"] for each in outcomes])
            notes += distance_notes(given, injections)
    notes += [
        *linearisations.notes,
        *_unused_settings(horizon.settings, linearisations),
        *dict.fromkeys(o.commitment_note for o in outcomes if o.commitment_note),
    ]
    if linearisations.was_compensated:
        notes.append(
            "The sensitivities describe the network with no outage. They were carried over to the "
            "intervals with branches out by compensation, which with losses is first order."
        )
    if linearisations.iterating is not None:
        notes += _convergence_notes(outcomes)
    return [*notes, *_de_energised_bus_notes(horizon, outcomes), *_link_notes(horizon, outcomes)]


def _unused_settings(settings: Settings, linearisations: Linearisations) -> list[str]:
    """Only notes, because a comparison gives the same settings to runs that do use them."""
    notes = []
    if not settings.commit and settings.gap != Settings.gap:
        notes.append("--gap has no effect without --commit.")
    if settings.commit is True and settings.look_ahead > 1:
        notes.append("--look-ahead has no effect with --commit, which clears whole days together.")
    if (settings.rounds or 1) > 1 and linearisations.rounds == 1 and not linearisations.lossless:
        notes.append("--rounds has no effect, because these sensitivities know only one point.")
    return notes


def _when(chosen: Sequence[Outcome], outcomes: Sequence[Outcome]) -> str:
    """Such as " in interval 3, 4"; nothing if that is the whole run."""
    if len(chosen) == len(outcomes):
        return ""
    return f" in interval {listing((outcome.label for outcome in chosen), 3)}"


def _convergence_notes(outcomes: Sequence[Outcome]) -> list[str]:
    notes, loose = [], [outcome for outcome in outcomes if outcome.note]
    if loose and len(outcomes) == 1:
        notes.append(loose[0].note)
    elif loose:
        labels = listing((outcome.label for outcome in loose), 3)
        notes.append(
            f"Interval {labels} did not fully converge. The first of them: {loose[0].note}"
        )
    lossy = [
        outcome
        for outcome in outcomes
        if np.nanmax(abs(outcome.tables["prices"]["loss"])) > _NO_LOSS
    ]
    if negative := [each for each in lossy if (each.tables["prices"]["lmp"] < _NEGATIVE).any()]:
        notes.append(
            f"Some prices are negative{_when(negative, outcomes)}. More losses then lower the "
            "cost, so the problem is not convex and this optimum may be only a local one."
        )
    return notes


def _de_energised_bus_notes(horizon: Horizon, outcomes: Sequence[Outcome]) -> list[str]:
    is_cut_off = np.array([outcome.tables["buses"]["island"] == 0 for outcome in outcomes])
    numbers, always = horizon.case.buses.number, is_cut_off.all(axis=0)
    notes = []
    if always.any():
        notes.append(f"Bus {listing(numbers[always])} has no supply, and so no price.")
    if (at_times := is_cut_off & ~always).any():
        chosen = [outcomes[t] for t in np.flatnonzero(at_times.any(axis=1)).tolist()]
        notes.append(
            f"Outages cut bus {listing(numbers[at_times.any(axis=0)])} off from all supply"
            f"{_when(chosen, outcomes)}. Its load is then unserved, and it has no price."
        )
    return notes


def _link_notes(horizon: Horizon, outcomes: Sequence[Outcome]) -> list[str]:
    links = horizon.case.links
    if not (links.price > 0).any():
        return []
    ran_backwards = np.any([outcome.tables["links"]["mw"] < 0 for outcome in outcomes], axis=0)
    if not (rewarded := ran_backwards & (links.price > 0)).any():
        return []
    return [
        f"Link {listing(links.labels[rewarded])} earns its price for running backwards, because a "
        "link's price is signed. For a charge that is paid both ways, give it as a toll."
    ]
