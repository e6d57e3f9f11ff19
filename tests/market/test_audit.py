"""The audit notices a clearing that has been tampered with, and passes one that has not."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pyomo.core import Constraint

import gridclear as gc
from market.audit import check_clearing
from tests.market.reference.markets import random_market


@pytest.fixture(scope="module")
def result():
    return gc.clear("pjm5", "dc", security="none")


@pytest.mark.parametrize(
    ("table", "column", "change", "network", "words"),
    [
        ("dispatch", "mw", 1, None, "outside its limits"),
        ("dispatch", "mw", -1, None, "not output less load"),
        ("buses", "served_mw", -1, None, "shed without being reported"),
        ("flows", "mw", -1, None, "overloaded without being reported"),
        ("prices", "loss", 0.01, None, "do not add up"),
        ("flows", "mw", 0.01, "dc", "not the power flow's"),
        ("flows", "mw", 0, "ac", "Supply and demand differ"),
    ],
)
def test_a_changed_column_is_caught(result, table, column, change, network, words):
    frame = getattr(result, table)
    changed = replace(result, **{table: frame.assign(**{column: frame[column] + change})})
    assert words in " ".join(check_clearing(changed, network))


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"security": "lines"}, "outage of branch"),
        ({"security": "all"}, "outage of generator"),
        ({"angle_limit": 5}, "outage angle"),
    ],
)
def test_a_claim_of_security_is_tried(result, claim, words):
    assert check_clearing(result, "dc") == []
    assert words in " ".join(
        check_clearing(replace(result, settings=result.settings | claim), "dc")
    )


@pytest.mark.parametrize(
    ("table", "column", "change", "words"),
    [
        ("dispatch", "cost", 1, "cost is not its offer's"),
        ("dispatch", "outage_price", 1, "outage price that no limit gives"),
        ("dispatch", "ramp_price", 1, "ramp price without ramps"),
        ("intervals", "penalty", 100, "penalty is not the violations'"),
        ("constraints", "limit", 1, "has a price but does not bind"),
        ("constraints", "shadow_price", 0.01, "congestion component"),
        ("prices", "lmp", float("nan"), "do not add up"),
    ],
)
def test_a_changed_price_or_cost_is_caught(result, table, column, change, words):
    frame = getattr(result, table)
    changed = replace(result, **{table: frame.assign(**{column: frame[column] + change})})
    assert words in " ".join(check_clearing(changed))


def test_the_worst_residuals_are_saved(result, tmp_path):
    worst = json.loads((result.save(tmp_path / "out", report=False) / "summary.json").read_text())
    assert worst["audit"].keys() >= {"balance_mw", "limit_mw", "best_response", "mip_gap"}
    assert max(worst["audit"].values()) < 1e-6
    assert gc.load_result(tmp_path / "out").audit == result.audit


@pytest.mark.parametrize("seed", [0, 2, 5])
@pytest.mark.parametrize("unsecurable", ["price", "drop"])
def test_each_interval_is_replayed_on_its_own_network(seed, unsecurable):
    cleared = random_market(seed).clear(security="all", unsecurable=unsecurable, look_ahead=2)
    assert check_clearing(cleared, "dc") == []


def test_the_replay_needs_the_changes_and_the_dropped_outages():
    cleared = random_market(5).clear(security="all", unsecurable="drop")
    assert "unreported" in " ".join(
        check_clearing(replace(cleared, dropped=cleared.dropped[:0]), "dc")
    )
    assert "not the power flow's" in " ".join(check_clearing(replace(cleared, changes=()), "dc"))


def test_a_contingency_that_is_out_already_is_not_replayed():
    lost = [gc.Contingency("line 2", branches=(2,))]
    cleared = random_market(36).clear(contingencies=lost, emergency_factor=0.9, look_ahead=1)
    assert "already out of service" in cleared.skipped.reason.tolist()
    assert check_clearing(cleared, "dc") == []


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("sensitivities", ["ac", "dc-losses"])
def test_with_losses_no_device_gains_more_than_the_last_step_adds(seed, sensitivities):
    cleared = random_market(seed).clear(sensitivities)
    assert cleared.audit["best_response"] <= 2.2 * cleared.intervals.price_error.max() + 1e-3
    if sensitivities == "ac":
        assert check_clearing(cleared, "ac") == []


def test_a_store_answers_to_the_prices_of_the_users_own_rows():
    def shared_limit(block):
        units = block.output[2] + block.reserve[2] + 0.5 * block.reserve[3] + 0.1 * block.flow[1]
        link = 0.3 * block.link[1] if len(block.case.links) else 0
        store = 0.5 * block.storage[1] + 0.2 * block.energy[1]
        block.limit = Constraint(expr=units + link + store <= 70)

    cleared = random_market(17).clear(extend=shared_limit)
    assert cleared.storage.custom_energy_price.max() > 1
    assert cleared.audit["best_response"] < 1e-6


def test_the_bound_counts_the_quadratic_cost_of_a_unit_that_cannot_move():
    offers = [gc.Polynomial((0, -20)), gc.Polynomial((0, 0, 0.1))]
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], type=[3, 2], load_mw=[0, 100]),
        branches=gc.Branches(from_bus=[1], to_bus=[2], reactance_pu=0.1),
        generators=gc.Generators(bus=[1, 2], min_mw=[0, 40], max_mw=[200, 40], offer=offers),
        links=gc.Links(from_bus=[1], to_bus=[2], min_mw=-20, max_mw=50, loss_rate=0.1),
    )
    assert gc.clear(case, "dc").intervals.mip_gap.item() == pytest.approx(0, abs=1e-6)


def test_the_replay_has_the_mvar_that_the_series_gave():
    case = gc.load_case("ieee14")
    load_mw, load_mvar = case.buses.load_mw[None], 2 * case.buses.load_mvar[None]
    unstated = np.full((1, len(case.generators)), np.nan)
    cleared = gc.clear(case, loads=gc.Series([1], load_mw, unstated, load_mvar=load_mvar))
    assert cleared.cleared_case().buses.load_mvar == pytest.approx(load_mvar[0])
    assert check_clearing(cleared, "ac") == []
