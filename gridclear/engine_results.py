"""A `Result` for those who call the engine themselves, as they do to try a device of their own."""

from dataclasses import replace

from gridclear.inputs.hubs import hubs_of
from gridclear.providers import provider_name
from gridclear.results.provenance import versions
from gridclear.results.result import Result
from market.clearing import Clearing
from sensitivities.provider import Provider


def result_from(clearing: Clearing, provider: Provider) -> Result:
    """What `clear_market` returned, as a result that can be printed, plotted, saved and loaded.

    `provider` is the one that it was cleared with. No run file repeats such a result.
    """
    result = Result(
        **vars(clearing), hubs=hubs_of(clearing.case, None), inputs={}, versions=dict(versions())
    )
    return replace(result, settings={"sensitivities": provider_name(provider), **clearing.settings})
