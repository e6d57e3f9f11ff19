"""The live page, and the lines that `watch` prints."""
