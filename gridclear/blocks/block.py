"""The job of one worker: clear some of a run's windows."""

import threading
from collections.abc import Sequence
from contextlib import closing
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from cases.arrays import Floats
from cases.errors import InputError, SolveError
from gridclear.blocks.extend_watch import WatchedExtend
from gridclear.blocks.inputs import RunInputs
from gridclear.blocks.starts import WindowStart, guessed_start, start_of, step_between
from market.algorithm.carried import Carried
from market.algorithm.rolling import MarketRun
from market.outcome.interval import Outcome

_ALIKE = 1e-6  # two machines' factors differ by rounding, and by the power flow's tolerance
_ONE_AT_A_TIME = threading.Lock()  # a Dask worker may have threads, and Pyomo does not allow them


@dataclass(eq=False, kw_only=True)
class Block:
    """Windows that were cleared one after another.

    `starts` has what each of them started from, and then what the last one left. It is empty if not
    even the first window's start was reached.
    """

    starts: list[WindowStart] = field(default_factory=list)
    outcomes: list[list[Outcome]] = field(default_factory=list)  # by window
    notes: list[str] = field(default_factory=list)  # these two are as in `Linearisations`
    was_compensated: bool = False
    error: str = ""  # why it ends early
    looks_back: bool = False  # whether `extend` turned out to depend on earlier intervals
    guessed: WindowStart | None = None  # where the overlap led, if the block began with one
    cleared_again: int = 0  # windows, to close the seam

    @property
    def end(self) -> Carried:
        """What the block leaves to the next."""
        return self.starts[-1].carried

    def repaired_by(self, repair: "Block", windows: int) -> "Block":
        """The block of so many windows, with its first ones replaced by those of a repair.

        A repair clears the block again from its true start.
        """
        count = len(repair.outcomes)
        if not repair.error and count < windows:  # it reached a start of this try, and stopped
            starts = repair.starts[:count] + self.starts[count:]
            repair = replace(self, starts=starts, outcomes=repair.outcomes + self.outcomes[count:])
        return replace(repair, guessed=self.guessed, cleared_again=max(count, self.cleared_again))


def clear_block(
    inputs: RunInputs,
    *,
    windows: range,
    sample: Floats,
    start: Carried | None = None,
    overlap: int = 0,
    earlier: Sequence[WindowStart] = (),
) -> Block:
    """Clear the windows at these positions. A `SolveError` is returned in the block's `error`.

    sample
        `inputs.sample`, as the process that shares out the blocks has it.
    start, overlap
        What the first window starts from. Without it, so many windows before are cleared from a
        guess, to find that out.
    earlier
        The `starts` of an earlier try. The work ends on reaching one, since the rest then holds.
    """
    with _ONE_AT_A_TIME:
        _require_same_factors(inputs.sample, sample)
        run = copy(inputs.run)  # to gather the notes of this block alone
        run.linearisations = own = copy(run.linearisations)
        own.notes, own.was_compensated = [], False
        first = windows.start if start is not None else max(windows.start - overlap, 0)
        try:
            block = _cleared(run, windows, first, start or guessed_start(run, first), earlier)
        except Exception:
            if not _looks_back(run):  # or else it may have missed an interval before the block
                raise
        if _looks_back(run):
            return Block(looks_back=True)
    guessed = block.starts[0] if first < windows.start and block.starts else None
    return replace(block, guessed=guessed, notes=own.notes, was_compensated=own.was_compensated)


def _cleared(
    run: MarketRun, windows: range, first: int, carried: Carried, earlier: Sequence[WindowStart]
) -> Block:
    """The block of `windows`, reached from the window at `first`, which starts from `carried`."""
    horizon, block = run.horizon, Block()
    try:
        with closing(run.roll(horizon.windows[first : windows.stop], carried)) as steps:
            for at, (outcomes, left) in enumerate(steps, first):
                if run.was_interrupted:  # its schedule is not the one that was asked for
                    raise KeyboardInterrupt
                if at == first and _looks_back(run):
                    break
                if at >= windows.start:
                    position = horizon.windows[at].positions[0]
                    block.starts.append(start_of(run, carried, position, outcomes[0]))
                    block.outcomes.append(outcomes)
                carried, done = left, len(block.outcomes)
                if done < len(earlier) and step_between(horizon, left, earlier[done]).is_none:
                    break
    except SolveError as error:
        block.error = str(error)
    if block.outcomes or first == windows.start:
        block.starts.append(WindowStart(carried))
    return block


def _looks_back(run: MarketRun) -> bool:
    extend = run.horizon.settings.extend
    return isinstance(extend, WatchedExtend) and extend.looks_back()


def _require_same_factors(here: Floats, sent: Floats) -> None:
    if here.shape != sent.shape or not np.allclose(
        here, sent, rtol=_ALIKE, atol=_ALIKE, equal_nan=True
    ):
        raise InputError(
            "The provider gave a worker other sensitivities than it gave here, so the blocks would "
            "not be of one market. Seed any random numbers, give each machine the same files, or "
            "use one worker."
        )
