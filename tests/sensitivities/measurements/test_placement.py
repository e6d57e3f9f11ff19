import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gridclear as gc
from sensitivities.measurements.cleaning import clean
from sensitivities.measurements.placement import place

CASE = gc.Case(
    buses=gc.Buses(number=[30, 10, 20], type=[3, 1, 1]),
    branches=gc.Branches(from_bus=[30, 10], to_bus=[10, 20], reactance_pu=0.1),
    generators=gc.Generators(bus=[30], max_mw=10),
)


def recording(**readings):
    channels = tuple(name.replace("_", ":") for name in readings)
    return gc.Recording(np.arange(2.0), channels, np.array(list(readings.values()), float).T)


@pytest.mark.parametrize("prepare", [place, clean])
def test_readings_follow_the_cases_rows_and_not_the_files_columns(prepare):
    placed = prepare(CASE, recording(P_10=[np.nan] * 2, P_20=[1, 2], Pf_2=[3, 4], P_30=[5, 6]))
    assert_array_equal(placed.by_element("P"), [[5, np.nan, 1], [6, np.nan, 2]])
    assert_array_equal(placed[1:].by_element("Pf"), [[np.nan, 4]])
    assert_array_equal(placed.by_element("Pg"), [[np.nan], [np.nan]])


def test_every_channel_that_the_case_has_no_place_for_is_named():
    with pytest.raises(gc.InputError, match="has P:1, Pf:3, which case has no place for"):
        place(CASE, recording(P_1=[0, 0], P_10=[0, 0], Pf_3=[0, 0]))
