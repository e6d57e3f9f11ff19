"""PMU recordings: in memory, in files, and simulated."""
