"""Every network limit as a row of weights on flows, angles and outputs, and the search for them."""
