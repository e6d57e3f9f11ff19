"""A scenario of ARPA-E's Grid Optimization Competition, Challenge 1: a RAW case and its costs."""

from pathlib import Path

from cases.errors import InputError, listing
from cases.formats.foreign.draft import Draft
from cases.formats.foreign.psse.raw import read_raw
from cases.formats.foreign.psse.records import fields_of, read_lines, sections_of, unquoted
from cases.offers import Piecewise

_UNITS, _TABLES, _CURVES = "GENERATOR DISPATCH", "DISPATCH TABLE", "PIECEWISE LINEAR COST"
_SECTIONS = (
    "BUS VOLTAGE CONSTRAINT",
    "ADJUSTABLE BUS SHUNT",
    "BUS LOAD",
    "ADJUSTABLE LOAD TABLE",
    _UNITS,
    _TABLES,
    "GENERATION RESERVE",
    "GENERATION REACTIVE CAPABILITY",
    "ADJUSTABLE BRANCH REACTANCE",
    _CURVES,
    "PIECEWISE QUADRATIC COST",
    "POLYNOMIAL COST",
    "PERIOD RESERVE",
    "BRANCH FLOW CONSTRAINT",
    "INTERFACE FLOW",
    "LINEAR CONSTRAINT",
    "DC LINE CONSTRAINT",
)
_PIECEWISE_LINEAR = "2"  # a dispatch table's type of cost curve


def is_scenario(folder: Path) -> bool:
    """Whether a folder holds a RAW file."""
    return bool(_files(folder, ".raw"))


def read_scenario(folder: Path, source: str) -> Draft:
    """The folder's RAW case, with offers from the .rop file beside it or one folder up."""
    networks = _files(folder, ".raw")
    costs = _files(folder, ".rop") or _files(folder / "..", ".rop")
    if len(networks) != 1 or len(costs) != 1:
        raise InputError(
            f"{source} has {len(networks)} .raw and {len(costs)} .rop files, and a GO scenario "
            "has one of each; give the RAW file itself, with --offers."
        )
    draft = read_raw(networks[0], source)
    _add_offers(draft, costs[0])
    for path in _files(folder, ".con"):
        draft.warn(f"its own outages are studied only with --contingencies {path}.")
    for path in _files(folder, ".inl"):
        draft.warn(f"{path.name} is not read; units pick up a lost output by their Pmax.")
    return draft


def _files(folder: Path, suffix: str) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == suffix)


def _add_offers(draft: Draft, path: Path) -> None:
    """Each unit names a dispatch table, which names a curve of MW and $/h."""
    sections = sections_of(read_lines(path)[1:], _SECTIONS, "PIECEWISE QUADRATIC COST", str(path))
    records = {
        name: [fields_of(line, at_least=7) for line in lines] for name, lines in sections.items()
    }
    if unread := [
        n.lower() for n in _SECTIONS if records[n] and n not in (_UNITS, _TABLES, _CURVES)
    ]:
        draft.warn(f"the {listing(unread)} data of {path.name} are left out.")
    tables = {int(fields[0]): fields for fields in records[_TABLES]}
    curves, units = _curves(sections[_CURVES]), {unit["name"]: unit for unit in draft.generators}
    for bus, machine, _, number, *_ in records[_UNITS]:
        name = f"{int(bus)}-{unquoted(machine)}"
        if name not in units:
            raise InputError(f"{path}: the RAW file has no machine {name}; use files of one case.")
        _, _, _, fuel_price, kind, _, curve, *_ = tables[int(number)]
        if kind != _PIECEWISE_LINEAR:
            raise InputError(
                f"{path}: the cost of machine {name} is not piecewise linear; give the RAW file "
                "itself, with --offers."
            )
        mw, costs = zip(*curves[int(curve)], strict=True)
        units[name]["offer"] = Piecewise(mw, tuple(float(fuel_price or 1) * c for c in costs))


def _curves(lines: list[str]) -> dict[int, list[tuple[float, float]]]:
    """Points by curve number. A curve starts with its number, a label and its count of points."""
    curves, at = {}, 0
    while at < len(lines):
        number, *_, count = fields_of(lines[at])
        points = [fields_of(line) for line in lines[at + 1 : at + 1 + max(int(count), 0)]]
        curves[int(number)] = sorted({(float(mw), float(cost)) for mw, cost in points})
        at += 1 + len(points)
    return curves
