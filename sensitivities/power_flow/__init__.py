"""The DC and AC power flows, and solves with their sparse factors."""
