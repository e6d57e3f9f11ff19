"""The one table reader: from a file or a DataFrame to named, typed columns."""
