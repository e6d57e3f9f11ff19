"""Runs whose warnings would only repeat what the user has been told."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_warnings() -> Iterator[None]:
    """A run's doubts are kept in its notes. Logged, they would repeat with every trial or swap."""
    before = logging.root.manager.disable
    logging.disable(max(before, logging.WARNING))
    try:
        yield
    finally:
        logging.disable(before)
