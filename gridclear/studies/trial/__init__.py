"""One trial: a true grid, what each provider makes of it, and their scores."""
