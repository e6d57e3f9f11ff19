"""The summary says what went wrong, when, by how much, and what cures it."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import gridclear as gc


def text(result):
    return " ".join(str(result).split())


def test_total_cost_leads_a_run_of_many_intervals(two_buses, hourly):
    result = gc.clear(two_buses, "dc", loads=hourly([100, 250]), security="none", minutes=30)
    dollars = (100 * 10 + 200 * 10 + 50 * 50) / 2
    assert str(result).splitlines()[2].split()[:4] == ["Total", "cost", f"{dollars:,.2f}", "$"]
    assert f"total cost {dollars:,.2f} $" in repr(result)


def test_units_at_their_minimum_are_named_with_hours_mw_and_cure(two_buses, hourly):
    case = two_buses.with_generators(min_mw=[60, 40])
    result = gc.clear(case, "dc", loads=hourly([70, 90, 150, 95]), security="none")
    assert result.summary()["alerts"] == [
        "Surplus: up to 30.00 MW (45.00 MWh in all) of output could not be backed down in 3 of 4 "
        "intervals (00:00 to 01:00, 03:00), because units at their minimum exceed the load; "
        "let --commit choose which run, or switch some off with --commitment FILE."
    ]
    assert "--commitment FILE" in str(result)
    assert "10.00 in the 1 interval with no violation" in str(result)
    assert result.at("3:00").intervals.surplus_mw.item() == pytest.approx(5)


@pytest.mark.parametrize(
    ("load_mw", "expected", "is_commitment"),
    [
        (20, "Surplus: 20.00 MW", False),
        (300, "Shortfall: 80.00 MW", False),
        (450, "Shortfall: 230.00 MW", True),
    ],
)
def test_commitment_is_not_blamed_for_ramps(two_buses, hourly, load_mw, expected, is_commitment):
    case = two_buses.with_generators(output_mw=[100, 0], ramp_mw_per_min=1)
    (alert,) = gc.clear(case, "dc", loads=hourly([100, load_mw]), security="none").summary()[
        "alerts"
    ]
    assert alert.startswith(expected)
    assert "1 of 2 intervals (01:00)" in alert
    assert ("--commitment" in alert, "ramps" in alert) == (is_commitment, not is_commitment)


def test_a_shortage_of_down_reserve_shows_its_requirement_and_explains_the_price(two_buses):
    zone = gc.ReserveZone("Low", (1,), 30, direction="down")
    case = replace(two_buses, reserve_zones=(zone,)).with_generators(1, min_mw=80)
    result = gc.clear(case, "dc", security="none")
    assert "down reserve in zone Low 30.00 10.00 MW" in text(result)
    why = gc.explain(result, 2)
    assert why.lmp == pytest.approx(10 - 1000)
    assert "short in zone Low" in why.notes[0]


def test_post_outage_penalties_name_the_flag_and_it_lists_what_it_drops(two_buses):
    case = two_buses.with_branches(rate_a_mw=60).with_generators(2, max_mw=10)
    priced = gc.clear(case, "dc", security="lines")
    (alert,) = priced.summary()["alerts"]
    assert alert.startswith("Penalties set prices")
    assert "--unsecurable drop" in str(priced)

    dropped = gc.clear(case, "dc", security="lines", unsecurable="drop")
    assert dropped.prices.lmp.tolist() == [10, 10]
    assert dropped.summary()["dropped_outages"] == 2
    assert "not secure against 2 outages, left out as unsecurable: branch 1, 2." in text(dropped)
    assert "Penalties" not in text(dropped)


@pytest.mark.parametrize(
    ("model", "security", "said"),
    [
        ("ac", "lines", True),
        ("ac", "none", False),
        ("dc", "lines", False),
        ("dc-losses", "all", False),
    ],
)
def test_ac_security_is_said_to_be_first_order(two_buses, model, security, said):
    summary = text(gc.clear(two_buses, model, security=security))
    assert f"{model} sensitivities" in summary
    assert ("to first order" in summary) == said


@pytest.mark.parametrize(("limit_mw", "binding"), [(999, 0), (30, 1)])
def test_a_row_of_the_users_counts_only_if_it_binds(two_buses, limit_mw, binding):
    def extend(block):
        block.mine = pyo.Constraint(expr=block.flow[1] <= limit_mw)

    result = gc.clear(two_buses, "dc", security="none", extend=extend)
    assert result.constraints.monitored.tolist() == ["mine"]
    assert result.summary()["binding_constraints"] == binding
    assert ("mine" in str(result)) == bool(binding)
