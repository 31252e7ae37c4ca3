"""Two groups with a time to an event."""
