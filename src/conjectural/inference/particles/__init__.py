"""Beliefs in a simulated game: particles, or a kind that the simulator keeps itself."""
