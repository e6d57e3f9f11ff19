"""The power flow Jacobian from measurements, and what follows from the Jacobian."""
