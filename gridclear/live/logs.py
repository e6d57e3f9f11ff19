"""The files that grow as `watch` goes. They can be read, or moved away, at any moment."""

import os
from pathlib import Path

import pandas as pd

from cases.errors import InputError
from cases.tables.csv_text import csv_chunks
from cases.tables.spreadsheet import guarded
from gridclear.results.live_update import LiveUpdate
from gridclear.results.saving import refuse_saved_clearing


class Logs:
    """Appends to the files of a folder. Raises `InputError` if they cannot be written."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        path = Path(folder).expanduser()
        refuse_saved_clearing(path)
        if (path / "summary.json").exists() and (path / "events.csv").exists():
            raise InputError(f"{folder} holds a saved result, which this would spoil; use another.")
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        self._prices, self._events = (
            _GrowingFile(path / "prices.csv"),
            _GrowingFile(path / "events.csv"),
        )
        self._hubs, self._warnings = (
            _GrowingFile(path / "hub_prices.csv"),
            _GrowingFile(path / "warnings.csv"),
        )

    def write(self, update: LiveUpdate) -> None:
        """Add an update's events, and its prices if they are new or newly stale."""
        self._events.append(update.events)
        if update.has_new_prices and update.result is not None:
            self._prices.append(_stamped(update.prices, update))
            if len(update.result.hubs):
                self._hubs.append(_stamped(update.result.hub_prices, update))

    def warn(self, text: str, frame_time: float | pd.Timestamp) -> None:
        """Add a warning, with the time of the latest frame and this machine's own."""
        now = pd.Timestamp.now("UTC").isoformat(" ", "microseconds")
        self._warnings.append(
            pd.DataFrame([{"time": frame_time, "logged_at": now, "warning": text}])
        )


def _stamped(prices: pd.DataFrame, update: LiveUpdate) -> pd.DataFrame:
    table = prices.reset_index().assign(stale=bool(update.stale))
    table.insert(0, "time", update.time)
    return table


class _GrowingFile:
    """A CSV file that keeps the columns of the first table that it is given."""

    def __init__(self, path: Path) -> None:
        self._path, self._columns = path, list[str]()

    def append(self, table: pd.DataFrame) -> None:
        if self._columns and not len(table):
            return
        self._columns = self._columns or list(table.columns)
        table = table.reindex(columns=self._columns)
        if table.time.dtype.kind == "M":  # always with microseconds, so that one format fits all
            texts = {t: t.isoformat(" ", "microseconds") for t in table.time.drop_duplicates()}
            table["time"] = table.time.map(texts).astype(object)
        header, *rows = (text.encode(errors="replace") for text in csv_chunks(table, ",", guarded))
        try:
            with self._path.open("a+b", buffering=0) as file:
                size = file.seek(0, os.SEEK_END)
                opening = header
                if size:
                    file.seek(0)
                    if file.read(len(header)) != header:
                        raise InputError(
                            f"{self._path} has other columns than watch writes, so nothing can be "
                            "added to it; move it, or give another folder."
                        )
                    file.seek(size - 1)
                    opening = b"" if file.read(1) == b"\n" else b"\n"  # after a run that was cut
                whole = opening + b"".join(rows)
                if file.write(whole) < len(whole):  # one write, so that a reader sees whole rows
                    file.truncate(size)
                    raise InputError(f"Cannot write {self._path}: the disk is full.")
        except OSError as error:
            raise InputError(f"Cannot write {self._path}: {error.strerror}.") from None
