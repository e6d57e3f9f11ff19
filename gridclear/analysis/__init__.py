"""Calculations that the verbs share, on a case or a cleared result."""
