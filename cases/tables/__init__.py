"""Tables as spreadsheets and historians save them: reading, and safe writing."""
