"""A day's tables against arithmetic by hand."""

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.views import over_time


def windy(two_buses, load_mw, wind_mw, minutes=None, **rules):
    """Wind at bus 1 behind two lines of 40 MW; gas at 50 $/MWh beside the load."""
    case = two_buses.with_branches(rate_a_mw=40).with_generators(
        fuel=["Wind", "Gas"], offer=[gc.Polynomial((0, 0)), gc.Polynomial((0, 50))]
    )
    times = pd.date_range("2026-07-01", periods=len(load_mw), freq="h")
    available = np.c_[wind_mw, np.full(len(times), np.nan)]
    series = gc.Series(times, np.outer(load_mw, [0, 1]), available, minutes=minutes)
    return gc.clear(case, "dc", loads=series, security="none", **rules)


@pytest.mark.parametrize("reference", ["load", 1])
def test_curtailment_is_put_down_to_the_line_or_to_oversupply(two_buses, reference):
    case = two_buses.with_branches(reactance_pu=[0.1, 0.3])  # so that line 1 binds alone, at 53.3
    result = windy(case, [100, 30, 100], [90, 50, 20], (60, 30, 60), reference=reference)
    assert result.curtailment.loc["Wind"].to_dict("index") == {
        "branch 1 (1-2)": {"curtailed_mwh": pytest.approx(90 - 160 / 3), "hours": 1},
        "more supply than load": {"curtailed_mwh": pytest.approx(10), "hours": 0.5},
    }
    wind = result.by_fuel.loc["Wind"]
    assert wind.curtailed_mwh == pytest.approx(result.curtailment.curtailed_mwh.sum())
    assert wind.energy_mwh == pytest.approx(160 / 3 + 15 + 20)
    assert wind.energy_revenue == pytest.approx(20 * 50)
    line = result.by_constraint.loc["branch 1 (1-2)"]
    assert (line.rent, line.hours) == pytest.approx((50 * 160 / 3, 1))
    assert result.price_percentiles.loc["load-weighted"].tolist() == [0, 0, 50, 50, 50, 50, 50]
    assert "Curtailment by cause" in str(result)


def test_wind_that_holds_priced_reserve_is_not_put_down_to_the_network(two_buses):
    zone = gc.ReserveZone("up", (1,), 15)
    table = windy(two_buses, [100, 100], [60, 60], reserves=zone).curtailment
    assert table.curtailed_mwh.to_dict() == {
        ("Wind", "reserve, or a limit of its own"): pytest.approx(30)
    }


def test_a_battery_s_earnings_and_cycles_and_every_chart(two_buses):
    store = gc.Storage(bus=[2], charge_mw=[10], discharge_mw=[10], energy_mwh=[20], name=["B"])
    result = windy(two_buses, [30, 100], [70, 20], storage=store, look_ahead=2)
    assert result.by_storage.loc[1, ["profit", "cycles"]].tolist() == pytest.approx([500, 0.5])
    stack = over_time.output_by_fuel(result)
    assert np.allclose(stack.drop(columns="Curtailed").sum(axis=1), [30, 100])
    assert np.allclose(result.plot.storage().axes[0].lines[0].get_ydata(), [0, 10, 0])
    assert np.allclose(result.plot.price_heat_map().axes[0].collections[0].get_array(), [0, 50])
    hours, prices = result.plot.duration_curve().axes[0].lines[1].get_data()
    assert np.allclose([hours, prices], [[0, 1, 2], [50, 0, 0]])
    legend = result.plot.dispatch_stack().axes[0].get_legend()
    assert [t.get_text() for t in legend.get_texts()] == [
        "Gas",
        "Wind",
        "Storage",
        "Curtailed",
        "Load",
    ]
    assert ".plot.storage()" in result._repr_html_()


def test_curtailment_goes_by_the_offer_of_each_interval(tmp_path):
    case = gc.load_case("pjm5").with_generators(5, fuel="Wind")  # which asks 10 $/MWh
    loads = pd.DataFrame({"interval": [1, 2], "total": [300, 200]})
    offers = pd.DataFrame({"interval": [1, 2], "generator": 5, "price": [12, 13]})
    day = gc.clear(case, "dc", security="none", loads=loads, offers=offers, minutes=60)
    for result in (day, gc.load_result(day.save(tmp_path, report=False))):
        lost = result.curtailment.curtailed_mwh.to_dict()
        assert lost == {("Wind", "more supply than load"): pytest.approx(300 + 400)}
