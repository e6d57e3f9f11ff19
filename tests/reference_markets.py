"""Random small markets, and optima that share no code with the market."""

from dataclasses import replace

import numpy as np
from pypower.api import ppoption, rundcopf, runopf
from scipy.optimize import linprog

import gridclear as gc
from cases.formats.matpower.writing import case_struct
from tests.reference_flows import across, dc_outage


def random_offer(rng, low, high, kinds):
    kind, price = rng.choice(kinds), rng.uniform(-10, 60)
    if kind == "stepped":
        widths = rng.dirichlet([2, 2, 2]) * (high - low)
        prices = price + np.cumsum(rng.uniform(0, 12, 3))
        return gc.Piecewise.from_steps(list(zip(widths, prices, strict=True)), low, 30)
    return gc.Polynomial((20, price, rng.uniform(0.01, 0.2) if kind == "quadratic" else 0))


def random_grid(seed, kinds=("linear", "quadratic", "stepped")):
    """A ring with chords and a spur, a phase shifter, a shunt, five units and a bid."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 9))
    ends = np.array([(k, (k + 1) % n) for k in range(n)] + [(0, 2), (1, 3), (1, 3), (2, n)]) + 1
    low, high = [*rng.choice([0, 10], 5), -25], [*rng.uniform(60, 150, 5), 0]
    sites = rng.integers(1, n + 2, 6)
    return gc.Case(
        buses=gc.Buses(
            number=np.arange(1, n + 2),
            type=np.where(np.isin(np.arange(1, n + 2), sites), 2, 1),
            load_mw=rng.uniform(10, 45, n + 1),
            shunt_mw=rng.choice([0, 0, 1.5], n + 1),
        ),
        branches=gc.Branches(
            from_bus=ends[:, 0],
            to_bus=ends[:, 1],
            reactance_pu=rng.uniform(0.04, 0.12, len(ends)),
            resistance_pu=rng.uniform(0.002, 0.015, len(ends)),
            rate_a_mw=rng.uniform(45, 110, len(ends)),
            shift_deg=1.5 * (np.arange(len(ends)) == 1),
        ),
        generators=gc.Generators(
            bus=sites,
            min_mw=low,
            max_mw=high,
            output_mw=[*rng.uniform(20, 55, 5), -10],
            ramp_mw_per_min=[*rng.uniform(3, 12, 5), 0],
            reserve_price=rng.uniform(0, 6, 6),
            reserve_max_mw=rng.uniform(10, 50, 6),
            offer=[random_offer(rng, a, b, kinds) for a, b in zip(low, high, strict=True)],
        ),
    )


def with_reserves(case, seed):
    rng = np.random.default_rng(seed)
    zones = [
        gc.ReserveZone("all", (1, 2, 3, 4, 5), rng.uniform(20, 60), seed % 2 == 0, ((15, 120),)),
        gc.ReserveZone("north", (1, 2), rng.uniform(0, 25)),
    ]
    return replace(case, reserve_zones=zones)


def brute_force_objective(case, factor, angle_limit):
    """The DC optimum for linear offers, with every outage written out as a row of one dense LP."""
    units, lines = len(case.generators), len(case.branches)
    load, rating = case.buses.load_mw, case.branches.rate_a_mw

    def affine(quantity, branches=(), generators=()):
        """`dc_outage` leaves any imbalance at bus 1, so unit steps give a linear form."""

        def at(x):
            served = load * (1 - (x[units] - x[units + 1]) / load.sum())
            flows, angles = dc_outage(
                case.with_buses(load_mw=served), x[:units], branches, generators
            )
            return flows if quantity == "flow" else across(case, angles)

        zero = at(np.zeros(units + 2))
        return np.array([at(step) - zero for step in np.eye(units + 2)]).T, zero

    rows, limits = [], []

    def limit(form, bound, violation):
        for sign in (1, -1):
            rows.append(np.c_[sign * form[0], -violation])
            limits.append(bound - sign * form[1])

    on_flow, on_angle = np.eye(2 * lines)[:lines], np.eye(2 * lines)[lines:]
    limit(affine("flow"), rating, on_flow)
    for k in range(lines - 1):  # the last branch is the spur
        limit(affine("flow", [k + 1]), factor * rating, on_flow)
        slope, zero = affine("angle", [k + 1])
        limit((slope[[k]], zero[[k]]), angle_limit, on_angle[[k]])
    for g in np.flatnonzero(case.generators.max_mw > 0):
        limit(affine("flow", generators=[g + 1]), factor * rating, on_flow)
    fixed, price, _ = np.array([offer.coefficients for offer in case.generators.offer]).T
    answer = linprog(
        np.r_[price, 1e4, 1e4, np.full(lines, 2e3), np.full(lines, 2e4)],
        *(np.vstack(rows), np.concatenate(limits)),
        [np.r_[np.ones(units + 1), -1, np.zeros(2 * lines)]],
        [load.sum() + case.buses.shunt_mw.sum()],
        [
            *zip(case.generators.min_mw, case.generators.max_mw, strict=True),
            *[(0, None)] * (2 + 2 * lines),
        ],
    )
    return answer.fun + fixed.sum()


def pypower_optimum(case, dc):
    """Cost and LMPs without security. In AC, voltage set-points are held and limits are in MW."""
    struct = case_struct(case)
    data = {
        name: np.array(struct[name], dtype=float) for name in ("bus", "gen", "branch", "gencost")
    }
    bus, gen, branch = data["bus"], data["gen"], data["branch"]
    branch[branch[:, 5] == 0, 5] = 9000
    at = case.buses.positions(case.generators.bus)
    holds = (bus[at, 1] > 1) & (gen[:, 7] > 0)
    bus[:, 11:13] = 1.5, 0.5
    bus[at[holds], 11] = bus[at[holds], 12] = gen[holds, 5]
    gen[:, 3:5] = np.where(holds[:, None], [9000, -9000], gen[:, [2]])
    options = ppoption(VERBOSE=0, OUT_ALL=0, OPF_FLOW_LIM=1, OPF_IGNORE_ANG_LIM=True)
    options |= {"PDIPM_GRADTOL": 1e-8, "PDIPM_COMPTOL": 1e-8, "PDIPM_COSTTOL": 1e-8}
    solved = (rundcopf if dc else runopf)(
        {"version": "2", "baseMVA": case.base_mva, **data}, options
    )
    assert solved["success"]
    return solved["f"], solved["bus"][:, 13]
