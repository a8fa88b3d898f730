"""A user's own forecaster, critic and actor."""
