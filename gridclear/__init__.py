"""Real-time electricity market clearing."""
