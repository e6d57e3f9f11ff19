"""Where the blocks of a long run met, and the steps that were found and closed there."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from gridclear.results.wording import counted, number


class Seam(NamedTuple):
    """How far a block's overlap ended from what the block before really left."""

    interval: object  # the block's first
    output_step_mw: float  # the largest of any unit
    energy_step_mwh: float  # the largest of any store
    unit_steps: int  # units that differed in being on, or in hours towards a minimum time
    cleared_again: int  # intervals, after which no step remained


def seam_table(seams: Sequence[Seam] = ()) -> pd.DataFrame:
    """A row for each seam, indexed by `interval`."""
    types = {name: kind for name, kind in Seam.__annotations__.items() if name != "interval"}
    return pd.DataFrame(seams, columns=Seam._fields).astype(types).set_index("interval")


def seam_summary(seams: pd.DataFrame) -> dict[str, float] | None:
    """What summary.json says of a table of seams; None for a run that has none."""
    if seams.empty:
        return None
    return {
        "count": len(seams),
        "with_step": int((seams.cleared_again > 0).sum()),
        "output_step_mw": float(seams.output_step_mw.max()),
        "energy_step_mwh": float(seams.energy_step_mwh.max()),
        "unit_steps": int(seams.unit_steps.max()),
        "cleared_again": int(seams.cleared_again.sum()),
    }


def seam_notes(seams: pd.DataFrame) -> tuple[str, ...]:
    """The same, as a note."""
    if (found := seam_summary(seams)) is None:
        return ()
    opening = f"The run was cleared in overlapping blocks, with {counted(len(seams), 'seam')}."
    if not found["with_step"]:
        return (f"{opening} No output, stored energy or commitment steps at a seam.",)
    sizes = {
        "output_step_mw": f"{number(found['output_step_mw'])} MW of output",
        "energy_step_mwh": f"{number(found['energy_step_mwh'])} MWh in store",
        "unit_steps": f"the status or hours of {counted(int(found['unit_steps']), 'unit')}",
    }
    steps = " and ".join(text for name, text in sizes.items() if found[name])
    return (
        f"{opening} At {found['with_step']:,} of them the overlap left a step"
        f"{f', of up to {steps}' if steps else ''}. No step remains, since the run went on from "
        f"the true state and cleared {counted(int(found['cleared_again']), 'interval')} again.",
    )
