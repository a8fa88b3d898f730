"""A scenario: a game, who plays it, and for how long."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.experiments import schema
from conjectural.experiments.document import merged
from conjectural.experiments.games import build_game
from conjectural.experiments.players import Seating
from conjectural.game.kinds import AnyGame, GameLike, any_game
from conjectural.game.versions import any_version_of
from conjectural.learning.learner import Learner
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.match import Match
from conjectural.simulation.results import Results
from conjectural.simulation.runner import simulate
from conjectural.support.errors import ConjecturalError, quote, within
from conjectural.support.validation import validate


class Scenario:
    """A game, an agent for each player, and how long they play. `load_scenario` makes and checks one.

    Attributes:
        source: The name or path that it was loaded from.
        document: Its tables, with the overrides applied.
        agents: One per player, in the game's order.
        baselines: For each player, by name, the agents that a study also tries in its seat.
        drift: The versions of the game that are true in turn, for `simulate`.
    """

    def __init__(
        self, source: str, document: dict[str, Any], folder: Path, allow_import: bool = False
    ) -> None:
        self._allow_import = allow_import
        self.source = source
        self.document = document
        self._folder = folder
        table = validate(schema.ScenarioTable, document)
        self.steps = table.steps
        self.seeds = table.seeds
        self.seed = table.seed
        with within("game"):
            self.game = build_game(table.game, folder, allow_import)
        self._versions: dict[str, AnyGame] = {}
        self.drift = [self._drift(index, given) for index, given in enumerate(table.drift)]
        self._seating = Seating(self.game, table, self._version, folder)
        self.agents: list[Agent] = [
            self._seating.agent(name, np.random.default_rng(self.seed)) for name in self.game.players
        ]
        self.baselines = [
            self._seating.baselines(name, np.random.default_rng(self.seed)) for name in self.game.players
        ]

    @classmethod
    def of(
        cls,
        game: GameLike,
        agents: Sequence[Agent],
        *,
        steps: int,
        seeds: int = 20,
        seed: int = 0,
        baselines: Mapping[str, Agent] | None = None,
    ) -> "Scenario":
        """A scenario of Python objects, for `run_study`. `baselines` are more agents to try, by name."""
        scenario = object.__new__(cls)
        scenario.source = "Python objects"
        scenario.document = {}
        scenario.game = any_game(game)
        scenario.agents = list(agents)
        scenario.steps = steps
        scenario.seeds = seeds
        scenario.seed = seed
        scenario.drift = []
        Match(scenario.game, agents, steps, seeds, seed, beliefs=False, discrepancy=False)
        # An agent that names no seat may stand in for any learner.
        scenario.baselines = [
            {name: agent for name, agent in (baselines or {}).items() if getattr(agent, "seat", seat) == seat}
            for seat in range(len(agents))
        ]
        return scenario

    def __repr__(self) -> str:
        return f"<Scenario {self.source}: {self.seeds} seed(s) of {self.steps} steps>"

    def learner(self, player: str | None = None, *, rng: np.random.Generator | int) -> Learner:
        """A new learner with a player's settings. By default the first player who is a learner."""
        learner = self.seated_learner(player).with_settings()
        learner.reset(rng)
        return learner

    def seated_learner(self, player: str | None = None) -> Learner:
        """The learner among `agents` for a player, by default the first that there is."""
        agents = self.agents if player is None else [self.agents[self.game.seat(player)]]
        if learners := [agent for agent in agents if isinstance(agent, Learner)]:
            return learners[0]
        who = "each player" if player is None else f"player {quote(player)}"
        raise ConjecturalError(f'{self.source}: {who} is no learner. A learner has agent = "col".')

    def run(
        self,
        *,
        beliefs: bool = True,
        workers: int | None = 1,
        progress: Callable[[int], object] | None = None,
    ) -> Results:
        """Play all the seeds, and return the results. The arguments are those of `simulate`."""
        return simulate(
            self.game,
            self.agents,
            steps=self.steps,
            seeds=self.seeds,
            seed=self.seed,
            drift=self.drift,
            beliefs=beliefs,
            workers=workers,
            progress=progress,
        )

    def _version(self, changes: Mapping[str, Any]) -> AnyGame:
        if (key := repr(changes)) not in self._versions:
            self._versions[key] = build_game(
                merged(self.document["game"], changes), self._folder, self._allow_import
            )
        return self._versions[key]

    def _drift(self, index: int, given: Mapping[str, Any]) -> tuple[int, AnyGame]:
        with within("drift", index):
            phase = validate(schema.DriftTable, given)
            with within("game"):
                return phase.steps, any_version_of(self._version(phase.game), self.game)
