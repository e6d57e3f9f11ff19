"""What outages would do to flows and angles."""
