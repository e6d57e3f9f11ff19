"""The grid and its offers as immutable, validated, labelled data."""
