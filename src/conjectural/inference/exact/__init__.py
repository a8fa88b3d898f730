"""Exact beliefs, for games in tables."""
