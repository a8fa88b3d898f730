"""Players that do not plan, and the protocol that all players meet."""
