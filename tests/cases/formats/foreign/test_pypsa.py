"""A triangle in which 150 MW at C comes from A at 10 $/MWh, or from C at 50.

Line AC holds A's share to 90 MW, for 3,900 $/h. The costs are worked out by hand, and are PyPSA's.
"""

import importlib
from importlib.util import find_spec

import pandas as pd
import pytest

import gridclear as gc

UNITS = "name,bus,p_nom,marginal_cost,{} / cheap,A,300,10,{} / dear,C,300,50,"
LINK = "name,bus0,bus1,p_nom,{} / x,A,C,40,{}"
TRIANGLE = {
    "buses": "name,v_nom / A,380 / B,380 / C,380",
    "lines": "name,bus0,bus1,x,s_nom / AB,A,B,10,500 / BC,B,C,10,500 / AC,A,C,10,60",
    "generators": UNITS.format("carrier", "wind"),
    "loads": "name,bus,p_set / town,C,150",
}
TWO_HOURS = ",snapshot / 0,2024-01-01 00:00:00 / 1,2024-01-01 01:00:00"


@pytest.fixture
def folder(tmp_path):
    def save(**changes):
        for name, text in (TRIANGLE | changes).items():
            (tmp_path / f"{name.replace('__', '-')}.csv").write_text(text.replace(" / ", "\n"))
        return tmp_path

    return save


def clear(case, **options):
    return gc.clear(case, "dc", security="none", **options)


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"buses": "name / A / B / C"}, 3900),
        ({"generators": UNITS.format("p_set", 30)}, 6300),
        ({"generators": UNITS.format("active", False)}, 7500),
        ({"generators": UNITS.format("carrier", "").replace("C,300", "C,inf")}, 3900),
        ({"generators": UNITS.format("p_nom_extendable,p_nom_opt", "True,20")}, 6700),
        ({"links": LINK.format("p_set", 10)}, 3500),
        ({"lines__s_max_pu": ",AC / now,0"}, 7500),
        (
            {
                "generators__marginal_cost__pw": "name,cheap,cheap / attribute,p_pu,marginal_cost"
                " / breakpoint,, / 0,0,10 / 1,0.2,10 / 2,1,30"
            },
            4500,
        ),
    ],
)
def test_attributes_change_the_cost_as_in_pypsa(folder, changes, cost):
    assert clear(folder(**changes)).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"generators": UNITS.format("e_sum_max", 20)}, "generators cheap: e_sum_max"),
        ({"generators": UNITS.format("p_nom_extendable", True)}, "cheap: p_nom_extendable"),
        ({"links": LINK.format("marginal_cost_quadratic", 1)}, "links x: marginal_cost_quadratic"),
        ({"links": LINK.format("efficiency", 3)}, "links x: an efficiency"),
        ({"links": LINK.format("efficiency,p_min_pu", "0.9,-1")}, "reverse flow gains"),
        ({"storage_units": "name,bus / s,A", "storage_units__inflow": ",s / now,2"}, "s: inflow"),
        ({"global_constraints": "name,constant / co2,10"}, "global_constraints co2"),
        ({"snapshots": ",period,timestep / 0,2020,now / 1,2030,now"}, "build_year"),
        ({"buses": "scenario,name / dry,A / wet,A"}, "scenarios"),
        ({"snapshots": TWO_HOURS, "loads__p_set": ",town / 0,150"}, "town: p_set has gaps"),
    ],
)
def test_what_has_no_model_is_refused_by_name(folder, changes, named):
    with pytest.raises(gc.InputError, match=named):
        gc.load_case(folder(**changes))


def test_a_table_that_was_saved_again_reads_alike_or_is_refused(folder):
    case = gc.load_case(folder())
    assert gc.load_case(folder(loads="Bus , P SET, Name / C, 150, town")) == case
    with pytest.raises(gc.InputError, match="separate it by commas"):
        gc.load_case(folder(loads="name;bus;p_set / town;C;150"))


def test_an_unknown_attribute_and_a_name_of_digits_get_warnings(folder, caplog):
    lines = TRIANGLE["lines"].replace("AB", "3")
    clear(folder(generators=UNITS.format("p_max", 5), lines=lines), outage="3")
    assert "not used: generators.p_max" in caplog.text
    assert "3 is taken as branch number 3; the one of that name is 1" in caplog.text


def test_the_first_snapshot_s_availability_is_no_pmax(folder):
    case = gc.load_case(folder(snapshots=TWO_HOURS, generators__p_max_pu=",cheap / 0,0 / 1,1"))
    assert clear(case).objective == pytest.approx(7500)
    assert clear(case, series="own").total_cost == pytest.approx(11400)
    hours = pd.DataFrame({"hour": [1, 2], "cheap": [0, 300]})
    assert clear(case, availability=hours).total_cost == pytest.approx(11400)


def test_weightings_storage_and_costs_by_snapshot(folder):
    path = folder(
        snapshots=",snapshot,objective,stores / 0,0,2,2 / 1,1,3,3",
        generators__marginal_cost=",dear / 0,50 / 1,80",
        storage_units="name,bus,p_nom,max_hours,efficiency_store / s,C,10,4,0.9",
    )
    without = 2 * 3900 + 3 * (900 + 60 * 80)
    profit = 18 * 80 - 20 * 50
    assert clear(path, series="own", look_ahead=2).total_cost == pytest.approx(without - profit)


def test_a_start_ramp_below_the_minimum_is_raised_to_it(folder, caplog):
    units = UNITS.format("committable,p_min_pu,ramp_limit_start_up", "True,0.2,0.1")
    assert gc.load_case(folder(generators=units)).generators.startup_ramp_mw[0] == 60
    assert "is raised to it" in caplog.text


def test_a_committable_unit_pays_for_its_start(folder):
    columns = "committable,start_up_cost,up_time_before,stand_by_cost"
    for start, cost in ((1000, 3900 + 1100), (5000, 7500)):
        path = folder(generators=UNITS.format(columns, f"True,{start},0,100"))
        assert clear(path, series="own", commit=True).total_cost == pytest.approx(cost)


def test_an_inactive_unit_need_not_run(folder):
    path = folder(generators=UNITS.format("active", "False"))
    assert clear(path, series="own", commit=True).total_cost == pytest.approx(7500)


@pytest.mark.skipif(not find_spec("pypsa"), reason="PyPSA is not installed")
@pytest.mark.filterwarnings("ignore")
def test_a_random_network_has_pypsa_s_optimum_in_every_form(tmp_path):
    peer = importlib.import_module("benchmarks.pypsa_networks")
    network = peer.random_network(1)
    cases = [gc.load_case(peer.stored(network, form, tmp_path)) for form in range(3)]
    assert cases[0] == cases[1] == cases[2]
    gaps = peer.compare(network, cases[2])
    assert gaps.cost < peer.COST_TOLERANCE
    assert gaps.prices > 0
    assert gaps.price < peer.PRICE_TOLERANCE
    assert clear(network).objective == pytest.approx(clear(cases[0]).objective)  # once solved


def test_availability_is_not_lost_in_silence_on_the_way_to_a_file(folder, tmp_path, caplog):
    case = gc.load_case(folder(snapshots=TWO_HOURS, generators__p_max_pu=",cheap / 0,0.1 / 1,1"))
    saved = gc.clear(case, "dc", security="none").save(tmp_path / "out", report=False)
    assert "--availability" not in caplog.text
    with pytest.raises(gc.InputError, match="Python object"):
        gc.clear(saved / "run.toml")
    gc.write_case(case, tmp_path / "flat.m")
    assert "--availability" in caplog.text


@pytest.mark.parametrize(("start_up", "mw"), [("0.5", [30, 0]), ("0.6", [60, 0]), ("", [30, 30])])
def test_a_unit_stops_only_from_where_pypsa_s_ramp_rows_let_it(folder, start_up, mw):
    """That is `ramp_limit_start_up` less `ramp_limit_up`. The lines let it give 90 MW at most."""
    titles = "committable,p_min_pu,ramp_limit_up,ramp_limit_start_up,min_up_time"
    case = folder(
        snapshots=TWO_HOURS,
        generators=UNITS.format(titles, f"True,0.1,0.4,{start_up},2"),
        generators__marginal_cost=",cheap / 0,51 / 1,60",
    )
    result = clear(case, series="own", commit=True, gap=0)
    assert result.dispatch.mw.xs(1, level="generator").tolist() == pytest.approx(mw)


def test_only_a_run_that_leaves_out_snapshots_or_commitment_is_warned(folder, caplog):
    case = folder(snapshots=TWO_HOURS, generators=UNITS.format("committable", "True"))
    clear(case, series="own", commit=True)
    assert not caplog.text
    clear(case)
    assert "first of 2 snapshots" in caplog.text
    assert "cheap: they are committable" in caplog.text


@pytest.mark.parametrize(("most", "mw"), [("0.1 / 1,1", [0, 90]), ("0.1 / 1,0.1", [0, 0])])
@pytest.mark.parametrize("commit", [False, True])
def test_a_committable_unit_is_off_where_it_cannot_reach_its_minimum(folder, most, mw, commit):
    case = folder(
        snapshots=TWO_HOURS,
        generators=UNITS.format("committable,p_min_pu", "True,0.2"),
        generators__p_max_pu=f",cheap / 0,{most}",
    )
    result = clear(case, series="own", commit=commit)
    assert result.dispatch.mw.xs(1, level="generator").tolist() == pytest.approx(mw)
