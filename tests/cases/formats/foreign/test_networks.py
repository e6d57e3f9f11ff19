"""The expected flows are what pandapower 3.5 and PyPSA 1.2 give for these networks."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cases.errors import InputError
from cases.formats.foreign import powerworld
from cases.formats.foreign.psse.raw import read_raw
from cases.loading import load_case
from cases.offers import Piecewise, Polynomial
from gridclear.inputs.run_series import series_of
from sensitivities.models.dc import DC
from sensitivities.power_flow.newton import solve_power_flow

SAMPLES = Path(__file__).parents[2] / "samples"


def assert_flows(case, dc, ac, atol):
    np.testing.assert_allclose(DC().linearise(case).point.from_mw[: len(dc)], dc, atol=1e-5)
    np.testing.assert_allclose(solve_power_flow(case).point.from_mw[: len(ac)], ac, atol=atol)


def pypsa_folder(folder, **changes):
    shutil.copytree(SAMPLES / "pypsa", folder, dirs_exist_ok=True)
    for name, text in changes.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_pandapower_flows_with_switches_taps_and_three_windings(caplog):
    assert_flows(
        load_case(SAMPLES / "town.json"),
        dc=[27.616667, 21.346663, 27.383333, 0, 15.729996, 26.270004, -14.270004, -12],
        ac=[28.000553, 21.535484, 27.692266, 0.000144, 15.841654, 26.239371, -14.188604, -12],
        atol=2e-4,  # pandapower keeps the open line charged from its other end
    )
    assert ["max_loading_percent" in text for text in caplog.messages] == [True]


def test_pandapower_indices_limits_and_costs():
    case = load_case(SAMPLES / "town.json")
    units, line_mva = case.generators, np.sqrt(3) * 110 * 0.6
    assert case.buses.number.tolist() == [0, 10, 4, 5, 20, 21, 22]
    np.testing.assert_allclose(case.branches.rate_a_mw[:3], line_mva * np.array([0.5, 0, 0]))
    assert units.name.tolist() == ["North plant", "", "Solar"]
    assert units.offer.tolist()[:2] == [Piecewise((0, 30, 60), (0, 600, 1800)), Polynomial((0, 30))]
    assert units.min_mw[2] == units.max_mw[2] == 6


def edited_town(tmp_path, **tables):
    """The sample with each of these tables changed by a function of its DataFrame."""
    document = json.loads((SAMPLES / "town.json").read_text())
    for name, change in tables.items():
        saved = document["_object"][name]
        frame = change(pd.DataFrame(**json.loads(saved["_object"])))
        saved["_object"] = frame.to_json(orient="split")
    (tmp_path / "net.json").write_text(json.dumps(document))
    return load_case(tmp_path / "net.json")


def test_pandapower_units_as_its_opf_reads_them(tmp_path, caplog):
    case = edited_town(
        tmp_path,
        gen=lambda gens: gens.assign(max_p_mw=None),
        sgen=lambda sgens: sgens.assign(controllable=True, min_p_mw=0, max_p_mw=30),
        pwl_cost=lambda costs: costs.assign(points=[[[20, 40, 20], [40, 300, 50]]]),
    )
    units = case.generators
    assert (units.max_mw[0], units.max_mw[2]) == (1e6, 30)
    assert [units.offer[0].cost(mw) for mw in (0, 20, 60)] == [0, 400, 1800]
    assert units.offer[2].cost(30) == 0

    fixed = load_case(SAMPLES / "town.json")
    flexible = edited_town(
        tmp_path, load=lambda loads: loads.assign(controllable=True, min_p_mw=1, max_p_mw=50)
    )
    assert (flexible.generators.min_mw[-1], flexible.generators.max_mw[-1]) == (-50, -1)
    np.testing.assert_allclose(flexible.injection_mw(), fixed.injection_mw())

    edited_town(
        tmp_path, ext_grid=lambda grid: pd.concat([grid, grid.assign(bus=4)], ignore_index=True)
    )
    assert "fixes the angle of every ext_grid" in caplog.text


def test_a_powerworld_binary_whose_totals_do_not_add_up_is_refused(tmp_path, monkeypatch):
    raw = (SAMPLES / "psse" / "rev31.raw").read_text()
    (tmp_path / "x.pwb").write_text("x")

    def decoded_with(load_mw):
        (tmp_path / "x.raw").write_text(raw.replace(",150,", f",{load_mw},"))
        draft = read_raw(tmp_path / "x.raw", "x")
        monkeypatch.setattr(powerworld, "parse", lambda *_: None)
        monkeypatch.setattr(powerworld, "draft_of", lambda *_: draft)
        return load_case(tmp_path / "x.pwb")

    assert decoded_with(148).buses.load_mw.sum() == 148
    with pytest.raises(InputError, match="100 MW of load and 150 MW of output"):
        decoded_with(100)


def test_pandapower_motors_draw_impedances_are_rated_and_the_rest_is_named(tmp_path, caplog):
    document = json.loads((SAMPLES / "town.json").read_text())
    motor = {"pn_mech_mw": 9, "efficiency_percent": 90, "loading_percent": 80, "cos_phi": 0.8}
    ohms = dict.fromkeys(("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"), 0.1)
    impedance = {"from_bus": 4, "to_bus": 0, "sn_mva": 20, **ohms}
    for name, row in {"svc": {}, "motor": motor | {"scaling": 1}, "impedance": impedance}.items():
        frame = pd.DataFrame([{"bus": 4, "in_service": True, **row}])
        table = {"_object": frame.to_json(orient="split")}
        document["_object"][name] = document["_object"]["bus"] | table
    (tmp_path / "net.json").write_text(json.dumps(document))
    case, plain = load_case(tmp_path / "net.json"), load_case(SAMPLES / "town.json")
    assert "`svc` table ignored" in caplog.text
    assert (case.buses.load_mw - plain.buses.load_mw).sum() == pytest.approx(8)
    assert (case.buses.load_mvar - plain.buses.load_mvar).sum() == pytest.approx(6)
    assert (
        20 in case.branches.rate_a_mw[(case.branches.from_bus == 4) & (case.branches.to_bus == 0)]
    )


def test_pypsa_flows_limits_and_costs_at_the_first_snapshot(tmp_path, caplog):
    case = load_case(pypsa_folder(tmp_path))
    assert_flows(
        case,
        dc=[82.439429, -27.150149, 78.060571, 35.28928, 105.21072],
        ac=[82.80093, -23.909169, 79.369577, 38.703672, 103.100889],
        atol=1e-5,
    )
    assert case.base_mva == 100
    assert case.buses.name.tolist() == ["a", "b", "7", "NA"]
    assert (case.branches.rate_a_mw[0], case.links.price[0]) == (70, 1)
    assert case.generators.max_mw[0] == 300
    assert series_of(case).available_mw[0, 0] == 240
    assert case.generators.offer.tolist() == [Polynomial((0, 20)), Polynomial((0, 50))]
    assert "are digits" in caplog.messages[0]


def test_a_pypsa_line_with_only_a_type_is_not_taken_for_a_tie(tmp_path):
    lines = "name,bus0,bus1,type,length\nl,a,b,no such type,100"
    with pytest.raises(InputError, match="lines l: a standard type gives no impedance"):
        load_case(pypsa_folder(tmp_path, lines=lines))


def test_a_powerworld_file_gives_the_flows_of_its_matpower_twin():
    twin = load_case("three-bus")
    dc, ac = DC().linearise(twin).point.from_mw, solve_power_flow(twin).point.from_mw
    assert_flows(load_case(SAMPLES / "three_bus.aux"), dc, ac, atol=1e-9)


@pytest.fixture
def transformer(tmp_path):
    def load(**fields):
        (tmp_path / "two.aux").write_text(
            'Bus (Number, NomkV)\n{\n1 230 // a "comment" }\n2 115\n}\n'
            f"Branch (BusNumFrom, BusNumTo, Circuit, {', '.join(fields)})\n"
            f'{{\n1 2 "1"\n{" ".join(map(str, fields.values()))}\n}}\n'
            'Sim_Solution_Options_Value (VariableName, ValueField)\n{\n"MVABase" "200"\n}\n'
        )
        case = load_case(tmp_path / "two.aux")
        return case.base_mva, case.branches.reactance_pu[0], case.branches.tap[0]

    return load


def test_powerworld_transformers_are_put_on_the_system_base(transformer):
    assert transformer(linex=0.1, LINETAP=1.05) == (200, 0.1, 1.05)
    assert transformer(XFMVABase=50, Xxfbase=0.1, Tapxfbase=1.02) == (200, 0.4, 1.02)
    with pytest.raises(InputError, match="branch 1-2 is given on bases of its own"):
        transformer(Xxfbase=0.1, XFNomkVbaseFrom=241.5)
    with pytest.raises(InputError, match="branch 1-2 has no reactance"):
        transformer(LineR=0.1)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.json", "{", "not valid JSON"),
        ("net.json", "[1]", "not a pandapower network"),
        ("net.json", '{"_class": "pandapowerNet"}', "incomplete or damaged"),
        ("net.p", "x", "pandapower.to_json"),
        ("net.nc", "x", "export it again"),
        ("net.sav", "x", "as a .raw file"),
        ("net.pwb", "x" * 500, "export the case again"),
    ],
    ids=lambda text: text[:12],
)
def test_other_files_are_refused_with_the_way_to_convert_them(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / name)
    with pytest.raises(InputError, match="is a folder"):
        load_case(tmp_path)
