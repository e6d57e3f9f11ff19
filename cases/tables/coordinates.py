"""Where each bus stands, from a table."""

import numpy as np

from cases.arguments import TableSource
from cases.case import Case
from cases.references import Finder
from cases.tables.element_columns import BUS, element_column
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import groups_of, read_sheet
from cases.validation import MAX_DEGREES

_COLUMNS = {
    "bus": BUS,
    "latitude": Column("lat", "angle"),
    "longitude": Column("lon lng long", "angle"),
}


def read_coordinates(case: Case, table: TableSource) -> dict[int, tuple[float, float]]:
    """The latitude and longitude of each bus that the table places, in degrees, by bus number."""
    sheet = read_sheet(table, "coordinates", _COLUMNS)
    for name in _COLUMNS:
        sheet.require(name)
    buses = element_column(sheet, Finder(case, "bus"), "bus")
    degrees = {name: sheet.numbers(name, required=True) for name in MAX_DEGREES}
    for name, most in MAX_DEGREES.items():
        problem = f"{sheet.title(name)} is beyond {most} degrees; check the order of the columns"
        sheet.reject(np.abs(degrees[name]) > most, problem)
    sheet.check()
    places = {}
    for bus, rows in groups_of(buses.tolist()).items():
        latitude, longitude = (sheet.agreed(name, degrees[name], rows) for name in degrees)
        places[int(case.buses.number[bus])] = (latitude, longitude)
    sheet.check()
    return places
