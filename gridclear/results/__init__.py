"""What each verb returns, and the one way in which it is saved. No view is imported here."""
