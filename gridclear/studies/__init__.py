"""Studies: a definition becomes the items of a sweep, each item a trial, and all an outcome."""
