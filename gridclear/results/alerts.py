"""The ways in which a market did not hold, in sentences."""

from cases.errors import listing
from gridclear.results.naming import constraint_names
from gridclear.results.result import Result
from gridclear.results.wording import counted, number

_IMBALANCES = {
    "shortfall_mw": "Shortfall: {} of load could not be served",
    "surplus_mw": "Surplus: {} of output could not be backed down",
    "unserved_mw": "Unserved: {} of load is cut off from every unit",
}


def alerts(result: Result) -> list[str]:
    """A sentence for each way in which the market did not hold."""
    intervals, constraints, found = result.intervals, result.constraints, []
    many = len(intervals) > 1

    def when(count: int) -> str:
        return f", in {count} of {len(intervals)} intervals." if many else "."

    for column, sentence in _IMBALANCES.items():
        if count := int((intervals[column] > 0).sum()):
            largest = f"{number(intervals[column].max())} MW"
            amount = f"up to {largest}" if many else largest
            found.append(sentence.format(amount) + when(count))
    first = result.at(intervals.index[0]).constraints.kind
    if first.isin(["shortfall", "surplus"]).any() and (first == "ramp").any():
        found.append(
            "Ramps from the case's own outputs hold units back at the start. If those outputs are "
            "not the current ones, set ramps to free-start."
        )
    violated = constraints[constraints.violation > 0]
    sentences = {
        "Ramp: {who} had to move {amount} MW more than allowed": ("unit", violated.kind == "ramp"),
        "Reserve shortage: {who} fell {amount} MW short": ("zone", violated.kind == "reserve"),
    }
    for sentence, (noun, which) in sentences.items():
        if len(rows := violated[which]):
            which_ones, largest = rows.monitored.unique(), number(rows.violation.max())
            who = f"{noun if len(which_ones) == 1 else noun + 's'} {listing(which_ones)}"
            amount = largest if len(rows) == 1 else f"up to {largest}"
            count = rows.index.get_level_values(0).nunique()
            found.append(sentence.format(who=who, amount=amount) + when(count))
    if len(limits := violated[violated.component != ""]):
        names = counted(constraint_names(result.case, limits).nunique(), "network limit")
        count = limits.index.get_level_values(0).nunique()
        found.append(f"Overloads: {names} violated, at penalty prices" + when(count))
    return found
