"""From what a user gives to a case and a series. An input is a file, a DataFrame, or objects."""

from gridclear.inputs.case_parts import market_case
from gridclear.inputs.limits import contingencies_of, degrees_of
from gridclear.inputs.run_series import series_of

__all__ = ["contingencies_of", "degrees_of", "market_case", "series_of"]
