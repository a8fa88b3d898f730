"""Solvers: the best strategy against the others', worked out beforehand."""
