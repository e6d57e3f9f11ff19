"""What takes part in the market. `device.py` says what a device is; `catalogue.py` lists them."""
