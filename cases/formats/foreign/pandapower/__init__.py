"""pandapower networks, read as its own optimal power flow reads them."""
