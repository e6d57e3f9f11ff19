"""The result of a clearing: its tables, its summary and its files."""
