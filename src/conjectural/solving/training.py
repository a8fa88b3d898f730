"""`solve` on a simulator: train the critic, and see what play by it costs."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from conjectural.game.kinds import GameLike, has_tables
from conjectural.game.tables.notation import StrategyLike
from conjectural.learning.learner import Learner
from conjectural.learning.planners.critic_only import CriticOnly
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Fixed
from conjectural.simulation.match import Match
from conjectural.simulation.results import estimate
from conjectural.support.errors import ConjecturalError


@dataclass(frozen=True)
class Trained:
    """What `train_critic` found.

    Attributes:
        player: Whose cost it is.
        cost: The `mean` and `ci95` of the discounted cost of simulated play.
        training: The training `curve`, and the costs of the `plain_strategies`.
        agent: The learner, which plays by the critic.
    """

    player: str
    cost: dict[str, float | None]
    training: dict[str, Any]
    agent: Learner = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """All but the agent, as `conjectural solve --json` prints it."""
        return {key: value for key, value in vars(self).items() if key != "agent"}

    def save(self, path: str | PathLike[str]) -> None:
        """Write the critic, for the setting `critic`."""
        cast(CriticOnly, self.agent.fixed.planner).save(Path(path))


def train_critic(learner: Learner | GameLike, *, episodes: int = 20, seed: int = 0) -> Trained:
    """Train a learner's critic, as `conjectural solve` does on a simulator, and then play some episodes.

    A simulator in place of a learner stands for its first player with the default settings. In each episode
    the others play by one of the conjectures, drawn from the prior.
    """
    if not isinstance(learner, Learner):
        learner = Learner(learner, 0, rng=seed)
    if has_tables(learner.fixed.game):
        raise ConjecturalError(
            "a critic is trained for a simulator, and this game is in tables. Use `solve`."
        )
    if episodes < 1:
        raise ConjecturalError(f"`episodes` must be 1 or more, not {episodes}.")
    if not isinstance(learner.fixed.planner, CriticOnly):
        learner = learner.with_settings(planner="critic", critic="auto")
    training = learner.planning_report()["training"]
    problem = cast(CriticOnly, learner.fixed.planner).problem
    drawn = np.random.default_rng(seed).choice(len(problem.prior), episodes, p=problem.prior)
    steps = 1 if problem.game.repeated else problem.horizon
    costs = []
    for episode, conjecture in enumerate(drawn.tolist()):
        game, strategies = problem.hypotheses[conjecture]
        agents: list[Agent] = [
            learner if seat == learner.seat else Fixed(game, seat, cast(StrategyLike, strategy))
            for seat, strategy in enumerate(strategies)
        ]
        played = Match(game, agents, steps, 1, seed, beliefs=False, discrepancy=False).play(episode)
        costs.append(played.costs[:, learner.seat] @ game.discount ** np.arange(steps))
    return Trained(problem.game.players[learner.seat], estimate(np.array(costs)), training, learner)
