"""Defaults that a scenario's keys share with the numerical code. Reading them must not load NumPy."""

DEFAULT_MOST_CLASSES = 256
# The share of uniform play that a filter allows for: a learner's by default, and every other agent's.
DEFAULT_TREMBLE = 0.01
