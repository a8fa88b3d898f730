"""`Table`, under the name by which a user's own kind of conjecture imports it."""

from conjectural.game.tables.strategy import Table

__all__ = ["Table"]
