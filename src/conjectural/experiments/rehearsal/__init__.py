"""Defenders on a twin, over many seeds."""
