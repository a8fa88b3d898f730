"""Zero-sum one-sided games: bounds on the value, and controllers whose worst case is known."""
