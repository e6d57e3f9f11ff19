"""The anchored estimator: the case, corrected by what a recording shows."""
