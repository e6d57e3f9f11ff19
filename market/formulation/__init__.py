"""The SCED in Pyomo: one block for each interval, and one function for each family of rows."""
