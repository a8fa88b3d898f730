"""Critics: the cost of following a strategy profile."""
