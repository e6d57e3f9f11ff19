"""The finished trials of a sweep, kept on disk as each one ends."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from cases.errors import InputError

FILE = "trials.sqlite"


class Journal:
    """Results by the digest of their trial, so that no other study can pick them up."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.execute("CREATE TABLE IF NOT EXISTS trials (key TEXT PRIMARY KEY, result TEXT)")

    def __contains__(self, key: str) -> bool:
        query = "SELECT 1 FROM trials WHERE key = ?"
        return self._database.execute(query, [key]).fetchone() is not None

    def __getitem__(self, key: str) -> Any:
        query = "SELECT result FROM trials WHERE key = ?"
        return json.loads(self._database.execute(query, [key]).fetchone()[0])

    def __setitem__(self, key: str, result: Any) -> None:
        self._database.execute("REPLACE INTO trials VALUES (?, ?)", [key, json.dumps(result)])


@contextmanager
def open_journal(folder: Path | None) -> Iterator[Journal]:
    """The journal in a folder, or one in memory. Each entry is written whole or not at all."""
    path = ":memory:" if folder is None else folder / FILE
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Give a folder.") from None
    try:
        with closing(sqlite3.connect(path, isolation_level=None, timeout=30)) as database:
            yield Journal(database)
    except sqlite3.Error as error:
        raise InputError(
            f"Cannot keep finished trials in {path}: {error}. "
            "Delete that file to start afresh, or write somewhere else."
        ) from None
