"""Power flows and linearisations of a network model."""
