"""What-ifs: elements taken out, ratings changed and load scaled, in a case and in its series."""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.case import Case
from cases.elements import Interface
from cases.errors import InputError, Problems, listing
from cases.ratings import rated_columns
from cases.references import TABLE_OF, Element, ElementFinder, elements_in
from cases.series import Change, Series
from cases.spelling import folded, quoted

log = logging.getLogger("gridclear.cases")

_NOUNS = ("branch", "generator", "link", "storage")  # a bare number is a branch's


@dataclass(frozen=True)
class WhatIf:
    """Changes that hold for a whole run. A rating is MW, of an element or of an interface."""

    outages: tuple[Element, ...] = ()
    ratings: Mapping[Element, float] = field(default_factory=dict)
    load_scale: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.outages or self.ratings or self.load_scale != 1)

    def described(self, case: Case) -> dict[str, Any]:
        """The keywords that would make these changes again, as plain JSON values."""
        described = {
            "outage": [_label(case, element) for element in self.outages],
            "rating": {
                _label(case, element): mw if mw < math.inf else "inf"
                for element, mw in self.ratings.items()
            },
            "load_scale": None if self.load_scale == 1 else self.load_scale,
        }
        return {name: value for name, value in described.items() if value or value == 0}

    def applied(self, case: Case) -> Case:
        """The changed case."""
        if not self:
            return case
        parts: dict[str, Any] = {
            "buses": case.buses.scaled(self.load_scale, None, "load_mw", "load_mvar")
        }
        for (name, column), values in self._cells(case).items():
            by_number = {row + 1: value for row, value in values.items()}
            parts[name] = parts.get(name, getattr(case, name)).changed(**{column: by_number})
        parts["interfaces"] = [
            _rated_interface(interface, self.ratings.get(Element("interface", k)))
            for k, interface in enumerate(case.interfaces)
        ]
        return replace(case, **parts)

    def applied_to_series(self, case: Case, series: Series) -> Series:
        """The series of the unchanged `case`, for the changed one.

        What is taken out stays out, whatever a commitment says. Where the series lowers a limit,
        the lower of that and the new rating holds.
        """
        if not self:
            return series
        cells = self._cells(case)
        return replace(
            series,
            load_mw=series.load_mw * self.load_scale,
            load_mvar=None if series.load_mvar is None else series.load_mvar * self.load_scale,
            changes=tuple(_overruled(case, change, cells) for change in series.changes),
        )

    def _cells(self, case: Case) -> dict[tuple[str, str], dict[int, Any]]:
        """The new values by table and column, and then by 0-based row."""
        changes: list[tuple[Element, Mapping[str, Any]]] = [
            (element, rated_columns(case, element, mw))
            for element, mw in self.ratings.items()
            if element.noun != "interface"
        ]
        changes += [(element, {"in_service": False}) for element in self.outages]
        cells: dict[tuple[str, str], dict[int, Any]] = {}
        for element, columns in changes:
            for column, value in columns.items():
                cells.setdefault((TABLE_OF[element.noun], column), {})[element.position] = value
        return cells


def read_what_if(
    case: Case, outage: object = None, rating: object = None, load_scale: object = None
) -> WhatIf:
    """The what-ifs of a command, each of which may be one value or a list.

    An `outage` names elements in the grammar of `cases.references`. A `rating` is "NAME=MW" or
    {name: MW}. Raises one `InputError` for every value that is wrong.
    """
    finder, problems = ElementFinder(case, _NOUNS), Problems()
    outages: list[Element] = []
    with problems.gathered():
        outages = list(
            dict.fromkeys(elements_in(finder, () if outage is None else outage, "outage"))
        )
    ratings: dict[Element, float] = {}
    for name, value in _rating_pairs(rating):
        with problems.gathered():
            mw = _rating_mw(name, value)
            for element in _rated_elements(case, finder, name):
                if ratings.setdefault(element, mw) != mw:
                    raise InputError(f"rating: {_label(case, element)} is given two; keep one.")
    scale = 1.0
    with problems.gathered():
        scale = load_scale_of(load_scale)
    problems.check()
    if idle := [each for each in outages if not _is_in_service(case, each)]:
        log.warning("outage: %s is out of service already.", listing(_label(case, e) for e in idle))
    return WhatIf(tuple(outages), ratings, scale)


def _is_in_service(case: Case, element: Element) -> bool:
    return bool(getattr(case, TABLE_OF[element.noun]).in_service[element.position])


def _rating_pairs(rating: object) -> Iterator[tuple[object, object]]:
    if isinstance(rating, Mapping | pd.Series):
        yield from rating.items()
    elif isinstance(rating, list | tuple):
        for item in rating:
            yield from _rating_pairs(item)
    elif rating is not None:
        name, equals, mw = str(rating).rpartition("=")
        yield (name.strip(), mw) if equals else (mw, None)


def _rating_mw(name: object, value: object) -> float:
    if value is None:
        raise InputError(f"rating cannot be {quoted(str(name))}; give NAME=MW, like 8=150.")
    mw = _number(value.lower().strip().removesuffix("mw") if isinstance(value, str) else value)
    if not mw > 0:
        raise InputError(
            f"rating: {name} cannot be rated at {value!r}; give MW above 0, or inf for no limit. "
            "To take it out, give it as an outage."
        )
    return mw


def _rated_elements(case: Case, finder: ElementFinder, name: object) -> list[Element]:
    typed = folded(str(name))
    for k, interface in enumerate(case.interfaces):
        own = folded(interface.name)
        is_only_one = typed == own and not own.isdigit() and not finder.is_name(typed)
        if is_only_one or typed == f"interface {own}":
            return [Element("interface", k)]
    return elements_in(finder, name, "rating")


def load_scale_of(given: object) -> float:
    """The factor on every load, from a number or the values of a repeated flag."""
    values = given if isinstance(given, list | tuple) else [1.0 if given is None else given]
    for value in values:
        if not 0 <= _number(value) < math.inf:
            raise InputError(f"load_scale is {value!r}; give a factor of 0 or more, like 1.05.")
    if len(set(map(_number, values))) > 1:
        raise InputError(f"load_scale is given as {listing(values)}; keep one.")
    return _number(values[0]) if values else 1.0


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return math.nan


def _label(case: Case, element: Element) -> str:
    if element.noun == "interface":
        return f"interface {case.interfaces[element.position].name}"
    return f"{element.noun} {element.position + 1}"


def _rated_interface(interface: Interface, mw: float | None) -> Interface:
    """An interface with the rating in each direction in which it limits flow."""
    if mw is None:
        return interface
    limits_reverse = -math.inf < interface.min_mw < 0
    limits_forward = 0 < interface.max_mw < math.inf or not limits_reverse
    return replace(
        interface,
        min_mw=-mw if limits_reverse else min(interface.min_mw, mw),
        max_mw=mw if limits_forward else interface.max_mw,
    )


def _overruled(case: Case, change: Change, cells: dict[tuple[str, str], dict[int, Any]]) -> Change:
    """A change of the unchanged case, with the what-if's values in the rows that it sets too."""
    new = cells.get((change.table, change.column), {})
    values = change.values.copy()
    for k in np.flatnonzero(np.isin(change.rows, list(new))):
        row = change.rows[k]
        if change.column == "in_service":
            values[:, k] = False
            continue
        old = getattr(getattr(case, change.table), change.column)[row]
        tighter = _tighter(change.column, values[:, k], new[row])
        if (change.table, change.column) == ("generators", "min_mw"):
            max_mw = cells["generators", "max_mw"][row]
            tighter = tighter if new[row] < 0 else np.minimum(values[:, k], max_mw)
        values[:, k] = np.where(values[:, k] == old, new[row], tighter)
    return replace(change, values=values)


def _tighter(column: str, limits: Floats, new: float) -> Floats:
    """The tighter of each limit and the new one. A branch's rating of 0 is no limit."""
    if column == "min_mw":
        return np.maximum(limits, new)
    is_unlimited = column.startswith("rate_") and new == 0
    return limits if is_unlimited else np.minimum(limits, new)
