"""The security-constrained economic dispatch as a Pyomo model. Start with `model.py`."""
