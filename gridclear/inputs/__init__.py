"""From what a user gives to a case and a series. An input is a file, a DataFrame, or objects."""
