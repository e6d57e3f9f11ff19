"""Results and operators' price tables, matched by place and time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError, listing
from cases.spelling import folded
from gridclear.results.by_interval import as_matrix
from gridclear.results.price_comparison import COMPONENTS, PriceComparison
from gridclear.results.result import Result
from gridclear.results.wording import counted

_COVERED = 0.999  # of an interval; less, and a mean of the shorter ones would not be its price


@dataclass(frozen=True, eq=False)
class _Prices:
    """One side. `values` is (intervals, locations, components). `names` are second spellings."""

    intervals: pd.Index
    minutes: Floats
    locations: list[int | str]
    names: list[str]
    values: Floats
    is_file: bool
    has_labels: bool = True  # false where a file's intervals are known only by their order


def compare_prices(
    sources: Mapping[str, Result | pd.DataFrame], inputs: dict[str, dict[str, str]]
) -> PriceComparison:
    """Each source against the first. A table is one that `read_prices` gave."""
    (baseline, first), *others = (
        (name, _of_result(source) if isinstance(source, Result) else _of_table(source))
        for name, source in sources.items()
    )
    notes = [
        f"{name}: {note}"
        for name, source in sources.items()
        if isinstance(source, pd.DataFrame)
        for note in source.attrs.get("notes", ())
    ]
    errors = {name: _errors({baseline: first, name: other}, notes) for name, other in others}
    return PriceComparison(
        baseline=baseline,
        prices=pd.concat(errors, names=["run"]),
        notes=tuple(dict.fromkeys(notes)),
        inputs=inputs,
    )


def _of_result(result: Result) -> _Prices:
    """Its buses, then its hubs and zones, as `to_gridstatus` calls them."""
    blocks, buses = [], result.case.buses
    for table in (result.prices, result.hub_prices, result.zone_prices):
        table = table.assign(congestion=table.congestion + table.angle)
        blocks.append(np.stack([as_matrix(result, table[part]) for part in COMPONENTS], axis=2))
    groups = [*result.hubs.index.unique(), *(f"Zone {zone}" for zone in np.unique(buses.zone))]
    return _Prices(
        result.intervals.index,
        result.intervals.minutes.to_numpy(float),
        [*buses.number.tolist(), *groups],
        [*buses.name, *[""] * len(groups)],
        np.concatenate(blocks, axis=1),
        is_file=False,
    )


def _of_table(table: pd.DataFrame) -> _Prices:
    row, intervals = pd.factorize(table.index.get_level_values("interval"))
    column, locations = pd.factorize(table.index.get_level_values("location"))
    values = np.full((len(intervals), len(locations), len(COMPONENTS)), np.nan)
    values[row, column] = table.reindex(columns=COMPONENTS).to_numpy(float)
    minutes = np.array(table.attrs.get("minutes", ()), dtype=float)
    if len(minutes) != len(intervals):  # the table was cut after it was read
        minutes = np.full(len(intervals), np.median(minutes) if len(minutes) else np.nan)
    names, has_labels = [""] * len(locations), table.attrs.get("has_labels", True)
    return _Prices(
        intervals, minutes, locations.tolist(), names, values, is_file=True, has_labels=has_labels
    )


def _errors(sides: dict[str, _Prices], notes: list[str]) -> pd.DataFrame:
    """The second side less the first, by interval and location. It adds to the `notes`."""
    sides = _on_one_clock(sides, notes)
    first, second = sides.values()
    left, right = _common_locations(sides, notes)
    labels, before, after = _common_intervals(
        {
            name: replace(side, values=side.values[:, kept])
            for (name, side), kept in zip(sides.items(), (left, right), strict=True)
        },
        notes,
    )
    # Locations keep a result's spelling, if a result takes part.
    own, kept = (second, right) if first.is_file and not second.is_file else (first, left)
    locations = pd.Index([own.locations[k] for k in kept])
    index = pd.MultiIndex.from_product([labels, locations], names=["interval", "location"])
    table = pd.DataFrame((after - before).reshape(len(index), -1), index, COMPONENTS)
    table["baseline_lmp"] = before[:, :, 0].ravel()
    table["name"] = np.tile(np.array(own.names, dtype=object)[kept], len(labels))
    if table.lmp.isna().all():
        raise InputError(f"{' and '.join(sides)} have no price at the same place and time.")
    return table[table.lmp.notna()]


def _common_locations(sides: dict[str, _Prices], notes: list[str]) -> tuple[Ints, Ints]:
    """The positions of the locations on each side that are the same, by number or by name."""
    (name, file), (other_name, other) = sorted(sides.items(), key=lambda side: not side[1].is_file)
    spellings: dict[str, list[int]] = {}
    for k, text in enumerate(other.names):
        spellings.setdefault(_key(text), []).append(k)
    spellings.pop("", None)
    own: dict[str, list[int]] = {}
    for k, location in enumerate(other.locations):
        own.setdefault(_key(location), []).append(k)
    spellings |= own
    pairs: dict[int, int] = {}
    unmatched = []
    for k, location in enumerate(file.locations):
        found = spellings.get(_key(location), [])
        if len(found) > 1 or (found and found[0] in pairs):
            notes.append(f"{location} of {name} does not name one location alone, and is left out.")
        elif found:
            pairs[found[0]] = k
        else:
            unmatched.append(location)
    if not pairs:
        raise InputError(
            f"No location of {name} ({listing(file.locations, 3)}) is one of {other_name} "
            f"({listing(other.locations, 3)}). Give the buses those names, or clear with --hubs "
            "to price groups of buses under them."
        )
    if unmatched:
        count = counted(len(unmatched), "location")
        notes.append(f"Left out: {count} of {name} that {other_name} lacks: {listing(unmatched)}.")
    of_other, of_file = np.array(sorted(pairs.items())).T
    return (of_file, of_other) if name == next(iter(sides)) else (of_other, of_file)


def _key(location: int | str) -> str:
    return folded(str(location))


def _on_one_clock(sides: dict[str, _Prices], notes: list[str]) -> dict[str, _Prices]:
    """Both sides in one time zone: the first that is stated."""
    if not all(isinstance(side.intervals, pd.DatetimeIndex) for side in sides.values()):
        return sides
    zone = next((s.intervals.tz for s in sides.values() if s.intervals.tz is not None), None)
    moved = {}
    for name, side in sides.items():
        times = side.intervals
        if zone is not None and times.tz is None:
            notes.append(f"The times of {name} name no zone, and are taken to be in {zone}.")
            times = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        times = (times if zone is None else times.tz_convert(zone)).as_unit("us")
        known = times.notna()
        moved[name] = replace(
            side, intervals=times[known], minutes=side.minutes[known], values=side.values[known]
        )
    return moved


def _common_intervals(
    sides: dict[str, _Prices], notes: list[str]
) -> tuple[pd.Index, Floats, Floats]:
    """The intervals that both sides price, and each side's values in them."""
    first, second = sides.values()
    is_dated = [isinstance(side.intervals, pd.DatetimeIndex) for side in sides.values()]
    if len(first.intervals) == len(second.intervals) == 1 and not all(is_dated):
        return (second if is_dated[1] else first).intervals, first.values, second.values
    if all(is_dated):
        longer = max(sides.values(), key=lambda side: np.median(side.minutes))
        labels = longer.intervals
        before, after = (_averaged(side, longer) for side in (first, second))
        for name, side in sides.items():
            if np.median(side.minutes) < np.median(longer.minutes):
                notes.append(
                    f"The prices of {name} are averaged over the other's longer intervals."
                )
    elif not any(is_dated) and (named := _labelled_side(first, second)) is not None:
        labels, before, after = named.intervals, first.values, second.values
    else:
        labels, before = first.intervals, first.values
        rows = second.intervals.astype(str).get_indexer(labels.astype(str))
        after = np.where((rows >= 0)[:, None, None], second.values[rows], np.nan)
    shared = np.isfinite(after - before)[:, :, 0].any(axis=1)
    if not shared.any():
        spans = (f"{n} runs from {s.intervals[0]} to {s.intervals[-1]}" for n, s in sides.items())
        raise InputError(f"No interval is in both: {', and '.join(spans)}. Clear the same times.")
    for name, side in sides.items():
        is_covered = all(is_dated) and side.minutes.sum() <= longer.minutes[shared].sum() / _COVERED
        if len(side.intervals) > shared.sum() and not is_covered:
            span = f"{labels[shared][0]} to {labels[shared][-1]}"
            count = counted(int(shared.sum()), "interval")
            notes.append(f"Only part of {name} is compared: {count}, {span}.")
    return labels[shared], before[shared], after[shared]


def _labelled_side(*sides: _Prices) -> _Prices | None:
    """The result, if the other side is a file of as many intervals that does not label them."""
    result, file = sorted(sides, key=lambda side: not side.has_labels)
    return result if not file.has_labels and len(file.intervals) == len(result.intervals) else None


def _averaged(side: _Prices, longer: _Prices) -> Floats:
    """The side's mean over each of the longer intervals that it covers in full; else NaN."""
    if side is longer:
        return side.values
    if np.isnan(side.minutes).any() or np.isnan(longer.minutes).any():  # so only stamps can match
        rows = side.intervals.get_indexer(longer.intervals)
        return np.where((rows >= 0)[:, None, None], side.values[rows], np.nan)
    starts, own = (
        np.asarray((each.intervals - longer.intervals[0]) / pd.Timedelta(minutes=1))
        for each in (longer, side)
    )
    means = np.full((len(starts), *side.values.shape[1:]), np.nan)
    for k, (start, end) in enumerate(zip(starts, starts + longer.minutes, strict=True)):
        near = slice(max(np.searchsorted(own, start, "right") - 1, 0), np.searchsorted(own, end))
        overlap = np.minimum(own[near] + side.minutes[near], end) - np.maximum(own[near], start)
        if (total := overlap.clip(0).sum()) >= _COVERED * (end - start):
            means[k] = np.tensordot(overlap[overlap > 0] / total, side.values[near][overlap > 0], 1)
    return means
