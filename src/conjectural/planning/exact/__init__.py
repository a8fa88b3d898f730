"""Rollout on tables: the problem, its critics and the actor."""
