"""From an optimal solution to one dispatch and one set of prices."""
