"""The figures that `gridclear.plots` exports, and their shared look."""
