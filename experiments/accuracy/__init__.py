"""How near the methods come to answers that are known by other means."""
