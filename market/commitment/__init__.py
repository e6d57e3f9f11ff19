"""Which units run: their state, the search for a schedule, and the prices that go with it."""
