"""What a study found, as tables, text and a report."""
