"""The record of one episode."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from conjectural.analysis.discrepancy import Discrepancy
from conjectural.game.simulator.values import Batch
from conjectural.simulation.world.protocol import Turn
from conjectural.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Learning:
    """One learner's beliefs and posteriors over an episode. Entry k follows k observations."""

    conjectures: tuple[str, ...]
    beliefs: Floats  # [step + 1, state], or no rows if they were not recorded
    posteriors: Floats  # [step + 1, conjecture]
    log_likelihoods: Floats  # [step + 1, conjecture], 0 before any feedback
    discrepancy: Discrepancy | None
    learned: dict[str, dict[str, Any]] = field(default_factory=dict)  # at the end, as in `Decision`
    misfit_at: int | None = None  # the feedback after which no conjecture fit, or 0. None if unchecked.


@dataclass(frozen=True)
class Episode:
    # States and observations are indices, or else a simulator's own values and None after its end.
    states: Batch  # [step] in which the actions were taken
    actions: Ints  # [step, player]
    observations: Batch  # [step, player] that followed them
    costs: Floats  # [step, player]
    learning: dict[str, Learning]  # by player, for those who are learners
    action_counts: Sequence[Ints]  # [player][action], over all turns
    last_state: Any = None
    first_observations: Sequence[Any] | None = None  # [player], if the game begins with some
    turns: Sequence[tuple[int, Turn]] = ()  # with their steps, where a step is a whole play

    def __repr__(self) -> str:
        return f"<Episode of {len(self.states)} steps>"

    def counts(self, seat: int, actions: int) -> Ints:
        """`[action]`: how often the player took each."""
        return self.action_counts[seat][:actions]
