"""What a recording says that the case is missing, after the fact or as frames arrive."""
