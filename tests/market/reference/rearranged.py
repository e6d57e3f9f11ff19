"""The same market told another way: with its rows in another order, or from a later start."""

from dataclasses import replace

import numpy as np

from cases.series import Change
from tests.market.reference.markets import Market
from tests.market.reference.optimum import column

TABLES = ("buses", "branches", "generators", "links", "storage")


def shuffled(market, seed):
    """The market with every table's rows shuffled, and for each table the new place of each row."""
    case, series, rng = market.case, market.series, np.random.default_rng(seed)
    order = {name: rng.permutation(len(getattr(case, name))) for name in TABLES}
    place = {name: np.argsort(rows) for name, rows in order.items()}

    def reordered(name):
        table = getattr(case, name)
        return replace(table, **{key: rows[order[name]] for key, rows in table.columns().items()})

    def renumbered(name, labels):
        return [np.sign(label) * (place[name][abs(label) - 1] + 1) for label in labels]

    zones = [
        replace(
            zone,
            generators=renumbered("generators", zone.generators),
            storage=renumbered("storage", zone.storage),
        )
        for zone in case.reserve_zones
    ]
    interfaces = [
        replace(each, branches=renumbered("branches", each.branches)) for each in case.interfaces
    ]
    tables = {name: reordered(name) for name in TABLES}
    series = replace(
        series,
        load_mw=series.load_mw[:, order["buses"]],
        available_mw=series.available_mw[:, order["generators"]],
        must_take_mw=series.must_take_mw[:, order["generators"]],
        changes=tuple(
            replace(change, rows=place[change.table][change.rows])
            if change.table in place
            else change
            for change in series.changes
        ),
    )
    case = replace(case, **tables, reserve_zones=zones, interfaces=interfaces)
    return Market(case, series, market.options), place


def started_at(market, result, start):
    """The market from the 0-based interval `start` on, in the state that `result` had reached."""
    case, series = market.case, market.series
    units, stores = case.generators, case.storage
    before_mw = column(result, "dispatch", "mw")[start - 1]
    # Within a run, a unit may always reach its Pmin. In a run's first interval that takes a Pmin
    # above the case's, so the case gets a lower one and the series restores it.
    count = len(series) - start
    rows = np.arange(len(units))
    pmin = Change("generators", "min_mw", rows, np.tile(units.min_mw, (count, 1)))
    case = case.with_generators(
        output_mw=before_mw,
        min_mw=units.min_mw.clip(max=0),
        in_service=units.in_service | (before_mw != 0),
    )
    if len(stores):
        case = case.with_storage(
            initial_mwh=column(result, "storage", "energy_mwh")[start - 1].clip(
                0, stores.energy_mwh
            ),
            final_mwh=np.where(np.isnan(stores.final_mwh), stores.initial_mwh, stores.final_mwh),
        )
    series = replace(
        series,
        intervals=series.intervals[start:],
        load_mw=series.load_mw[start:],
        available_mw=series.available_mw[start:],
        must_take_mw=series.must_take_mw[start:],
        minutes=series.minutes[start:],
        changes=(pmin, *(replace(each, values=each.values[start:]) for each in series.changes)),
    )
    ramps = "none" if market.options["ramps"] == "none" else "current"
    return Market(case, series, market.options | {"ramps": ramps})
