"""Planning in a simulated game."""
