"""The steps from an exported table to the channels of a recording."""
