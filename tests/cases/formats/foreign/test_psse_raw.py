import re
import sys
from pathlib import Path

import numpy as np
import powerio
import pytest
from pypower.api import ppoption, runpf

from cases.errors import InputError
from cases.formats.matpower.writing import case_struct
from cases.loading import load_case
from sensitivities.power_flow.newton import solve_power_flow

SAMPLES = Path(__file__).parents[2] / "samples"
TEXT = (SAMPLES / "five_bus.raw").read_text()
CASE = load_case(SAMPLES / "five_bus.raw")


@pytest.fixture
def edited(tmp_path):
    def load(*changes, text=TEXT, encoding="utf-8"):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "EDITED.RAW").write_bytes(text.encode(encoding))
        return load_case(tmp_path / "EDITED.RAW")

    return load


def flows(case):
    return solve_power_flow(case).point.from_mw


def test_the_power_flow_is_that_of_the_matpower_twin(caplog):
    twin = load_case(SAMPLES / "five_bus_twin.m")
    twin = twin.with_buses(5, angle_deg=30)  # a start beyond the shifter, for PYPOWER
    solved, converged = runpf(case_struct(twin), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    point = solve_power_flow(load_case(SAMPLES / "five_bus.raw")).point
    assert converged
    np.testing.assert_allclose(point.from_mw, solved["branch"][:, 13], atol=1e-6)
    np.testing.assert_allclose(point.voltage_pu, solved["bus"][:, 7], atol=1e-8)
    np.testing.assert_allclose(point.angle_deg, solved["bus"][:, 8], atol=1e-6)
    assert CASE.branches.rate_c_mw.tolist() == twin.branches.rate_c_mw.tolist()
    assert CASE.generators.name.tolist() == ["1-1", "2-G2"]
    assert CASE.generators.offer.tolist() == [None, None]
    assert not caplog.records


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"(?m)^0 /.*", "0", TEXT),
        re.sub(r"(?m)^0 /.*", " 0 / end of section", TEXT),
        TEXT.replace("BEGIN BRANCH", "Begin Non-transformer branch"),
        TEXT.replace(", 33, 0, 1, 60.00", ""),
        TEXT.replace(", 33,", ", 32,").replace(",1.1,0.9,1.1,0.9\n", "\n"),
        TEXT.replace(",", " ").replace("\n", "\r\n"),
        TEXT.removesuffix("Q\n"),
        "@!IC,SBASE,REV\n" + TEXT.replace("\n1,2,'1'", "\n@!I,J,CKT\n1,2,'1'"),
    ],
    ids=["bare", "vague", "reworded", "no revision", "32", "spaces", "no Q", "headings"],
)
def test_other_spellings_give_the_same_case(edited, text):
    assert edited(text=text, encoding="utf-16") == CASE


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("revision", ["psse34", "psse35"])
def test_later_revisions_with_a_breaker(edited, revision, labelled):
    module = powerio.parse(TEXT.replace("2,-3", "2,3").encode(), format="psse")
    section = "BEGIN SYSTEM SWITCHING DEVICE DATA\n"
    breaker = "1,2,'@1',0.0001,100" + ",0" * 11 + ",0,1,1,2,'BRK'\n"
    text = powerio.emit(module, revision).text.replace(section, section + breaker)
    case = edited(text=text if labelled else re.sub(r"(?m)^0 /.*", "0", text))
    assert (case.branches.name[4], case.branches.reactance_pu[4]) == ("BRK", 0.0001)
    np.testing.assert_allclose(flows(case), np.insert(flows(CASE), 4, 0), atol=1e-6)


def test_winding_data_in_kv_and_on_its_own_base(edited):
    case = edited(
        ("3,4,5,'1',1,1,1", "3,4,5,'1',2,2,1"),
        ("0.005,0.16,100.0", "0.0025,0.08,50.0"),
        *(("1.025,0.0", "235.75,0.0"), ("0.98,0.0", "112.7,0.0"), ("1.0,0.0,30", "13.8,0.0,30")),
    )
    np.testing.assert_allclose(flows(case), flows(CASE), atol=1e-6)


def test_a_leg_of_zero_impedance_is_a_tie(edited):
    case = edited(("0.003,0.10,100.0,0.005,0.16,100.0,0.004,0.20", "0,0.1,100,0,0.2,100,0,0.3"))
    assert case.branches.reactance_pu[5] == 0
    np.testing.assert_allclose(
        flows(case), flows(case.with_branches(6, reactance_pu=1e-5)), atol=0.01
    )


@pytest.mark.parametrize(
    ("status", "closed"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])]
)
def test_windings_out_of_service(edited, status, closed):
    assert edited(("'MID T1',1", f"'MID T1',{status}")).branches.in_service[4:].tolist() == closed


def test_magnetising_admittance_sits_at_the_bus(edited):
    buses = edited(("2,4,0,'1',1,1,1,0.0,0.0", "2,4,0,'1',1,1,1,0.001,-0.01")).buses
    assert (buses.shunt_mw[1], buses.shunt_mvar[1]) == pytest.approx((0.1, -1))


def test_a_correction_table_scales_the_impedance(edited):
    case = edited(
        (
            "BEGIN IMPEDANCE CORRECTION DATA\n",
            "BEGIN IMPEDANCE CORRECTION DATA\n1,0.9,1.2,1.1,0.8\n",
        ),
        ("120.0,0,0,1.1,0.9,1.1,0.9,33,0", "120.0,0,0,1.1,0.9,1.1,0.9,33,1"),
    )
    assert case.branches.reactance_pu[3] == pytest.approx(0.15 * 0.9)


def test_omitted_unit_limits_are_wide_open(edited):
    units = edited((TEXT[TEXT.index("2,'G2'") :].partition("\n")[0], "2,,60.0")).generators
    assert (units.output_mw[1], units.max_mw[1], units.name[1]) == (60, 9999, "2-1")


def test_what_is_approximated_or_left_out_is_named(edited, caplog):
    converter = ",2,25,5,0,5,230,0.5,1,1.5,0.5,0.00625,0,0,0,'1',0\n"
    line = f"'DC',1,5.0,30.0,250.0,0,0,0,'I',0,20,1.0\n1{converter}4{converter}"
    case = edited(
        ("BEGIN TWO-TERMINAL DC DATA\n", f"BEGIN TWO-TERMINAL DC DATA\n{line}"),
        ("BEGIN FACTS DEVICE DATA\n", "BEGIN FACTS DEVICE DATA\n'F1',3,0,1\n"),
        ("BEGIN ZONE DATA\n", "BEGIN ZONE DATA\n1,'ALL'\n"),
        ("15.0,5.0,0.0,0.0,0.0,0.0", "15.0,5.0,1.0,0.0,2.0,0.0"),
        ("13.8,1,1,1,1,1.0", "13.8,1,1,1,1,0.9"),
        ("1.02,0,120", "1.07,3,120"),
    )
    assert case.buses.load_mw[4] == pytest.approx(15 + 0.9 + 2 * 0.81)
    assert case.generators.voltage_pu[1] == 1.02
    assert (case.links.min_mw[0], case.links.max_mw[0]) == (30, 30)
    assert case.links.fixed_loss_mw[0] == pytest.approx(5 * (30 / 250) ** 2)
    expected = ["FACTS", "depend on voltage", "regulate other buses", "scheduled flow"]
    assert all(word in text for word, text in zip(expected, caplog.messages, strict=True))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([(", 33,", ", 29,")], "revision 29 is not supported"),
        ([(", 33, 0, 1, 60.00", ""), ("FIXED SHUNT", "X")], "gives no revision"),
        ([("0, 100.00", "1, 100.00")], "changes to another case"),
        ([(TEXT[TEXT.index("2,-3") :], "")], "stops in its branch data"),
        ([("0.012,0.09", "0.012,abc")], "abc"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(edited, changes, message):
    with pytest.raises(InputError, match=message):
        edited(*changes)


def test_without_powerio_the_extra_is_named(edited, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(InputError, match=r"gridclear\[formats\]"):
        edited()
