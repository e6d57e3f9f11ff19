"""Load and price files as market operators publish them."""
