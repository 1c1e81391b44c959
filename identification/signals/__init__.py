"""A record, its smoothing, and its stretches of motion."""
