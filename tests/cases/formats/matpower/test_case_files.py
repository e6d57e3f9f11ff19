import logging
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pypower.api import case30pwl, case118, ppoption, rundcpf
from scipy.io import savemat

from benchmarks.fuzz_cases import fuzz_once
from benchmarks.read_cases import differences, split_tables
from cases import bundled, case_file
from cases.elements import Interface, ReserveZone
from cases.errors import InputError
from cases.formats.matpower import mat_file
from cases.formats.matpower.reading import case_from_text
from cases.formats.matpower.writing import case_struct, case_text
from cases.loading import load_case, write_case
from cases.names import find_file
from cases.offers import Piecewise, Polynomial

SAMPLE = Path(__file__).parents[2] / "samples" / "features.m"
TEXT = SAMPLE.read_text(encoding="utf-8")
CASE = load_case(SAMPLE)


def test_every_field_of_the_sample_has_its_value():
    buses, units, link = CASE.buses, CASE.generators, CASE.links.to_frame().loc[1]
    assert CASE.base_mva == 100
    assert buses.number.tolist() == [10, 7, 30, 4]
    assert buses.load_mw.tolist() == [0, 20, 90, 40]
    assert buses.base_kv[0] == 400 / math.sqrt(3)
    assert buses.name.tolist() == ["Zürich", "O'Hare", "50% Tap", "];"]
    assert CASE.branches.rate_a_mw.tolist() == [100, 100, 40, 0]
    assert units.offer.tolist() == [
        Polynomial((100, 20, 0.01)),
        Piecewise((0, 60, 120), (0, 1500, 3600)),
        Polynomial((0, 45)),
    ]
    assert (units.min_mw[2], units.max_mw[2], units.startup_cost[0]) == (-25, 0, 500)
    assert units.reserve_price.tolist() == [2, 3, 0]
    assert units.reserve_max_mw.tolist() == [25, 20, math.inf]
    assert CASE.reserve_zones == (ReserveZone("1", (1, 2), 30),)
    assert CASE.interfaces == (Interface("1", (2, -3), -50, 80),)
    assert link.tolist() == [10, 4, True, 10, -20, 20, 0.5, 0.02, 1.5, 1.02, 1, 0, ""]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_encodings_and_line_ends_change_nothing(tmp_path, caplog, encoding, newline):
    (tmp_path / "saved.m").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load_case(tmp_path / "saved.m") == CASE
    assert ("Windows-1252" in caplog.text) == (encoding == "latin-1")


@pytest.mark.parametrize(
    "name", ["case33bw", "case141", "case533mt_hi", "case30Q", "case30pwl", "case89_pegase__sad"]
)
def test_library_files_agree_with_a_second_reading(name):
    assert differences(load_case(name), split_tables(find_file(name))) == []


def test_unit_conversions_give_the_published_totals():
    assert load_case("case33bw").buses.load_mw.sum() == pytest.approx(3.715)
    assert load_case("case141").buses.load_mw.sum() == pytest.approx(11.94, abs=0.005)
    assert load_case("case33bw").branches.resistance_pu[0] == pytest.approx(0.0922 * 10 / 12.66**2)


def test_matpowers_own_example_of_reserves_and_interfaces():
    case = load_case(find_file("case30").parents[1] / "lib" / "t" / "t_case30_userfcns.m")
    assert [(zone.generators, zone.requirement_mw) for zone in case.reserve_zones] == [
        ((1, 2, 3, 4, 5, 6), 60),
        ((5, 6), 20),
    ]
    assert case.generators.reserve_price.tolist() == [1.9, 2, 3, 4, 5, 5.5]
    assert case.interfaces[0] == Interface("1", (-12, -14, -15, -36), -15, 25)
    assert case.interfaces[2].max_mw == math.inf


def test_version_1_results_are_not_taken_for_limits():
    case = case_from_text(
        """function [baseMVA, bus, gen, branch, areas, gencost] = old
        baseMVA = 100;
        bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9];
        gen = [1 50 0 9 -9 1 100 1 80 0];
        branch = [1 2 0 0.1 0 0 0 0 0 0 1 50 3 -50 -1];
        gencost = [2 0 0 2 15 0];"""
    )
    assert (case.branches.min_angle_deg[0], case.branches.max_angle_deg[0]) == (-360, 360)
    assert case.generators.offer[0] == Polynomial((0, 15))


def test_a_pypower_dict_is_the_same_case_as_the_file():
    theirs, ours = load_case(case30pwl()), load_case("case30pwl")
    assert theirs.branches == ours.branches
    assert theirs.generators.offer.tolist() == ours.generators.offer.tolist()
    as_lists = {key: np.asarray(value).tolist() for key, value in case30pwl().items()}
    assert load_case(as_lists) == theirs


def test_a_solved_pypower_dict_loads_without_warnings(caplog):
    solved, _ = rundcpf(case118(), ppoption(VERBOSE=0, OUT_ALL=0))
    assert load_case(solved).generators.output_mw.sum() == pytest.approx(4242)
    assert not caplog.records


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_files_keep_single_rows_names_and_inner_structs(tmp_path, compressed):
    struct = case_struct(CASE) | {"bus_name": CASE.buses.name[:, None]}
    savemat(tmp_path / "case.mat", {"saved": struct}, do_compression=compressed)
    assert load_case(tmp_path / "case.mat") == CASE


def test_a_mat_file_of_separate_tables(tmp_path):
    savemat(tmp_path / "old.mat", case_struct(load_case("wecc9")))
    assert load_case(tmp_path / "old.mat") == load_case("wecc9")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"MATLAB 7.3 MAT-file", "'-v7'"), (b"not a mat file" * 20, "not a readable"), (b"", "empty")],
)
def test_unreadable_mat_files(tmp_path, content, message):
    (tmp_path / "bad.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / "bad.mat")


def test_the_size_limit_holds_packed_or_not(tmp_path, monkeypatch):
    savemat(tmp_path / "packed.mat", {"bus": np.zeros((1000, 13))}, do_compression=True)
    monkeypatch.setattr(mat_file, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(case_file, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        load_case(tmp_path / "packed.mat")
    with pytest.raises(InputError, match="the limit is"):
        load_case(SAMPLE)


def test_a_case_may_build_on_another(tmp_path):
    write_case(CASE, tmp_path / "base.m")
    edits = "mpc = toggle_dcline(mpc, 'off'); mpc.branch(1, RATE_A) = 5;"
    (tmp_path / "study.m").write_text(f"function mpc = study\nmpc = base;\n{edits}")
    study = load_case(tmp_path / "study.m")
    assert study.branches == CASE.with_branches(1, rate_a_mw=5).branches
    assert len(study.links) == 0
    (tmp_path / "base.m").write_text("mpc = loadcase('study');")
    with pytest.raises(InputError, match="in a circle"):
        load_case(tmp_path / "study.m")


def test_a_field_that_is_not_modelled_is_named(caplog):
    with caplog.at_level(logging.WARNING):
        case_from_text(TEXT + "mpc.softlims.RATE_A.cost = 5; mpc.brnach(1, 6) = 2; mpc.areas = 1;")
    assert [re.search(r"mpc\.\w+", text)[0] for text in caplog.messages] == [
        "mpc.softlims",
        "mpc.brnach",
    ]
    assert "Did you mean branch?" in caplog.text


def test_reactive_rows_repeated_points_and_missing_costs():
    reactive = "mpc.gencost = [mpc.gencost; 2 * ones(3, 10)];"
    assert case_from_text(TEXT + reactive) == CASE
    repeated = case_from_text(TEXT + "mpc.gencost(2, 9:10) = [60 1500];")
    assert repeated.generators.offer[1] == Piecewise((0, 60), (0, 1500))
    assert case_from_text(TEXT + "mpc.gencost = [];").generators.offer.tolist() == [None] * 3


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.gen(3, :) = [];", "gencost has 3 rows; give it 2"),
        ("mpc.gencost(1, NCOST) = 9;", "gencost row 1: NCOST is 9"),
        ("mpc.gencost(2, MODEL) = 3;", "gencost row 2: the model is 3"),
        ("mpc.gencost(2, 7) = 130;", "generator row 2: the offer has points out of order"),
        ("mpc.bus(:, 13) = [];", "bus has 12 columns"),
        ("mpc.branch(2, 1) = 7.5;", "branch row 2: column 1 (from_bus) is 7.5"),
        ("mpc.dclinecost = [2 0 0 3 1 1 0];", "dclinecost row 1 is not linear"),
        ("mpc.reserves.zones = [1 1];", "reserves.zones needs 1 rows"),
        ("mpc.reserves.cost = 1;", "reserves.cost has 1 values"),
        ("mpc.if.lims(1) = 2;", "limits interface 2"),
        ("mpc = struct(); mpc.bus = 1;", "sets no baseMVA, gen, branch"),
    ],
)
def test_faulty_tables_are_refused_by_row(statement, message):
    with pytest.raises(InputError, match=re.escape(message)):
        case_from_text(TEXT + statement)


@pytest.mark.parametrize("name", bundled.FILES)
def test_bundled_cases_read_back_equal(name):
    assert case_from_text(case_text(load_case(name))) == load_case(name)


def test_every_field_survives_writing(tmp_path):
    rng = np.random.default_rng(0)
    names = ["=1+1", "a'b\"c %", "two\nlines\r", "東京 inf nan 1.0;"]
    case = replace(
        CASE.with_load_scaled(rng.random(4))
        .with_branches(name=names, in_service=[1, 0, 1, 1], rate_c_mw=math.inf)
        .with_buses(base_kv=math.nan, area=[1, 2, 3, 4], zone=9)
        .with_generators(name=names[:3], fuel=["gas", "", "load"], offer={1: None})
        .with_generators(ramp_mw_per_min=1e-7, ramp_10_mw=1e22, ramp_30_mw=rng.random(3)),
        base_mva=50 / 3,
        interfaces=[Interface("West's", (4, -1), max_mw=7), Interface("East", (2,), min_mw=-1)],
        reserve_zones=[
            ReserveZone("Spin", (3, 1), 12.5, True, ((5, 100), (math.inf, 850))),
            ReserveZone("None", ()),
        ],
    )
    assert load_case(write_case(case, tmp_path / "2 odd-name.m")) == case
    assert (tmp_path / "2 odd-name.m").read_text().startswith("function mpc = case_2_odd_name\n")
    assert case_from_text(case_text(replace(case, reserve_zones=()))).generators == case.generators
    with pytest.raises(InputError, match=r"end .* in \.m"):
        write_case(case, tmp_path / "case.raw")


@pytest.mark.parametrize(("suffix", "files"), [(".m", 600), (".raw", 100), (".json", 100)])
def test_damaged_files_load_or_are_refused(tmp_path, suffix, files):
    outcomes = {fuzz_once(seed, tmp_path, suffix) for seed in range(files)}
    assert outcomes == {"loaded", "refused"}


def test_cost_terms_beyond_ncost_get_a_warning(tmp_path, caplog):
    path = tmp_path / "short.m"
    path.write_text("mpc = loadcase('wecc9');\nmpc.gencost(2, NCOST) = 2;\n")
    load_case(path)
    assert "gencost row 2 has more terms than its NCOST" in caplog.text


def test_a_table_left_open_is_named_where_it_starts(tmp_path):
    path = tmp_path / "open.m"
    path.write_text("mpc.baseMVA = 100;\nmpc.bus = [\n1 3 0;\nmpc.gen = [\n1 0 0];\n")
    with pytest.raises(InputError, match=r"line 2: this \[ is never closed"):
        load_case(path)
