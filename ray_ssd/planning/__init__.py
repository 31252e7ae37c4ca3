"""From a method's root to an answer that can be signed."""
