"""`study`: from a definition to its result."""

import logging
import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from cases.arguments import FilePath
from cases.errors import InputError, SolveError
from cases.progress import report_progress
from gridclear.results.saving import refuse_saved_clearing
from gridclear.studies.definition.loading import StudySource, load_study
from gridclear.studies.outcome.published import check_published
from gridclear.studies.outcome.result import StudyResult, gathered
from gridclear.studies.sweep.items import Item, list_items
from gridclear.studies.sweep.journal import FILE, Journal, open_journal
from gridclear.studies.sweep.released_keys import RELEASE
from gridclear.studies.trial.run import run_trial
from gridclear.workers.choice import choose_executor
from gridclear.workers.executors import Failure

log = logging.getLogger("gridclear.studies")


def study(
    source: StudySource,
    *,
    out: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **changes: object,
) -> StudyResult:
    """Run a study, and score each of its providers against the true system.

    A provider's refusal is a row of the scores. A trial that fails is listed in
    `StudyResult.failures`, and is tried again by the next run.

    Parameters
    ----------
    source
        A `Study`, a TOML file, a dict of its keys, or a name from `bundled_studies`.
    out
        A folder for the tables and report.html. Each trial is kept there as it ends, so that
        running the study again resumes it.
    workers
        The number of local processes, by default one for each core. With 1, the trials run in this
        process.
    scheduler
        The address of a Dask scheduler, on whose workers to run the trials instead.
    **changes
        Any fields of `Study` to replace.

    Returns
    -------
    StudyResult
        The scores of every trial, and their medians.

    Raises
    ------
    InputError
        If the study is invalid, or every trial fails and the first does so on bad input.
    SolveError
        If every trial fails otherwise.
    """
    definition = load_study(source, **changes)
    try:
        items = list_items(definition)
        check_published(definition, list(items[0].labels))
    except InputError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise InputError(f"{source}: {error}") from None
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        refuse_saved_clearing(folder)
    with open_journal(folder) as journal:
        if folder is not None:
            _adopt_released_trials(items, journal, folder)
        resumed = sum(item.key in journal for item in items)
        try:
            failures = _run_missing(items, journal, workers, scheduler)
        except (KeyboardInterrupt, SolveError):
            if folder is not None:
                log.warning("The finished trials are kept in %s; run again to resume.", folder)
            raise
        if all(item.key in failures for item in items):
            first = failures[items[0].key]
            lead = f"All {len(items):,} trials failed. The first: " if len(items) > 1 else ""
            raise (InputError if first.bad_input else SolveError)(lead + first.reason)
        trials = [(item.labels, failures.get(item.key) or journal[item.key]) for item in items]
        result = gathered(definition, trials, resumed)
    if folder is not None:
        result.save(folder)
    return result


def _adopt_released_trials(items: Sequence[Item], journal: Journal, folder: Path) -> None:
    """Take over the trials that gridclear 0.1.0 finished, and say that their scores are its own."""
    adopted = [item for item in items if item.key not in journal and item.released_key in journal]
    for item in adopted:
        journal[item.key] = journal[item.released_key]
    if adopted:
        log.warning(
            "%s of the trials keep the scores that gridclear %s gave them. To run them again "
            "under today's market rules, delete %s.",
            len(adopted),
            RELEASE,
            folder / FILE,
        )


def _run_missing(
    items: Sequence[Item], journal: Journal, workers: int | None, scheduler: str | None
) -> dict[str, Failure]:
    missing = {item.key: item for item in items if item.key not in journal}
    jobs = ((key, partial(run_trial, i.study(), i.keeps_readings)) for key, i in missing.items())
    failures, total = {}, len(items)
    report_progress("Running trials", total - len(missing), total)
    with closing(choose_executor(workers, scheduler, len(missing))) as executor:
        for done, (key, result) in enumerate(executor.run(jobs), total - len(missing) + 1):
            if isinstance(result, Failure):
                failures[key] = result
                log.info("Trial %s failed: %s", missing[key].labels, result.reason)
            else:
                journal[key] = result
            report_progress("Running trials", done, total)
    return failures
