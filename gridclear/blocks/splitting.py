"""Clear a run in blocks, if the user asks for that and it can be done."""

import logging
import math
import os
from numbers import Real
from pathlib import Path

import pandas as pd

from cases.errors import InputError, SolveError
from gridclear.blocks.extend_watch import LooksBackError
from gridclear.blocks.inputs import RunInputs
from gridclear.blocks.joining import Joiner
from gridclear.blocks.layout import lay_out
from gridclear.blocks.store import BlockStore
from gridclear.results.seams import seam_table
from gridclear.results.wording import counted
from gridclear.workers.choice import check_workers, choose_executor
from market.algorithm.rolling import clear_market
from market.clearing import Clearing
from market.horizon import Horizon

log = logging.getLogger("gridclear.blocks")


class SplitRun:
    """A run in blocks, with those keywords of `clear`. Bad ones raise `InputError`."""

    def __init__(
        self,
        inputs: RunInputs,
        workers: int | None = None,
        scheduler: str | None = None,
        block_hours: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        check_workers(workers, scheduler)
        if block_hours is not None:
            if not (isinstance(block_hours, Real) and 0 < float(block_hours) < math.inf):
                raise InputError(f"block_hours is {block_hours!r}; give a finite number above 0.")
            if workers is None and scheduler is None and checkpoint is None:
                raise InputError("--block-hours needs --workers, --scheduler or --checkpoint.")
        self._inputs, self._block_hours, self._scheduler = inputs, block_hours, scheduler
        self._workers = 1 if workers is None and scheduler is None else workers
        self._folder = None if checkpoint is None else _folder(checkpoint)
        self._joiner: Joiner | None = None

    @property
    def seams(self) -> pd.DataFrame:
        """The table of `Result.seams`, as far as the blocks have been joined."""
        return seam_table(self._joiner.seams if self._joiner else ())

    def clear(self) -> Clearing:
        """What `clear_market` returns for the inputs, with its errors."""
        inputs, store = self._inputs, None
        horizon = Horizon(inputs.case, inputs.settings, inputs.series)
        layout = lay_out(horizon, inputs.devices, self._block_hours)
        if len(layout.blocks) == 1:
            return self._in_one_piece("it is too short to split", logging.INFO)
        if self._workers == 1 and inputs.settings.extend is not None:
            return self._in_one_piece("extend is split only among two workers or more")
        # The inputs are packed before they are used, as a provider may then hold what cannot be.
        executor = choose_executor(self._workers, self._scheduler, len(layout.blocks), inputs)
        if self._folder is not None:
            store = BlockStore(self._folder, inputs.digest())
        self._joiner = joiner = Joiner(inputs, layout, store)
        if joiner.resumed:
            kept = f"{joiner.resumed:,} of {counted(len(layout.blocks), 'block')}"
            log.warning("Taking %s from an earlier run, in %s.", kept, self._folder)
        try:
            return inputs.run.publish(joiner.outcomes(executor))
        except LooksBackError:
            self._joiner = None
        except (SolveError, KeyboardInterrupt):
            if store is not None and store.has_blocks():
                log.warning(
                    "The finished blocks are kept in %s; run again to resume.", store.folder
                )
            raise
        finally:
            executor.close()
        return self._in_one_piece("extend reads earlier intervals, or keeps state between calls")

    def _in_one_piece(self, reason: str, level: int = logging.WARNING) -> Clearing:
        log.log(level, "The run is cleared here in one piece, and no blocks are kept: %s.", reason)
        given = self._inputs
        return clear_market(given.case, given.provider, given.settings, given.series, given.devices)


def _folder(checkpoint: object) -> Path:
    if not isinstance(checkpoint, str | os.PathLike) or Path(checkpoint).expanduser().is_file():
        raise InputError(f"checkpoint is {str(checkpoint)!r}, which is no folder; give one.")
    return Path(checkpoint).expanduser()
