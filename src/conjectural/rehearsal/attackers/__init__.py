"""The attackers of a twin."""
