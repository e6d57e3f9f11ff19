"""The cost curves in the rows of an offers table."""

import re

import numpy as np

from cases.arrays import Floats, Ints
from cases.offers import ROUNDING_MW, Offer, Piecewise, Polynomial
from cases.tables.reading.sheet import Sheet


class OfferCurves:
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
        c0, c1, c2 = (
            sheet.agreed(name, values, rows) if name in sheet else np.nan
            for name, values in self.terms.items()
        )
        priced, sized = ~np.isnan(self.price[rows]), self.sized[rows]
        linear_terms = np.count_nonzero(priced) + (0 if np.isnan(c1) else 1)
        if not sized.any() and linear_terms <= 1:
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
            if pair == 0 and abs(self.start[row] - at) > ROUNDING_MW:
                problem = f"from_mw is not {at:g}, where the step before ends; close the gap"
            elif width < 0:
                problem = (
                    f"to_mw is below {at:g}, where the step starts; list steps in rising order"
                )
            elif width > ROUNDING_MW and steps and price < steps[-1][1]:
                problem = (
                    f"the price falls from {steps[-1][1]:g} to {price:g}, so the unit's offer is "
                    "not convex; list its steps by rising price"
                )
            else:
                if width > ROUNDING_MW:
                    steps.append((width, price))
                at += width
                continue
            self.sheet.report(row, problem)
            return None
        # A unit that offers nothing still needs a curve; its Pmax then becomes the curve's start.
        return Piecewise.from_steps(steps or [(ROUNDING_MW, 0.0)], first, start_cost)


def steps_end_mw(
    curves: OfferCurves, rows: Ints, offer: Piecewise, limits_mw: tuple[float, float], unit: int
) -> float:
    """Where a unit's steps end. Steps that may have been meant in another way are reported."""
    sheet, row, has_start = curves.sheet, rows[-1], not np.isnan(curves.start[rows]).all()
    edges: Floats = np.array(offer.mw)
    (low, high), widths = limits_mw, np.diff(edges)
    offers_nothing = widths.sum() <= ROUNDING_MW * 1.001  # the stand-in step, with its rounding
    offered = edges[0] if offers_nothing else edges[-1]
    rising = len(widths) > 1 and (np.diff(widths) > 0).all()
    if curves.by_width and rising and np.isclose(widths[-1], high):
        sheet.report(
            row,
            f"the mw of generator {unit + 1} rise to its Pmax of {high:g}, but as widths they add "
            f"up to {offered:g}; if they are where the steps end, call the column to_mw",
        )
    elif curves.by_width and low > 0 and not has_start and np.isclose(offered, high - low):
        sheet.report(
            row,
            f"the steps of generator {unit + 1} add up to Pmax less Pmin, so they may start at 0 "
            f"or at {low:g} MW; give from_mw for the first",
        )
    return float(offered)
