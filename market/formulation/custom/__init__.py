"""The user's own constraints: `extend`."""
