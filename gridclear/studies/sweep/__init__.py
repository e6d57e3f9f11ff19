"""Many trials: listing them, running them anywhere, and keeping the finished ones."""
