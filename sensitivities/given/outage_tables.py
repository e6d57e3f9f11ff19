"""Put given LODFs and LOAFs on a linearisation."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError
from sensitivities.factors import Factors
from sensitivities.given import checks
from sensitivities.given.labels import loaf_entries, lodf_entries
from sensitivities.given_lodfs import GivenLodfs
from sensitivities.outage_factors import loaf, lodf
from sensitivities.provider import Linearisation

# An entry this near to what the ISFs imply is that entry, written out and read back. It stays
# derived, and so keeps the lost branch's own losses, which one number cannot hold.
_SAME = 1e-9
_MAX_BRANCHES = 6_000  # a whole table is then 0.3 GB, and several are held at once


def require_room(case: Case) -> None:
    """Refuse to work out every LODF of a grid on which they would not fit in memory."""
    if len(case.branches) > _MAX_BRANCHES:
        raise InputError(
            f"A whole table of LODFs is made for up to {_MAX_BRANCHES:,} branches, and {case.name} "
            f"has {len(case.branches):,}. Give a table of the branches and outages that matter."
        )


def with_lodf_table(linearisation: Linearisation, table: ArrayLike) -> Linearisation:
    """The linearisation with a user's LODFs, once they are checked."""
    monitored, outages, values = lodf_entries(linearisation.case, table)
    checks.check_lodf_is_not_isf(linearisation.case, monitored, outages, values)
    return with_lodfs(linearisation, monitored, outages, values, check=True)


def with_lodfs(
    linearisation: Linearisation,
    monitored: Ints,
    outages: Ints,
    from_end: Floats,
    to_end: Floats | None = None,
    *,
    check: bool = False,
) -> Linearisation:
    """The linearisation with these (monitored, outages) LODFs in place of any that it had."""
    plain, topology = replace(linearisation, given_lodf=None), linearisation.case.topology
    applies = (topology.live_branch & ~topology.bridge)[outages] & (monitored[:, None] != outages)
    from_end = np.where(applies & topology.live_branch[monitored, None], from_end, np.nan)
    derived = lodf(Factors(plain), monitored, outages)
    notes = []
    if check:
        notes += checks.check_lodf(monitored, outages, from_end, derived)
        notes += checks.check_some_apply(plain.case, "lodf", from_end)
    from_end[np.isclose(from_end, derived, rtol=_SAME, atol=_SAME)] = np.nan
    if to_end is None or linearisation.lossless:
        to_end = -from_end
    given = GivenLodfs.of(len(topology.live_branch), monitored, outages, from_end, to_end)
    return replace(plain, given_lodf=given, notes=(*plain.notes, *notes))


def with_loaf_table(linearisation: Linearisation, table: ArrayLike) -> Linearisation:
    """The linearisation with a user's LOAFs, once they are checked."""
    return with_loafs(linearisation, loaf_entries(linearisation.case, table), check=True)


def with_loafs(
    linearisation: Linearisation, values: Floats, *, check: bool = False
) -> Linearisation:
    """The linearisation with these LOAFs, one for each branch, in place of any that it had."""
    plain, case = replace(linearisation, given_loaf=None), linearisation.case
    values = np.where(case.topology.live_branch & ~case.topology.bridge, values, np.nan)
    if not len(rows := np.flatnonzero(~np.isnan(values))):
        return plain
    derived = loaf(Factors(plain), rows)
    notes = checks.check_degrees_per_mw(case, "loaf", values[rows], derived) if check else []
    values[rows[np.isclose(values[rows], derived, rtol=_SAME, atol=0)]] = np.nan
    given = None if np.isnan(values).all() else values
    return replace(plain, given_loaf=given, notes=(*plain.notes, *notes))
