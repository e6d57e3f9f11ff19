"""Other tools' networks, parsed by powerio and completed where it drops or misreads data."""
