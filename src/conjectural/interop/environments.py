"""A game as a PettingZoo environment, and one seat of it as a Gymnasium environment."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Literal
from weakref import WeakValueDictionary

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from conjectural.game.kinds import AnyGame, GameLike, any_game
from conjectural.game.simulator.game import needs_tables
from conjectural.game.tables.game import Game
from conjectural.interop.simulated_view import SimulatedView
from conjectural.interop.views import BeliefView, FeedbackView, View
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.planning.users.copying import copy_of
from conjectural.simulation.agents.belief_tracker import BeliefTracker
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.world import world_of
from conjectural.simulation.world.drift import Drift
from conjectural.simulation.world.offers import legal_instead
from conjectural.simulation.world.protocol import Turn, reset_agent
from conjectural.support.errors import ConjecturalError, quote, unknown

Observe = Literal["feedback", "belief"]
# By the id of an agent, the environment that it plays in.
_seats: "WeakValueDictionary[int, SeatEnv]" = WeakValueDictionary()


class _Stepper:
    """A world that an environment's caller steps. Here a step is always one turn."""

    def __init__(self, game: AnyGame, steps: int, drift: Drift) -> None:
        if steps < 1:
            raise ConjecturalError(f"`steps` must be 1 or more, not {steps}.")
        self.world = world_of(game, drift)
        self._game = game
        self._steps = steps
        self._t = steps

    @property
    def over(self) -> bool:
        return self._t >= self._steps or self.world.ended

    @property
    def endings(self) -> tuple[bool, bool]:
        """Terminated and truncated. Only a game of discount 1 really ends with its last step."""
        is_finite = self._game.discount == 1 and not self.world.is_played_again
        terminated = self.world.ended or (self.over and is_finite)
        return terminated, self.over and not terminated

    def begin(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._t = 0
        self.world.begin(0, rng)

    def step(self, chosen: Sequence[int]) -> Turn:
        if self.over:
            raise ConjecturalError("no episode is under way. Call `reset` first.")
        for player, names, action in zip(self._game.players, self._game.actions, chosen, strict=True):
            if not 0 <= action < len(names):
                raise ConjecturalError(f"player {quote(player)} has no action {action}.")
        world = self.world
        actions = [legal_instead(action, world.legal(seat), self._rng) for seat, action in enumerate(chosen)]
        turn = world.play_turn(self._t, tuple(actions))
        self._t += 1
        if world.ended and world.is_played_again:
            world.begin(self._t, self._rng)
        return turn

    def info(self, seat: int) -> dict[str, Any]:
        info = {"action_mask": self.world.offered(seat).astype(np.int8)}
        if not self._t and self.world.first_observations is not None:
            return info | {"first_observation": self.world.told_observation(seat)}
        return info


def _view(game: AnyGame, seat: int, observe: Observe, conjectures: Sequence[Conjecture] | None) -> View:
    if observe not in ("feedback", "belief"):
        raise ConjecturalError(unknown("thing to observe", observe, ("feedback", "belief")))
    if not isinstance(game, Game):
        if observe == "belief":
            raise needs_tables('observe="belief"')
        return SimulatedView(game, seat)
    return (
        FeedbackView(game, seat)
        if observe == "feedback"
        else BeliefView(BeliefTracker(game, seat, conjectures))
    )


class GameEnv(ParallelEnv):  # type: ignore[misc]
    """A game as a PettingZoo parallel environment, in which you play every player.

    Rewards are negated costs, and `info["action_mask"]` marks the legal actions.

    Args:
        steps: The length of an episode.
        drift: As in `simulate`.
        observe: "feedback" or "belief". Either way a player is shown only what it sees in the game.
        conjectures: By player, what its belief is filtered with. By default the others' base strategies.
    """

    def __init__(
        self,
        game: GameLike,
        *,
        steps: int = 200,
        observe: Observe = "feedback",
        conjectures: Mapping[str, Sequence[Conjecture]] | None = None,
        drift: Drift = (),
    ) -> None:
        self._game = game = any_game(game)
        self.metadata = {"name": "conjectural", "render_modes": []}
        self.render_mode = None
        self.possible_agents = list(game.players)
        self.agents: list[str] = []
        self._stepper = _Stepper(game, steps, drift)
        self._rng = np.random.default_rng()
        given = {game.seat(name): listed for name, listed in (conjectures or {}).items()}
        self._views = [_view(game, seat, observe, given.get(seat)) for seat in range(len(game.players))]
        self.observation_spaces = self._by_player([view.space for view in self._views])
        self.action_spaces = self._by_player([spaces.Discrete(len(actions)) for actions in game.actions])

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Any], dict[str, Any]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._stepper.begin(self._rng)
        self.agents = list(self.possible_agents)
        seen = [view.first(self._stepper.world.seen_state(seat)) for seat, view in enumerate(self._views)]
        return self._by_player(seen), self._infos()

    def step(self, actions: Mapping[str, int]) -> tuple[dict[str, Any], ...]:
        if missing := [name for name in self.agents if name not in actions]:
            raise ConjecturalError(f"the action of {quote(missing[0])} is missing.")
        turn = self._stepper.step([int(actions[name]) for name in self.agents])
        costs = turn.costs
        feedback = turn.feedback
        if self._stepper.over:
            self.agents = []
        seen = self._by_player(
            [view.next(revealed) for view, revealed in zip(self._views, feedback, strict=True)]
        )
        terminated, truncated = (dict.fromkeys(self.possible_agents, flag) for flag in self._stepper.endings)
        return seen, self._by_player((0.0 - costs).tolist()), terminated, truncated, self._infos()

    def _by_player(self, values: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self) -> dict[str, Any]:
        return self._by_player([self._stepper.info(seat) for seat in range(len(self._views))])


class SeatEnv(gymnasium.Env[Any, Any]):
    """A game as a Gymnasium environment, in which you play one `player`.

    `opponents` has an agent for each other player, by name. `conjectures` are this player's, and the other
    arguments are as in `GameEnv`.
    """

    def __init__(
        self,
        game: GameLike,
        player: str | int,
        opponents: Mapping[str, Agent] | None = None,
        *,
        steps: int = 200,
        observe: Observe = "feedback",
        conjectures: Sequence[Conjecture] | None = None,
        drift: Drift = (),
    ) -> None:
        self._game = game = any_game(game)
        self._seat = game.seat(player)
        self._stepper = _Stepper(game, steps, drift)
        self._opponents = {game.seat(name): self._seated(agent) for name, agent in (opponents or {}).items()}
        if sorted([self._seat, *self._opponents]) != list(range(len(game.players))):
            raise ConjecturalError(
                "`opponents` needs one agent for each other player, and none for this one."
            )
        self._view = _view(game, self._seat, observe, conjectures)
        self.observation_space = self._view.space
        self.action_space = spaces.Discrete(len(game.actions[self._seat]))

    def _seated(self, agent: Agent) -> Agent:
        """The agent, or a copy if another environment has it: their episodes would disturb each other."""
        if _seats.setdefault(id(agent), self) is self:
            return agent
        return copy(agent) if hasattr(agent, "__copy__") else copy_of(agent)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._stepper.begin(self.np_random)
        for seat, agent in sorted(self._opponents.items()):
            stream = np.random.default_rng(self.np_random.integers(2**62))
            reset_agent(agent, seat, self._stepper.world, stream)
        return self._view.first(self._stepper.world.seen_state(self._seat)), self._stepper.info(self._seat)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        chosen = {seat: self._stepper.world.choice_of(agent, seat) for seat, agent in self._opponents.items()}
        turn = self._stepper.step([chosen.get(seat, int(action)) for seat in range(len(chosen) + 1)])
        for seat, agent in self._opponents.items():
            if (noticed := (turn.noticed or turn.feedback)[seat]) is not None:
                agent.observe(noticed)
        seen = self._view.next(turn.feedback[self._seat])
        return (
            seen,
            0.0 - float(turn.costs[self._seat]),
            *self._stepper.endings,
            self._stepper.info(self._seat),
        )
