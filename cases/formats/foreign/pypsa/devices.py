"""PyPSA's generators, links, storage units and stores, as columns of a case."""

import numpy as np

from cases.arrays import Floats, Mask, Objects
from cases.formats.foreign.pypsa.grid import NEXT_TO_NOTHING_MW, Columns
from cases.formats.foreign.pypsa.tables import Components, Network, per_unit_of
from cases.offers import Piecewise, Polynomial

_LONG_AGO_HOURS = 8760.0  # longer than any minimum down time


def generator_columns(network: Network) -> Columns:
    """Units. Pmax is the nameplate wherever the limit varies, and the limit is `available_mw`."""
    units = network["generators"]
    capacity, bus = units.capacity("p_nom"), units.buses("bus")
    low, high = _power_limits(units, capacity, may_stop=units.column("committable"))
    must_stop = low > high
    high = np.where(must_stop, 0.0, high)
    low = np.where(must_stop.all(axis=0), 0.0, low)
    varies = (high != high[0]).any(axis=0)
    up, down = (
        per_unit_of(capacity, units.values(f"ramp_limit_{way}")) / (60 * network.hours[:, None])
        for way in ("up", "down")
    )
    has_ramp = ~np.isnan(up).all(axis=0) | ~np.isnan(down).all(axis=0)
    units.warn(
        has_ramp & (varies | (low != low[0]).any(axis=0)),
        "their ramp limits yield where their varying limits force it, which in PyPSA they do not",
    )
    starts_at = units.column("p_init")
    units.warn(has_ramp & ~np.isnan(starts_at), "ramps start from p_init only with --ramps current")
    return {
        "bus": bus + 1,
        "name": units.names.to_numpy(dtype=object),
        "fuel": units.column("carrier"),
        "in_service": units.column("active") & ~must_stop.all(axis=0),
        "voltage_pu": network["buses"].values("v_mag_pu_set")[0, bus],
        "output_mw": np.where(np.isnan(starts_at), _present_mw(units, "p"), starts_at),
        "output_mvar": units.values("q_set")[0],
        "min_mw": low,
        "max_mw": np.where(varies, np.maximum(capacity, high.max(axis=0)), high[0]),
        # A unit that can draw power is not off while it has none to give.
        "available_mw": np.where(
            varies, np.where((high == 0) & (low < 0), NEXT_TO_NOTHING_MW, high), np.nan
        ),
        "ramp_up_mw_per_min": np.where(np.isnan(up) & has_ramp, np.inf, up),
        "ramp_down_mw_per_min": np.where(np.isnan(down) & has_ramp, np.inf, down),
        "offer": _offers(units, capacity),
        **_commitment_columns(units, capacity, low.max(axis=0)),
    }


def _power_limits(
    parts: Components, capacity: Floats, may_stop: Mask | bool = False
) -> tuple[Floats, Floats]:
    """The least and most MW. A `p_set` fixes both. They cross only for a unit that `may_stop`."""
    low, high = (per_unit_of(capacity, parts.values(name)) for name in ("p_min_pu", "p_max_pu"))
    crossed = low > high + NEXT_TO_NOTHING_MW
    must_stop = crossed & may_stop & (low > 0)
    parts.refuse(crossed & ~must_stop, "p_min_pu is above p_max_pu; correct one")
    low = np.where(must_stop, low, np.minimum(low, high))
    fixed = parts.values("p_set")
    is_free = np.isnan(fixed)
    return np.where(is_free, low, fixed), np.where(is_free, high, fixed)


def _present_mw(parts: Components, result: str) -> Floats:
    """The set-point in the first snapshot, else a solved network's result there, else 0."""
    fixed = parts.values("p_set")[0]
    return np.where(np.isnan(fixed), np.nan_to_num(parts.values(result)[0]), fixed)


def _offers(units: Components, capacity: Floats) -> Objects:
    """An offer for each snapshot and unit. Equal costs share one object."""
    idle = units.values("stand_by_cost") * units.column("committable")
    costs = (idle, units.values("marginal_cost"), units.values("marginal_cost_quadratic"))
    terms = np.stack(np.broadcast_arrays(*costs), axis=-1)
    distinct, which = np.unique(terms.reshape(-1, 3), axis=0, return_inverse=True)
    made = np.fromiter((Polynomial(tuple(row)) for row in distinct), object, len(distinct))
    offers = made[which.reshape(terms.shape[:2])]
    curves = units.network.curves.get(("generators", "marginal_cost"))
    if curves is None:
        return offers
    for name in curves.columns.unique(0).intersection(units.names):
        row, points = units.names.get_loc(name), curves[name].dropna()
        is_unit = np.arange(len(units)) == row
        has_more = terms[:, row, 2].any() or (terms[:, row, 0] != terms[0, row, 0]).any()
        units.refuse(is_unit & has_more, "a piecewise marginal_cost takes no other cost beside it")
        shares = points["p_pu"].to_numpy()
        low, high = units.values("p_min_pu")[:, row], units.values("p_max_pu")[:, row]
        is_short = shares[0] > low.min() or shares[-1] < high.max()
        units.refuse(
            is_unit & is_short, "the piecewise marginal_cost must span p_min_pu to p_max_pu"
        )
        # Each point's price holds from the point before it.
        steps = zip(np.diff(shares) * capacity[row], points["marginal_cost"].iloc[1:], strict=True)
        offers[:, row] = Piecewise.from_steps(
            list(steps), shares[0] * capacity[row], terms[0, row, 0]
        )
    return offers


def _commitment_columns(units: Components, capacity: Floats, min_mw: Floats) -> Columns:
    """PyPSA counts its times in snapshots. A unit that is not committable always runs."""
    committable, hours = units.column("committable"), units.network.hours
    must_run = ~committable & units.column("active")
    if not committable.any():
        return {"must_run": must_run}
    up, down = (units.column(f"min_{way}_time") * committable for way in ("up", "down"))
    units.refuse(
        (np.maximum(up, down) > 1) & (hours != hours[0]).any(),
        "min_up_time and min_down_time count snapshots, so those need equal weightings",
    )
    units.refuse(
        committable & ~np.isnan(units.values("p_set")), "p_set cannot be given with committable"
    )
    on_for, off_for = (units.column(f"{way}_time_before") * hours[0] for way in ("up", "down"))
    before = np.where(off_for > 0, -off_for, np.where(on_for > 0, on_for, -_LONG_AGO_HOURS))
    first, last = (
        per_unit_of(capacity, np.nan_to_num(units.column(f"ramp_limit_{name}"), nan=1.0))
        for name in ("start_up", "shut_down")
    )
    units.warn(
        committable & (np.minimum(first, last) < min_mw),
        "ramp_limit_start_up or ramp_limit_shut_down is below p_min_pu, and is raised to it; in "
        "PyPSA they could not start or stop",
    )
    rise, fall = (
        per_unit_of(capacity, np.nan_to_num(units.values(f"ramp_limit_{way}"), nan=1.0))
        for way in ("up", "down")
    )
    # PyPSA's row for a fall also holds at a start, and its row for a rise at a stop.
    least_first, least_last = (
        np.where(committable & (mw > NEXT_TO_NOTHING_MW), mw, np.nan)
        for mw in (last - fall, first - rise)
    )
    first, last = np.maximum(first, min_mw), np.maximum(last, min_mw)
    return {
        "must_run": must_run,
        "startup_cost": units.values("start_up_cost") * committable,
        "shutdown_cost": units.values("shut_down_cost") * committable,
        "min_up_hours": np.where(up > 1, up * hours[0], 0.0),
        "min_down_hours": np.where(down > 1, down * hours[0], 0.0),
        "initial_hours": np.where(committable, before, np.nan),
        "startup_ramp_mw": np.where(committable, first, np.nan),
        "shutdown_ramp_mw": np.where(committable, last, np.nan),
        "startup_min_mw": least_first,
        "shutdown_min_mw": least_last,
    }


def link_columns(network: Network) -> Columns:
    """Links, whose limits and cost are on the power drawn at bus0, as in a case."""
    links, voltage = network["links"], network["buses"].values("v_mag_pu_set")[0]
    start, end, efficiency = links.buses("bus0"), links.buses("bus1"), links.values("efficiency")
    low, high = _power_limits(links, links.capacity("p_nom"))
    is_share = (efficiency > 0) & (efficiency <= 1)
    links.refuse(~is_share, "an efficiency must be above 0 and at most 1")
    links.refuse(
        (low < 0) & (efficiency < 1),
        "with p_min_pu below 0 and an efficiency below 1, PyPSA's reverse flow gains energy; use "
        "one link for each direction",
    )
    return {
        "from_bus": start + 1,
        "to_bus": end + 1,
        "name": links.names.to_numpy(dtype=object),
        "in_service": links.column("active"),
        "flow_mw": _present_mw(links, "p0"),
        "min_mw": low,
        "max_mw": high,
        "loss_rate": np.where(is_share, 1 - efficiency, 0.0),
        "price": links.values("marginal_cost"),
        "from_voltage_pu": voltage[start],
        "to_voltage_pu": voltage[end],
    }


def storage_unit_columns(network: Network) -> Columns:
    """Storage units, which pay their marginal cost on discharging."""
    units = network["storage_units"]
    capacity = units.capacity("p_nom")
    low, high = units.values("p_min_pu"), units.values("p_max_pu")
    units.refuse((low > 0) | (high < 0), "p_min_pu must be 0 or less, and p_max_pu 0 or more")
    cyclic = units.column("cyclic_state_of_charge")
    return _stored_columns(units, cyclic, units.column("state_of_charge_initial")) | {
        "charge_mw": per_unit_of(capacity, np.abs(low)),
        "discharge_mw": per_unit_of(capacity, high),
        "energy_mwh": per_unit_of(capacity, units.column("max_hours")),
        "charge_efficiency": units.values("efficiency_store"),
        "discharge_efficiency": units.values("efficiency_dispatch"),
        "charge_price": np.zeros(len(units)),
    }


def store_columns(network: Network) -> Columns:
    """Stores, which are lossless, have no power limit, and earn their marginal cost on charging."""
    stores = network["stores"]
    capacity, cyclic = stores.capacity("e_nom"), stores.column("e_cyclic")
    low, high = (per_unit_of(capacity, stores.values(name)) for name in ("e_min_pu", "e_max_pu"))
    stores.refuse((low != low[0]) | (high != high[0]), "e_min_pu and e_max_pu may not vary")
    stores.refuse(np.isinf(capacity), "e_nom is infinite; give a number")
    stores.warn(low != 0, "their energy is counted from e_min_pu upward")
    initial, energy = stores.column("e_initial") - low[0], high[0] - low[0]
    stores.refuse(
        ~cyclic & ((initial < 0) | (initial > energy)), "e_initial is beyond their limits"
    )
    never_reached_mw = 2 * energy / network.hours.min()  # twice what would fill it in one snapshot
    return _stored_columns(stores, cyclic, initial) | {
        "charge_mw": never_reached_mw,
        "discharge_mw": never_reached_mw,
        "energy_mwh": energy,
        "charge_efficiency": np.ones(len(stores)),
        "discharge_efficiency": np.ones(len(stores)),
        "charge_price": stores.values("marginal_cost"),
    }


def _stored_columns(parts: Components, cyclic: Mask, initial_mwh: Floats) -> Columns:
    """What storage units and stores share. Unless it is cyclic, PyPSA lets one end empty."""
    network = parts.network
    hours = np.asarray(network.weightings.get("stores", network.hours), dtype=float)
    parts.refuse(
        np.full(len(parts), not np.allclose(hours, network.hours)),
        "snapshot_weightings has other hours for stores than for the objective; make them equal",
    )
    return {
        "bus": parts.buses("bus") + 1,
        "name": parts.names.to_numpy(dtype=object),
        "in_service": parts.column("active"),
        "cyclic": cyclic,
        "initial_mwh": np.where(cyclic, 0.0, initial_mwh),
        "final_mwh": np.where(cyclic, np.nan, 0.0),
        "discharge_price": parts.values("marginal_cost"),
        "output_mw": _present_mw(parts, "p"),
    }
