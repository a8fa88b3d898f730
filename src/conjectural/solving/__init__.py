"""What can be worked out about a game: its value, its equilibria and a strategy's worst case."""
