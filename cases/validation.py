"""The rules that every case obeys."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cases.errors import InputError

if TYPE_CHECKING:
    from cases.case import Case


def validate(case: Case) -> None:
    """Raise one `InputError` that lists every problem."""
    if len(np.unique(case.buses.number)) < len(case.buses):
        raise InputError("Bus numbers repeat.")


def refuse(source: str, problems: list[str]) -> None:
    """Raise one `InputError` that lists the problems, if there are any."""
    if problems:
        raise InputError(f"{source}: " + "\n".join(problems))
