"""A long run in blocks: cleared side by side, joined at their seams, and kept as they finish."""
