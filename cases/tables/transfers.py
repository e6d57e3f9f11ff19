"""Interfaces and HVDC links from tables."""

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats
from cases.case import Case
from cases.elements import Interface, Links
from cases.references import Finder
from cases.tables.bids import held_voltage_pu
from cases.tables.element_columns import BRANCH_COLUMNS, branch_lists, element_column
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, groups_of, read_sheet

_LIMITS = {
    "limit_mw": Column("limit rating rating_mw capacity capacity_mw", "power"),
    "min_mw": Column("min p_min lower lower_limit", "power"),
    "max_mw": Column("max p_max upper upper_limit", "power"),
}
_INTERFACE_COLUMNS = {
    "name": Column("interface interface_name flowgate path"),
    **BRANCH_COLUMNS,
    "direction": Column("sign factor weight coefficient", "number"),
    **_LIMITS,
}
_LINK_COLUMNS = {
    "from_bus": BRANCH_COLUMNS["from_bus"],
    "to_bus": BRANCH_COLUMNS["to_bus"],
    "name": Column("link link_name"),
    **_LIMITS,
    "flow_mw": Column("flow mw", "power"),
    "fixed_loss_mw": Column("fixed_loss loss0", "power"),
    "loss_rate": Column("loss1 loss_factor loss losses", "ratio"),
    "price": Column("cost", "price"),
    "toll": Column("wheeling wheeling_charge hurdle_rate", "price"),
    "in_service": Column("status"),
}


def read_interfaces(case: Case, table: TableSource) -> tuple[Interface, ...]:
    """The interfaces in a table.

    Rows that share a `name` add their branches. `limit_mw` holds both ways, and `min_mw` and
    `max_mw` one way each. A branch counts from its to end if it is negative, if its ends are
    named the other way round, or if `direction` is -1.
    """
    sheet = read_sheet(table, "interfaces", _INTERFACE_COLUMNS)
    sheet.require("name")
    sheet.require("branch", "from_bus")
    sheet.require(*_LIMITS)
    names, members = sheet.names("name", required=True), branch_lists(sheet, case)
    direction, (low, high) = np.nan_to_num(sheet.numbers("direction"), nan=1), _range_mw(sheet)
    sheet.reject(
        np.abs(direction) != 1,
        f"{sheet.title('direction')} must be 1 or -1, since an interface sums whole flows; "
        "to weight them, add a constraint with --extend",
    )
    sheet.check()

    interfaces = []
    for name, rows in groups_of(names).items():
        signed = [
            int((position + 1) * sign * direction[row])
            for row in rows
            for position, sign in members[row]
        ]
        bounds = sheet.agreed("min_mw", low, rows), sheet.agreed("max_mw", high, rows)
        if not signed or len(set(map(abs, signed))) < len(signed):
            sheet.report(rows[-1], f"interface {name} must list branches, and each only once")
        if np.isnan(bounds).all() or bounds[0] > bounds[1]:
            sheet.report(rows[0], f"interface {name} needs a limit, with min_mw below max_mw")
        least, most = np.where(np.isnan(bounds), (-np.inf, np.inf), bounds).tolist()
        interfaces.append(Interface(name, tuple(signed), least, most))
    sheet.check()
    return tuple(interfaces)


def read_links(case: Case, table: TableSource) -> Links:
    """One HVDC link for each row.

    `limit_mw` lets power flow both ways. With `max_mw` alone it flows only out of `from_bus`.
    """
    sheet = read_sheet(table, "links", _LINK_COLUMNS)
    sheet.require("from_bus")
    sheet.require("to_bus")
    sheet.require("limit_mw", "max_mw")
    buses = Finder(case, "bus")
    start, end = (element_column(sheet, buses, name) for name in ("from_bus", "to_bus"))
    low, high = _range_mw(sheet)
    rest = {
        name: np.nan_to_num(sheet.numbers(name))
        for name in ("flow_mw", "fixed_loss_mw", "loss_rate", "price", "toll")
    }
    in_service = sheet.flags("in_service") != 0
    low = np.where(np.isnan(low), 0.0, low)
    sheet.reject((start == end) & (start >= 0), "a link joins a bus to itself; check its ends")
    rate = rest["loss_rate"]
    sheet.reject((rate < 0) | (rate >= 1), "loss_rate must be a share below 1, like 0.02 or 2%")
    for name in ("fixed_loss_mw", "toll"):
        sheet.reject(rest[name] < 0, f"{name} is negative; give 0 or more")
    sheet.check()
    usable = np.isfinite(low) & np.isfinite(high) & (low <= high)
    sheet.reject(~usable, "a link needs a finite limit_mw, or a max_mw above its min_mw")
    sheet.check()
    voltage, number = held_voltage_pu(case), case.buses.number
    return Links(
        from_bus=number[start],
        to_bus=number[end],
        in_service=in_service,
        min_mw=low,
        max_mw=high,
        from_voltage_pu=voltage[start],
        to_voltage_pu=voltage[end],
        name=sheet.text("name"),
        **rest,
    )


def _range_mw(sheet: Sheet) -> tuple[Floats, Floats]:
    """The lower and upper limit of each row; NaN where it gives none."""
    both, low, high = (sheet.numbers(name, infinite=True) for name in _LIMITS)
    sheet.reject(both < 0, f"{sheet.title('limit_mw')} is negative; use min_mw for a lower limit")
    sheet.reject(np.isposinf(low) | np.isneginf(high), "a limit can never be met; check its sign")
    return np.where(np.isnan(low), -both, low), np.where(np.isnan(high), both, high)
