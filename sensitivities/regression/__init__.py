"""Sensitivities regressed from PMU frames, with no use of the case's impedances."""
