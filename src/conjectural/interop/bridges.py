"""A learner in an environment, and a trained policy in a game."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.kinds import GameLike, state_names, with_tables
from conjectural.game.simulator.values import frozen
from conjectural.game.tables.notation import Batched
from conjectural.learning.learner import Learner
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError


class EnvPlayer:
    """Lets a learner play in an environment that was made with `observe="feedback"`.

    Call it with each observation, and it returns the action. It starts afresh on the observation that `reset`
    returns.
    """

    def __init__(self, learner: Learner) -> None:
        self.learner = learner

    def __call__(self, observation: Mapping[str, Any]) -> int:
        if not isinstance(observation, Mapping):
            raise ConjecturalError(
                'a learner keeps its own belief. Make the environment with observe="feedback".'
            )
        game = self.learner.fixed.game
        seen: dict[str, Any] = {key: frozen(value) for key, value in observation.items()}
        if seen["action"] == len(game.actions[self.learner.seat]):
            state = seen.get("state")
            names = state_names(game)
            self.learner.reset(state=names[state] if names and state is not None else state)
        else:
            self.learner.observe(Feedback(**seen))
        return self.learner.act()


def policy_strategy(model: Any, game: GameLike, player: str | int) -> Batched:
    """Turn a Stable-Baselines3 actor-critic model, trained with `observe="belief"`, into a strategy.

    Give it to `Fixed` for an opponent, or to `Conjecture` for a conjecture.
    """
    game = with_tables(game, "a policy on the belief")
    return Batched(_Policy(model.policy, "state" in game.sees[game.seat(player)]))


@dataclass(frozen=True)
class _Policy:
    policy: Any
    informed: bool

    def __call__(self, beliefs: Floats) -> Floats:
        count, states = beliefs.shape
        inputs = (
            np.hstack([beliefs.repeat(states, axis=0), np.tile(np.eye(states), (count, 1))])
            if self.informed
            else beliefs
        )
        tensor, _ = self.policy.obs_to_tensor(inputs.astype(np.float32))
        chances = self.policy.get_distribution(tensor).distribution.probs.detach().cpu().numpy()
        return np.asarray(chances.reshape(count, states, -1) if self.informed else chances)
