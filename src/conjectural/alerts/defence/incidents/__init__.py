"""Incidents: findings that belong together, and what explains them."""
