"""Opponent models: under one conjecture, what the others know and what they play.

`protocol` says what a learner asks of one. A new kind on tables subclasses `OpponentModel`.
"""

from conjectural.learning.opponents.fixed import OpponentModel

__all__ = ["OpponentModel"]
