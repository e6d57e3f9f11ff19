from pathlib import Path

import numpy as np
import pytest

from cases.contingencies import Contingency
from cases.errors import InputError
from cases.formats.matpower.change_tables import (
    contingencies_from_change_table,
)
from cases.loading import load_case
from gridclear.inputs.run_series import series_of

SAMPLES = Path(__file__).parents[2] / "samples"
PJM5 = load_case("pjm5")


def scenarios(path, case):
    return series_of(case, path)


@pytest.fixture
def table(tmp_path):
    def written(rows):
        (tmp_path / "changes.m").write_text(f"chgtab = [{rows}];")
        return tmp_path / "changes.m"

    return written


def test_rows_with_one_label_are_lost_together():
    assert contingencies_from_change_table(SAMPLES / "contab.m", PJM5) == [
        Contingency("1", branches=(2,)),
        Contingency("5", branches=(1,), generators=(3,)),
        Contingency("3", generators=(4,)),
    ]


def test_each_scenario_starts_from_the_case():
    series = scenarios(SAMPLES / "scenarios.m", PJM5)
    assert series.intervals.tolist() == [1, 2, 3]
    expected = [[0, 150, 150, 200, 0], [0, 330, 330, 440, 7], [0, 300, 300, 300, 0]]
    np.testing.assert_allclose(series.load_mw, expected)
    assert np.isnan(series.available_mw[:2]).all()
    np.testing.assert_array_equal(series.available_mw[2], [np.nan, np.nan, np.nan, np.nan, 300])
    (switched,) = series.changes
    assert (switched.column, switched.rows.tolist()) == ("in_service", [0])
    assert switched.values[:, 0].tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("row", "mw_factor", "mvar_factor"),
    [
        ("CT_TLOAD 0 CT_LOAD_FIX_P CT_REL 1.5", 1.5, 1),
        ("CT_TLOAD 0 CT_LOAD_FIX_PQ CT_REL 1.5", 1.5, 1.5),
        ("CT_TAREALOAD 1 CT_LOAD_ALL_PQ CT_REP 500", 0.5, 0.5),
        ("CT_TBUS 0 PD CT_REL 2", 2, 1),
        ("CT_TBUS 0 QD CT_REL 2", 1, 2),
    ],
)
def test_mvar_move_only_where_the_table_says_so(table, row, mw_factor, mvar_factor):
    series = scenarios(table(f"1 0 {row}"), PJM5)
    np.testing.assert_allclose(series.load_mw[0], PJM5.buses.load_mw * mw_factor)
    np.testing.assert_allclose(series.load_mvar[0], PJM5.buses.load_mvar * mvar_factor)


def test_a_bus_goes_by_row_and_not_by_number(table):
    case = load_case(SAMPLES / "features.m")
    series = scenarios(table("1 0 CT_TBUS 4 PD CT_REP 1; 1 0 CT_TBUS 2 PD 1 2"), case)
    assert series.load_mw.tolist() == [[0, 2, 90, 1]]


def test_matpowers_tables_by_name():
    case = load_case("ACTIVSg200")
    outages = contingencies_from_change_table("contab_ACTIVSg200", case)
    assert [each.branches for each in outages] == [(row,) for row in range(1, 246)]
    series = scenarios("scenarios_ACTIVSg200", case)
    assert len(series) == 8760
    assert series.load_mw[0, case.buses.zone == 2].sum() == pytest.approx(412.8)
    assert "taken as its zones" in series.notes[0]


@pytest.mark.parametrize(
    ("read", "row", "message"),
    [
        (contingencies_from_change_table, "CT_TBRCH 1 RATE_A CT_REL 0.5", "BR_STATUS or GEN"),
        (contingencies_from_change_table, "CT_TBRCH 7 BR_STATUS CT_REP 0", "no such row"),
        (scenarios, "CT_TBRCH 1 BR_STATUS CT_REP 0", "only change fixed load"),
        (scenarios, "CT_TAREALOAD 9 CT_LOAD_ALL_P CT_REP 5", "no such row or area"),
        (scenarios, "CT_TLOAD 1 CT_LOAD_ALL_P CT_REP 5", "no load there"),
        (scenarios, "CT_TGENCOST 1 CT_MODCOST_F CT_REL 2", "are supported"),
        (scenarios, "CT_TGEN 2 PMAX CT_REL 2", "lower PMAX"),
    ],
)
def test_a_change_that_cannot_be_applied_is_never_dropped(table, read, row, message):
    with pytest.raises(InputError, match=f"row 2: .*{message}"):
        read(table(f"1 0 CT_TGEN 1 GEN_STATUS CT_REP 0; 2 0 {row}"), PJM5)


def test_a_case_and_a_change_table_are_not_mistaken_for_each_other():
    with pytest.raises(InputError, match="is a change table, not a case"):
        load_case(SAMPLES / "contab.m")
    with pytest.raises(InputError, match="not a change table"):
        contingencies_from_change_table(SAMPLES / "features.m", PJM5)
