"""Triangles in which 150 MW at bus 3 comes from bus 1 at 10 $/MWh, or from bus 3 at 50."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from sensitivities.power_flow.newton import solve_power_flow

FILES = Path(__file__).parents[2] / "samples" / "psse"


def cost(name, **options):
    options = {"offers": FILES / "offers.csv", **options}
    return gc.clear(FILES / name, "dc", **options).objective


@pytest.fixture
def saved(tmp_path):
    def save(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def test_a_circuit_goes_by_its_id(caplog, tmp_path):
    assert cost("ckt.raw", contingencies=FILES / "ckt2.csv") == pytest.approx(2700)
    assert "by its id; row order would give" in caplog.text
    case = gc.load_case(FILES / "ckt_bl.raw")
    row = case.branches.circuit.tolist().index("BL") + 1
    lost = cost("ckt_bl.raw", security="none", outage=row)
    assert cost("ckt_bl.raw", security="none", outage="3-1-bl") == lost
    assert gc.load_case(gc.write_case(case, tmp_path / "again.m")) == case


@pytest.mark.parametrize("last", ["3,1,50", "3,3,50"])
def test_a_unit_goes_by_its_machine_id(saved, caplog, last):
    offers = saved("offers.csv", (FILES / "unit_ids.csv").read_text().replace("3,1,50", last))
    result = gc.clear(FILES / "unit_ids.raw", "dc", security="none", offers=offers)
    assert result.dispatch["mw"].tolist() == pytest.approx([0, 90, 60])
    assert "taken by machine id" in caplog.text


def test_a_three_winding_transformer_is_lost_whole(saved):
    lists = "CONTINGENCY T3\nOPEN BRANCH FROM BUS 3 TO BUS 1 TO BUS 2 CKT 1\nEND\nEND"
    by_name = pd.DataFrame({"branch": ["t3"]})
    for lost in (FILES / "t3_out.csv", by_name, ["T3"], saved("t3.con", lists)):
        assert cost("t3.raw", contingencies=lost) == pytest.approx(3900)
    assert cost("t3.raw", security="none", outage="T3") == pytest.approx(3900)


def test_a_breaker_has_all_three_ratings():
    assert cost("breaker.raw", security="lines") == pytest.approx(1500)


def test_a_unit_with_no_mvar_range_holds_no_voltage():
    point = solve_power_flow(gc.load_case(FILES / "fixed_q.raw")).point
    assert (point.from_mw + point.to_mw).sum() == pytest.approx(5.52, abs=0.005)


def test_a_con_file_loses_branches_and_machines(saved):
    assert cost("rev31.raw", contingencies=FILES / "one.con") == pytest.approx(3900)
    text = (
        "COM two at once\ncontingency 'a/b' / why\n trip line from bus 'MID' to bus 1\n"
        " REMOVE MACHINE '1 ' FROM BUS 1\nend\nend\n"
    )
    offers = FILES / "unit_ids.csv"
    both = [gc.Contingency("a/b", (1,), (2,))]
    found = cost("unit_ids.raw", offers=offers, contingencies=saved("a.CON", text))
    assert found == cost("unit_ids.raw", offers=offers, contingencies=both)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CKT 1", "CKT 2", "line 2: between buses 1 and 3"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 3 CKT 1", "DISCONNECT BUS 3", "line 2: .* is not read"),
        ("END\nEND", "", "cut short"),
    ],
)
def test_a_con_file_is_not_read_in_part(saved, old, new, message):
    with pytest.raises(gc.InputError, match=message):
        cost(
            "rev31.raw",
            contingencies=saved("x.con", (FILES / "one.con").read_text().replace(old, new)),
        )


BODY = """
two buses

{buses}
0
2,'1',1,1,1,50,10,0,0,0,0,1
0
{shunts}1,'A',50,0,99,-99,1.02,0,100,0,1,0,0,1,1,100,80,0,1,1
0
1,-2,'7',0.01,0.1,0.02,60,70,80,0,0,0,0,1,{tail}
0
0
5,1,0,10,'WEST'
0
0
0
{rest}
Q
"""
BUSES_33 = "1,'A',230,3,5,6,1,1.02,0\n2,'B',230,1,5,6,1,0.99,-3"


def test_revisions_30_and_31_and_rawx_give_the_case_of_33(saved, caplog):
    since_31 = {"buses": BUSES_33, "shunts": "2,'1',1,2,30\n0\n", "tail": "1,25.0,1,1"}
    later = "0\n0\n0\n6,'Z'\n0\n0\n0\n0\n2,1,{}1.05,0.95,0,100.0,'',15.0,1,15.0\n0"
    case = gc.load_case(
        saved("33.raw", "0,100,33" + BODY.format(**since_31, rest=later.format("0,1,")))
    )
    assert (case.buses.shunt_mvar[1], case.buses.area_name[0], case.buses.zone_name[0]) == (
        45,
        "WEST",
        "Z",
    )
    assert (
        gc.load_case(saved("31.raw", "0,100,31" + BODY.format(**since_31, rest=later.format(""))))
        == case
    )
    old = "\n" + (FILES / "rev30.raw").read_text().partition("\n")[2]
    for header in ("0,100 / PSS/E-30.3", "0,100", "0,100,30"):
        assert gc.load_case(saved("30.raw", header + old)) == case

    assert gc.load_case(FILES / "two_buses.rawx") == case
    assert not caplog.records


def test_solver_settings_raise_no_warning(saved, caplog):
    settings = "GENERAL, THRSHZ=0.0001, PQBRAK=0.7\nGAUSS, ITMX=100\n0 / END OF SYSTEM-WIDE"
    text = (FILES / "breaker.raw").read_text().replace("0 / END OF SYSTEM-WIDE", settings)
    assert gc.load_case(saved("x.raw", text)) == gc.load_case(FILES / "breaker.raw")
    assert not caplog.records


def test_a_go_scenario_has_its_costs():
    result = gc.clear(FILES.parent / "go", "dc", security="none")
    np.testing.assert_allclose([result.objective, *result.dispatch["mw"]], [3900, 90, 60])
