"""What a step in a recording was: each possible cause, and the response that it would have."""
