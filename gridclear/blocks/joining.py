"""Have every block cleared, and close the seams between them.

A block that does not know its start finds one by an overlap. Where that differs from what the block
before really left, its first windows are cleared again from there, until they meet the first try.
So the run has no step, and is what one process would have cleared.
"""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import chain

from cases.errors import InputError, SolveError
from cases.progress import report_progress
from gridclear.blocks.block import Block, clear_block
from gridclear.blocks.extend_watch import LooksBackError
from gridclear.blocks.inputs import RunInputs
from gridclear.blocks.layout import BlockLayout
from gridclear.blocks.starts import ramping_from, step_between
from gridclear.blocks.store import BlockStore, with_label
from gridclear.results.seams import Seam
from gridclear.workers.executors import Executor, Failure, Job, Serial
from market.algorithm.carried import Carried
from market.outcome.interval import Outcome


class Joiner:
    """Holds the blocks that are cleared, until all before them are."""

    def __init__(self, inputs: RunInputs, layout: BlockLayout, store: BlockStore | None) -> None:
        self._inputs, self._run, self._layout, self._store = inputs, inputs.run, layout, store
        kept = ((k, store.find(windows)) for k, windows in enumerate(layout.blocks) if store)
        self._blocks = {k: block for k, block in kept if block is not None}
        self._joined = 0  # blocks, whose outcomes have been handed on
        self._left = self._run.start()  # by those
        self._last: Outcome | None = None
        self.resumed = len(self._blocks)
        self.seams: list[Seam] = []

    def outcomes(self, executor: Executor) -> Iterator[list[Outcome]]:
        """The run's outcomes in order, a block at a time. Raises as `clear_market` does.

        The executor is closed at the end, so that its workers are gone before the tables are made.
        """
        with closing(executor):
            yield from self._join()
            while (first := self._joined) < len(self._layout.blocks):
                jobs = {first: self._job(first, self._left)}
                if not isinstance(executor, Serial):  # which gains nothing by guessing
                    jobs |= self._jobs_ahead()
                for key, result in executor.run((str(k), job) for k, job in jobs.items()):
                    self._take(int(key), result, from_true_start=int(key) == first)
                    yield from self._join()

    def _jobs_ahead(self) -> dict[int, Job]:
        """For the blocks after the first open one: first tries, and the repairs that may last."""
        jobs = {}
        for k in range(self._joined + 1, len(self._layout.blocks)):
            block, left = self._blocks.get(k), self._left_to(k)
            if block is None:
                jobs[k] = self._job(k, None)
                continue
            # A seam that has opened again waits for the one before, whose repair may move it too.
            waits = block.cleared_again and self._is_open(k - 1)
            if left is not None and self._is_open(k) and not waits:
                jobs[k] = self._job(k, left)
        return jobs

    def _job(self, k: int, start: Carried | None) -> Job:
        return partial(
            clear_block,
            windows=self._layout.blocks[k],
            sample=self._inputs.sample,
            start=start,
            overlap=self._layout.overlap,
            earlier=self._blocks[k].starts if k in self._blocks else (),
        )

    def _left_to(self, k: int) -> Carried | None:
        """What block k - 1 leaves, as it stands; None if it has not reached its end."""
        if k == self._joined:
            return self._left
        before = self._blocks.get(k - 1)
        return None if before is None or before.error else before.end

    def _is_open(self, k: int) -> bool:
        """Whether block k is not known to start from what the one before it leaves."""
        block, left = self._blocks.get(k), self._left_to(k)
        if block is None or not block.starts or left is None:
            return True
        return not step_between(self._run.horizon, left, block.starts[0]).is_none

    def _take(self, k: int, result: Block | Failure, *, from_true_start: bool) -> None:
        windows = self._layout.blocks[k]
        if isinstance(result, Failure) and result.bad_input:
            raise InputError(result.reason)
        if k < self._joined:  # the block before changed, and the first try now fits it
            return
        if isinstance(result, Failure):
            failed = f"The block from interval {self._label(k)} failed. {result.reason}"
            if from_true_start:
                raise SolveError(failed)
            self._blocks.setdefault(k, Block(error=failed))  # it is tried again from its true start
            return
        if result.looks_back:
            raise LooksBackError
        block = self._blocks[k].repaired_by(result, len(windows)) if k in self._blocks else result
        self._blocks[k] = block
        if self._store is not None and not block.error:
            self._store.keep(windows, block)
        done, total = self._joined + len(self._blocks), len(self._layout.blocks)
        report_progress("Clearing blocks", done, total)

    def _join(self) -> Iterator[list[Outcome]]:
        """Hand on each block that starts from what the run has really left."""
        horizon, linearisations = self._run.horizon, self._run.linearisations
        while not self._is_open(self._joined):
            block = self._blocks.pop(self._joined)
            windows = horizon.windows[self._layout.blocks[self._joined].start :]
            if block.guessed is not None:
                step = step_between(horizon, self._left, block.guessed)
                again = sum(window.kept for window in windows[: block.cleared_again])
                label = self._label(self._joined)
                self.seams.append(Seam(label, step.output_mw, step.energy_mwh, step.units, again))
            linearisations.notes = list(dict.fromkeys([*linearisations.notes, *block.notes]))
            linearisations.was_compensated |= block.was_compensated
            labels, outcomes = horizon.series.intervals[windows[0].positions[0] :], []
            for outcome, label in zip(chain(*block.outcomes), labels, strict=False):
                if self._last is not None:
                    outcome = ramping_from(self._last, outcome)
                self._last = with_label(outcome, label)
                outcomes.append(self._last)
            self._joined, self._left = self._joined + 1, block.end
            yield outcomes
            if block.error:
                raise SolveError(block.error)

    def _label(self, k: int) -> object:
        """Of the first interval of block k."""
        horizon = self._run.horizon
        return horizon.series.intervals[horizon.windows[self._layout.blocks[k].start].positions[0]]
