"""Many trials: listing them, and keeping the finished ones."""
