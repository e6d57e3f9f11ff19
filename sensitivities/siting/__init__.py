"""Where PMUs should stand, so that outages are seen."""
