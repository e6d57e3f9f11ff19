"""Providers that take their sensitivities from the network model."""
