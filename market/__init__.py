"""The security-constrained economic dispatch, its prices and its settlement."""
