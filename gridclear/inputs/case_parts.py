"""Offers, bids, storage, links, interfaces and reserves, added to a case."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from cases.arguments import TableSource
from cases.case import Case
from cases.elements import Interface, Links, ReserveZone, Storage
from cases.errors import InputError, Problems
from cases.offers import Piecewise, Polynomial
from cases.overlays import Overlay
from cases.references import Finder, numbers_of
from cases.series import Change
from cases.series_building import changed_case
from cases.spelling import folded
from cases.tables.bids import with_bids
from cases.tables.offer_table import read_offers
from cases.tables.reserves import read_reserves
from cases.tables.storage import read_storage
from cases.tables.times import Timing
from cases.tables.transfers import read_interfaces, read_links
from gridclear.inputs.combining import add_agreeing, is_none, sources_in

Named = TypeVar("Named", Interface, ReserveZone)
Rows = TypeVar("Rows", Storage, Links)


def market_case(case: Case, **tables: Any) -> Case:
    """The case with the `tables` that `with_parts` takes, which must hold for the whole run."""
    problems = Problems()
    case, overlays = with_parts(case, tables, Timing(), problems)
    for overlay in overlays:
        if overlay.intervals is not None:
            problems.add(
                f"{overlay.source} varies by interval, but here {overlay.topic} hold for the whole "
                "run; keep the rows of one interval."
            )
    problems.check()
    return case


def with_parts(
    case: Case, tables: Mapping[str, Any], timing: Timing, problems: Problems
) -> tuple[Case, list[Overlay]]:
    """The case with its offers, bids, storage, links, interfaces and reserves, and what varies.

    An input that is wrong goes to `problems` and is left out, so that the others are still read.
    """
    parts = _Parts(case, timing)
    # Later tables may name what earlier ones add, as reserves name storage.
    adders: dict[str, Callable[[Any], None]] = {
        "offers": parts.add_offers,
        "bids": parts.add_bids,
        "storage": parts.add_storage,
        "links": parts.add_links,
        "interfaces": parts.add_interfaces,
        "reserves": parts.add_reserves,
    }
    removers = {"storage": parts.remove_storage, "reserves": parts.remove_reserves}
    for name, add in adders.items():
        sources = sources_in(tables.get(name))
        if name in removers and any(map(is_none, sources)):
            removers[name]()
            sources = [source for source in sources if not is_none(source)]
        for source in sources:
            with problems.gathered():
                add(source)
    return parts.case, parts.overlays


@dataclass
class _Parts:
    """A case as its inputs are added one by one. `given` holds the named parts among those."""

    case: Case
    timing: Timing
    overlays: list[Overlay] = field(default_factory=list)
    given: dict[str, dict[str, tuple[Any, Any]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._before_offers = self.case
        self._standing_offers: list[Overlay] = []

    def add_offers(self, source: Any) -> None:
        if _is_by_generator(self.case, source):
            overlays = [_offers_by_generator(self.case, source)]
        else:
            overlays = read_offers(self.case, source, self.timing)
        standing = [*self._standing_offers, *(o for o in overlays if o.intervals is None)]
        self.case = changed_case(self._before_offers, standing)
        self._standing_offers = standing
        self.overlays += [overlay for overlay in overlays if overlay.intervals is not None]

    def add_bids(self, source: TableSource) -> None:
        self.case, overlays = with_bids(self.case, source, self.timing)
        self.overlays += overlays

    def add_storage(self, source: TableSource | Storage) -> None:
        added = source if isinstance(source, Storage) else read_storage(self.case, source)
        self.case = replace(self.case, storage=self._with_rows(self.case.storage, added, source))

    def add_links(self, source: TableSource | Links) -> None:
        added = source if isinstance(source, Links) else read_links(self.case, source)
        self.case = replace(self.case, links=self._with_rows(self.case.links, added, source))

    def add_interfaces(self, source: TableSource | Interface) -> None:
        added = [source] if isinstance(source, Interface) else read_interfaces(self.case, source)
        interfaces = self._with_named(self.case.interfaces, added, source, "interface")
        self.case = replace(self.case, interfaces=interfaces)

    def add_reserves(self, source: TableSource | ReserveZone) -> None:
        overlays: list[Overlay] = []
        if isinstance(source, ReserveZone):
            added: tuple[ReserveZone, ...] = (source,)
        else:
            added, overlays = read_reserves(self.case, source, self.timing)
        zones = self._with_named(self.case.reserve_zones, added, source, "reserve zone")
        self.case = replace(self.case, reserve_zones=zones)
        self.overlays += overlays

    def remove_storage(self) -> None:
        zones = tuple(replace(zone, storage=()) for zone in self.case.reserve_zones)
        self.case = replace(self.case, storage=self.case.storage.taken([]), reserve_zones=zones)

    def remove_reserves(self) -> None:
        self.case = replace(self.case, reserve_zones=())

    def _with_named(
        self, standing: Iterable[Named], added: Iterable[Named], source: object, noun: str
    ) -> tuple[Named, ...]:
        """More interfaces or reserve zones. One takes the place of the case's of its name."""
        by_name = {item.name: item for item in added}
        add_agreeing(self.given.setdefault(noun, {}), by_name, source, noun)
        return tuple(({item.name: item for item in standing} | by_name).values())

    def _with_rows(self, standing: Rows, added: Rows, source: object) -> Rows:
        """More links or stores. A row takes the place of an earlier one that alone has its name."""
        names = [folded(name) for name in added.name]
        named = {name: k for k, name in enumerate(names) if name and names.count(name) == 1}
        rows = {name: added.taken([k]) for name, k in named.items()}
        add_agreeing(self.given.setdefault(added.noun, {}), rows, source, added.noun)
        own = [folded(name) for name in standing.name]
        order = list(range(len(standing)))
        for k, name in enumerate(names):
            if name in named and own.count(name) == 1:
                order[own.index(name)] = len(standing) + k
            else:
                order.append(len(standing) + k)
        return standing.extended(added).taken(order)


def _is_by_generator(case: Case, source: object) -> bool:
    """Whether offers are {generator: price or curve}, and not a table of one row."""
    if not isinstance(source, Mapping) or not source:
        return False
    finder = Finder(case, "generator")
    if any(isinstance(offer, Polynomial | Piecewise) for offer in source.values()):
        return True
    return all(
        not isinstance(key, str) or finder.is_name(key) or finder.is_prefixed(key) for key in source
    )


def _offers_by_generator(case: Case, given: Mapping[Any, Any]) -> Overlay:
    offers = {}
    for key, offer in given.items():
        if not isinstance(offer, Real | Polynomial | Piecewise):
            raise InputError(
                f"The offer of generator {key} is not a price, Polynomial or Piecewise; use one."
            )
        for number in numbers_of(case, "generator", key, "offers"):
            offers[number - 1] = Polynomial((0, float(offer))) if isinstance(offer, Real) else offer
    values = np.array([list(offers.values())], dtype=object)
    cells = Change("generators", "offer", np.array(list(offers)), values)
    return Overlay("The offers", "offers", None, (cells,))
