"""A case with its buses placed on the map."""

from cases.arguments import Tables
from cases.case import Case
from cases.tables.coordinates import read_coordinates
from gridclear.inputs.combining import add_agreeing, sources_in


def with_coordinates(case: Case, given: Tables | None) -> Case:
    """The case with the latitudes and longitudes of these tables in place of its own."""
    found: dict[int, tuple[tuple[float, float], object]] = {}
    for source in sources_in(given):
        add_agreeing(found, read_coordinates(case, source), source, "the place of bus")
    if not found:
        return case
    latitude, longitude = zip(*(place for place, _ in found.values()), strict=True)
    return case.with_buses(list(found), latitude=list(latitude), longitude=list(longitude))
