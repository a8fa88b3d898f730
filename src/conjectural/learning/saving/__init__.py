"""A learner's state as JSON values, and back. docs/algorithm.md describes the format."""
