"""The colours of every figure and report."""

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#666666")
PART_COLOURS = {"loss": COLOURS[2], "congestion": COLOURS[1], "angle": "#a12fb5"}
INK, FAINT = "#1c2530", "#d5dae0"
