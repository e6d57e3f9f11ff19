"""Progress of long runs, as log records that a front end may draw."""

import logging

log = logging.getLogger("gridclear.progress")


def report_progress(task: str, done: int, total: int | None = None) -> None:
    """Log that `done` of `total` steps are finished. `total` is None when it is not known."""
    log.debug("%s: %d of %s", task, done, total or "?", extra={"progress": (task, done, total)})
