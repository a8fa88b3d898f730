"""The planner of a learner with `safety`."""

from conjectural.learning.planners.safe.planner import SafePlanner

PLANNER = SafePlanner
