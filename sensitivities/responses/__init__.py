"""The few entries of W S E that a screen needs, for many injection patterns E at once."""
