"""Live measurements: IEEE C37.118 frames, a client and a server."""
