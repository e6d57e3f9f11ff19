"""The parts of `watch`: where frames come from, the market that follows them, and the logs."""
