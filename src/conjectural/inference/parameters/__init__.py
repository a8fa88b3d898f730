"""Posteriors over what a learned conjecture leaves unknown."""
