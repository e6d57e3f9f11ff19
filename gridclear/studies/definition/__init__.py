"""A study as data, from a TOML file or from Python."""
