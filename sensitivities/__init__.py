"""Operating points and their sensitivities, from a network model or from measurements."""
