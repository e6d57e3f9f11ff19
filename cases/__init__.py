"""The grid and its offers as immutable, validated, labelled data.

Start at `case.py`, whose tables are in `elements.py` and `generators.py`. `loading.py` chooses a
reader in `formats/` for a case file.

A run over time is built in three steps. Each reader in `tables/` turns a user's table into an
`Overlay`, which holds only the cells that the table states. `series_building.py` merges the
overlays into one `Series`. `timeline.py` then gives the case as it stands in each interval.
"""
