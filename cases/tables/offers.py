"""Units' offers and limits from a table."""

import logging
import re
from typing import Any

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import listing
from cases.offers import Offer, Piecewise, Polynomial
from cases.tables.intervals import TIMELESS_COLUMNS, refuse_many_intervals
from cases.tables.reading.cells import key_of
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, groups_of, read_sheet
from cases.tables.reading.stream import TableSource
from cases.tables.references import BUS, GENERATOR, generator_column

log = logging.getLogger("gridclear.tables")

MOST_PAIRS = 20  # of mw_1, price_1, mw_2, ... in one row
QUANTITY = Column(
    "quantity qty width size step_mw block_mw segment_mw offer_mw offered_mw bid_mw volume",
    "power",
    fallbacks="amount power",
)
PRICE = Column(
    "offer offer_price bid_price energy_price marginal_cost price_per_mwh price_mwh cost_per_mwh",
    "price",
    fallbacks="cost bid variable_cost",
)
STEP = Column("block segment band tranche", "number")

_UNIT_COLUMNS = {
    "min_mw": Column("p_min p_min_mw min_p_mw minimum_mw eco_min", "power"),
    "max_mw": Column("p_max p_max_mw max_p_mw maximum_mw eco_max capacity capacity_mw", "power"),
    "output_mw": Column("output pg initial_mw current_mw", "power"),
    "ramp_mw_per_min": Column("ramp ramp_rate ramp_mw_min ramp_agc", "ramp"),
    "ramp_10_mw": Column("ramp_10", "power"),
    "ramp_30_mw": Column("ramp_30", "power"),
    "reserve_price": Column("reserve_offer reserve_cost", "price"),
    "reserve_max_mw": Column("reserve_mw reserve_max reserve_quantity", "power"),
}
_COLUMNS = {
    "generator": GENERATOR,
    "bus": BUS,
    "name": Column("generator_name gen_name unit_name"),
    "step": STEP,
    "mw": QUANTITY,
    "from_mw": Column("start_mw", "power"),
    "to_mw": Column("up_to_mw end_mw cumulative_mw", "power"),
    "price": PRICE,
    **{
        f"mw_{k}": Column(f"quantity_{k} block_{k}_mw step_{k}_mw", "power")
        for k in range(1, MOST_PAIRS + 1)
    },
    **{f"to_mw_{k}": Column("", "power") for k in range(1, MOST_PAIRS + 1)},
    **{
        f"price_{k}": Column(f"block_{k}_price step_{k}_price", "price")
        for k in range(1, MOST_PAIRS + 1)
    },
    "c0": Column("no_load_cost fixed_cost constant", "number"),
    "c1": Column("linear linear_cost", "price"),
    "c2": Column("quadratic quadratic_cost", "number"),
    **_UNIT_COLUMNS,
    "in_service": Column("status online"),
    "fuel": Column("fuel_type"),
    **TIMELESS_COLUMNS,
}
_ROUNDING_MW = 1e-6


def with_offers(case: Case, table: TableSource) -> Case:
    """The case with the offers and unit data of a table. What the table leaves out is kept.

    A row is a step of `mw` (its width) or `to_mw` (where it ends) at `price`; or a `price` for
    the whole range; or cost = c0 + c1 * mw + c2 * mw^2. Steps start at 0 MW or at `from_mw`, and
    a unit produces no more than it offers.
    """
    sheet = read_sheet(table, "offers", _COLUMNS)
    key = "name" if "name" in sheet and "generator" not in sheet and "bus" not in sheet else ""
    if not set(sheet.position) - {"generator", "bus", "step", "name", *TIMELESS_COLUMNS}:
        sheet.require("price")
    refuse_many_intervals(sheet, "offers")
    units = generator_column(sheet, case, key or "generator")
    stated = {name: sheet.numbers(name, infinite="max" in name) for name in _UNIT_COLUMNS}
    stated["in_service"] = sheet.flags("in_service")
    for name in ("ramp_mw_per_min", "ramp_10_mw", "ramp_30_mw", "reserve_max_mw"):
        sheet.reject(stated[name] < 0, f"{sheet.title(name)} is negative; give 0 or more")
    if key_of(sheet.title("price")) == "cost" and len(set(units)) < len(units):
        sheet.report(None, "cost may be in $/MWh or a total in $/h; give each step's price")
    curves = _Curves(sheet)

    columns = {name: values.copy() for name, values in case.generators.columns().items()}
    for name in ("fuel",) if key else ("fuel", "name"):
        texts = sheet.text(name)
        filled = (texts != "") & (units >= 0)
        columns[name][units[filled]] = texts[filled]
    sheet.check()
    idle, excess = [], []
    for unit, rows in groups_of(units.tolist()).items():
        given = {name: sheet.agreed(name, values, rows) for name, values in stated.items()}
        for name, value in given.items():
            if not np.isnan(value):
                columns[name][unit] = value
        if (offer := curves.offer(rows)) is not None:
            columns["offer"][unit] = offer
            if not columns["in_service"][unit] and np.isnan(given["in_service"]):
                idle.append(unit + 1)
        if isinstance(offer, Piecewise):
            if offer.mw[-1] > columns["max_mw"][unit] * 1.001 + _ROUNDING_MW:
                excess.append(unit + 1)
            _fit_limits(curves, rows, columns, unit)
        low, high = columns["min_mw"][unit], columns["max_mw"][unit]
        if low > high and (offer or not np.isnan([given["min_mw"], given["max_mw"]]).all()):
            sheet.report(
                rows[-1],
                f"generator {unit + 1} must run at {low:g} MW but has only {high:g} MW; "
                "offer more, or lower min_mw",
            )
    sheet.check()
    if idle:
        remark = "is out of service, so its offer is not used; set in_service to run it"
        log.warning("%s: generator %s %s.", sheet.name, listing(idle), remark)
    if excess:
        remark = "offers more than its Pmax, which holds; give max_mw to raise it"
        remark += ", or call the column to_mw if it says where steps end" * curves.by_width
        log.warning("%s: generator %s %s.", sheet.name, listing(excess), remark)
    return case.with_generators(**columns)


class _Curves:
    """The price columns of a sheet. Steps are (rows, pairs), so that a row may hold several."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        numbered = (re.fullmatch(r"(?:mw|to_mw|price)(_\d+)", name) for name in sheet.position)
        pairs = sorted({found[1] for found in numbered if found}, key=lambda end: int(end[1:]))
        self.width, self.end, self.price = (
            np.column_stack([sheet.numbers(name + pair) for pair in ("", *pairs)])
            for name in ("mw", "to_mw", "price")
        )
        self.start, self.order = sheet.numbers("from_mw"), sheet.numbers("step")
        self.terms = {name: sheet.numbers(name) for name in ("c0", "c1", "c2")}
        self.sized = ~np.isnan(self.width) | ~np.isnan(self.end)
        both = ~np.isnan(self.width) & ~np.isnan(self.end)
        sheet.reject(both.any(axis=1), "a step has both mw and to_mw; give one")
        sheet.reject((self.width < 0).any(axis=1), "a step's mw is negative; give its width")
        sheet.reject(self.terms["c2"] < 0, "c2 is negative, so the offer is not convex; raise it")
        self.by_width = not np.isnan(self.width).all()

    def offer(self, rows: Ints) -> Offer | None:
        """The offer in one unit's rows; None if they hold none, or a wrong one."""
        sheet, rows = self.sheet, rows[np.argsort(self.order[rows], kind="stable")]
        c0, c1, c2 = (sheet.agreed(name, values, rows) for name, values in self.terms.items())
        priced, sized = ~np.isnan(self.price[rows]), self.sized[rows]
        if not sized.any() and priced.sum() + (not np.isnan(c1)) <= 1:
            c1 = self.price[rows][priced][0] if priced.any() else c1
            terms = np.array([c0, c1, c2])
            return None if np.isnan(terms).all() else Polynomial(tuple(np.nan_to_num(terms)))
        if np.nan_to_num([c1, c2]).any():
            sheet.report(rows[0], "a unit has both a price and c1 or c2; give one kind of offer")
            return None
        # An unused pair is often filled with zeros.
        unpaired = (priced != sized) & (self.width[rows] != 0)
        for row in rows[unpaired.any(axis=1)]:
            sheet.report(row, "a step needs both its MW and its price; fill in the other")
        return None if unpaired.any() else self._steps(rows, float(np.nan_to_num(c0)))

    def _steps(self, rows: Ints, start_cost: float) -> Piecewise | None:
        first = at = float(np.nan_to_num(self.start[rows[0]]))
        steps: list[tuple[float, float]] = []
        for k, pair in np.argwhere(self.sized[rows]):
            row = rows[k]
            stated, price = self.width[row, pair], self.price[row, pair]
            width = self.end[row, pair] - at if np.isnan(stated) else stated
            if pair == 0 and abs(self.start[row] - at) > _ROUNDING_MW:
                problem = f"from_mw is not {at:g}, where the step before ends; close the gap"
            elif width < 0:
                problem = (
                    f"to_mw is below {at:g}, where the step starts; list steps in rising order"
                )
            elif width > _ROUNDING_MW and steps and price < steps[-1][1]:
                problem = (
                    f"the price falls from {steps[-1][1]:g} to {price:g}, so the unit's offer is "
                    "not convex; list its steps from cheap to dear"
                )
            else:
                steps += [(width, price)] * bool(width > _ROUNDING_MW)
                at += width
                continue
            self.sheet.report(row, problem)
            return None
        # A unit that offers nothing still needs a curve; its Pmax then becomes the curve's start.
        return Piecewise.from_steps(steps or [(_ROUNDING_MW, 0.0)], first, start_cost)


def _fit_limits(curves: _Curves, rows: Ints, columns: dict[str, Any], unit: int) -> None:
    """Lower Pmax to what is offered, unless the steps may have been meant in another way."""
    sheet, row, anchored = curves.sheet, rows[-1], not np.isnan(curves.start[rows]).all()
    edges: Floats = np.array(columns["offer"][unit].mw)
    low, high, widths = columns["min_mw"][unit], columns["max_mw"][unit], np.diff(edges)
    offered = edges[0] if widths.sum() <= _ROUNDING_MW * 1.001 else edges[-1]
    rising = len(widths) > 1 and (np.diff(widths) > 0).all()
    if curves.by_width and rising and np.isclose(widths[-1], high):
        sheet.report(
            row,
            f"the mw of generator {unit + 1} rise to its Pmax of {high:g}, but as widths they add "
            f"up to {offered:g}; if they are where the steps end, call the column to_mw",
        )
    elif curves.by_width and low > 0 and not anchored and np.isclose(offered, high - low):
        sheet.report(
            row,
            f"the steps of generator {unit + 1} add up to Pmax less Pmin, so they may start at 0 "
            f"or at {low:g} MW; give from_mw for the first",
        )
    if offered < high - _ROUNDING_MW:
        columns["max_mw"][unit] = offered
