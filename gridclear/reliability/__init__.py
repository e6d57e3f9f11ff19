"""Contingency analysis and labelled factors, for any source of sensitivities."""
