"""CAGE Challenge 2, in the real CybORG. `CAGE_EPISODES` sets the episodes for each attacker."""
