"""PyPSA networks, in memory, as CSV folders and as netCDF files, read as `optimize` reads them."""
