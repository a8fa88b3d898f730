"""Rollout on tables: the paper's actor and critic, on a base strategy."""

from conjectural.learning.planners.rollout.planner import RolloutPlanner

PLANNER = RolloutPlanner
