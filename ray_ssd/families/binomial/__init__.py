"""One group or two with a binary outcome."""
