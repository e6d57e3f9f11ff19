"""Why a unit is on or off, in markets small enough to work out by hand."""

import numpy as np
import pytest

import gridclear as gc


@pytest.fixture(scope="module")
def committed(two_buses, hourly):
    """Unit 1 has 100 MW at 10. Unit 2 has 20 to 50 MW at 50, is off, and costs 100 to start."""

    def clear(load_mw, rules=(), **unit):
        case = two_buses.with_generators(1, max_mw=100, must_run=True, name="Base")
        peaker = {"min_mw": 20, "max_mw": 50, "startup_cost": 100, "initial_hours": -9} | unit
        case = case.with_generators(2, name="Peaker", **peaker)
        given = {"loads": hourly(load_mw), "security": "none", "commit": True, "gap": 0}
        return gc.clear(case, "dc", **given | dict(rules))

    return clear


def test_a_unit_is_started_for_capacity_and_kept_by_its_minimum_time(committed, run):
    result = committed([15, 115, 80, 80, 80], min_up_hours=3)
    needed, kept, off = (gc.explain(result, interval=f"{h}:00", generator=2) for h in (1, 3, 4))
    assert "capacity" in needed.reasons
    assert list(kept.reasons) == ["min_up", "margin"] and "on for 2 h" in kept.reasons["min_up"]
    assert (kept.hours, kept.margin, kept.start_cost) == pytest.approx((3, 3 * 20 * -40, 100))
    assert not off.on and off.margin == pytest.approx(20 * -40)
    assert "must_run" in gc.explain(result, interval="0:00", generator="Base").reasons

    summary = " ".join(str(result).split())
    assert "Starts 1; starts and stops cost 100.00 $" in summary
    assert "Make-whole 2,500.00 $" in summary and "Gap 0.00%" in summary
    shade = result.plot.commitment().axes[0].collections[0].get_array()
    assert np.allclose(shade.filled(0), [0, 40, 40, 40, 0])
    result.save("day")
    status, out, _ = run("explain day --generator Peaker --interval 03:00")
    assert status == 0 and "minimum up time of 3 h" in out


def test_the_state_before_the_run_counts(committed):
    result = committed([80, 80, 80], initial_hours=-1, min_down_hours=3)
    why = gc.explain(result, interval="1:00", generator=2)
    assert "off for 2 h, 1 h of them before the run" in why.reasons["min_down"]
    assert "min_down" not in gc.explain(result, interval="2:00", generator=2).reasons


def test_a_unit_stays_on_through_a_dip_and_starts_for_reserve(committed):
    dip = committed([115, 80, 115], min_down_hours=2)
    assert "min_down" in gc.explain(dip, interval="1:00", generator=2).reasons
    zone = gc.ReserveZone("all", (1, 2), 30)
    why = gc.explain(committed([95, 95], {"reserves": zone}, max_mw=120), None, "0:00", generator=2)
    assert "capacity" not in why.reasons and "could not hold the reserve" in why.reasons["reserve"]


def test_what_is_not_the_commitments_doing_is_said_so(committed, two_buses, hourly):
    series = hourly([80, 80])
    dark = gc.Series(series.intervals, series.load_mw, [[np.nan, 0], [np.nan, 50]])
    for rules, key in (({"loads": dark}, "unavailable"), ({"outage": "gen 2"}, "out_of_service")):
        why = gc.explain(committed([80, 80], rules), interval="0:00", generator=2)
        assert list(why.reasons) == [key] and np.isnan(why.margin)
    plain = gc.clear(two_buses.with_branches(rate_a_mw=30), "dc", security="none", reference=1)
    assert {"given", "constraint"} <= set(gc.explain(plain, generator=2).reasons)
    with pytest.raises(gc.InputError, match="Give a bus"):
        gc.explain(plain)
