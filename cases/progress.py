"""Progress of long runs, as log records that a front end may draw."""

import logging

log = logging.getLogger("gridclear.progress")


def report_progress(task: str, done: int, total: int | None = None, detail: str = "") -> None:
    """Log that `done` of `total` steps are finished. `total` is None when it is not known."""
    extra = {"progress": (task, done, total), "detail": detail}
    log.debug("%s: %s", task, detail or f"{done} of {total or '?'}", extra=extra)
