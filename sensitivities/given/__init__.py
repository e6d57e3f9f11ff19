"""Factors that a user gives: as tables, as files, or as parts of several sources."""
