"""What a learner was given, before any check."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from conjectural.game.tables.notation import StrategyLike
from conjectural.learning.conjectures.conjecture import Conjecture


class Arguments(NamedTuple):
    """The fields are those of `Learner`."""

    seat: int
    conjectures: Sequence[Conjecture] | None
    base: StrategyLike
    known_bases: Mapping[str, StrategyLike]
    steps: int | None
    settings: Mapping[str, Any]
    critic: object  # the user's own, or None
    actor: object

    @property
    def solves_base(self) -> bool:
        return isinstance(self.base, str) and self.base == "solve"
