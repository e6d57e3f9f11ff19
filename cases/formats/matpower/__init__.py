"""MATPOWER's case format: its files read without running them, and written."""
