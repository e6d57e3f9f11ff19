"""Which units run: the search for a schedule, and the prices that go with it."""
