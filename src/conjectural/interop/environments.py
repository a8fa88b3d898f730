"""A game as a PettingZoo environment, and one seat of it as a Gymnasium environment."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Literal
from weakref import WeakValueDictionary

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from conjectural.game.feedback import Feedback, reveal
from conjectural.game.game import Game
from conjectural.game.simulated.game import AnyGame, GameLike, any_game, needs_tables
from conjectural.interop.simulated_table import SimulatedTable, SimulatedView
from conjectural.interop.views import BeliefView, FeedbackView, View
from conjectural.learning.conjecture import Conjecture
from conjectural.learning.copying import copy_of
from conjectural.simulation.agents import Agent
from conjectural.simulation.legality import Offer, legal_instead
from conjectural.simulation.observer import Observer
from conjectural.simulation.world import Drift, World
from conjectural.support.arrays import Bools, Floats
from conjectural.support.errors import ConjecturalError, quote, unknown

Observe = Literal["feedback", "belief"]
# By the id of an agent, the environment that it plays in.
_seats: "WeakValueDictionary[int, SeatEnv]" = WeakValueDictionary()


class _Table:
    """The episode that both environments play."""

    def __init__(self, game: Game, steps: int, drift: Drift) -> None:
        self._game, self._steps, self._world = game, steps, World(game, drift)
        self._t, self._state = steps, 0

    @property
    def over(self) -> bool:
        return self._t >= self._steps

    @property
    def endings(self) -> tuple[bool, bool]:
        """Terminated and truncated. Only a game of discount 1 really ends with its last step."""
        return self.over and self._game.discount == 1, self.over and self._game.discount < 1

    def begin(self, rng: np.random.Generator) -> None:
        self._rng, self._t, self._state = rng, 0, self._world.first_state(rng)
        self._offers = [Offer(self._world.at(0), seat) for seat in range(len(self._game.players))]

    def seen_state(self, seat: int) -> int | None:
        return self._state if "state" in self._game.sees[seat] else None

    def legal(self, seat: int) -> Bools:
        return self._offers[seat].actions(self._state)

    def choice_of(self, agent: Agent, seat: int) -> int:
        return self._offers[seat].choice_of(agent, self._state, self._rng)

    def told_state(self, seat: int) -> str | None:
        return None if (state := self.seen_state(seat)) is None else self._game.states[state]

    def step(self, chosen: Sequence[int]) -> tuple[Floats, list[Feedback]]:
        actions = tuple(
            legal_instead(action, choices.legal_in(self._state), self._rng)
            for action, choices in zip(chosen, self._game.choices, strict=True)
        )
        costs, self._state, observations = self._world.step(self._t, self._state, actions, self._rng)
        feedback = [
            reveal(self._game, seat, self._state, actions, observations) for seat in range(len(actions))
        ]
        for offer, own in zip(self._offers, feedback, strict=True):
            offer.observe(self._world.at(self._t), own)
        self._t += 1
        return costs, feedback


def _table(game: AnyGame, steps: int, drift: Drift) -> _Table | SimulatedTable:
    if steps < 1:
        raise ConjecturalError(f"`steps` must be 1 or more, not {steps}.")
    return _Table(game, steps, drift) if isinstance(game, Game) else SimulatedTable(game, steps, drift)


def _step(
    table: _Table | SimulatedTable, game: AnyGame, chosen: Sequence[int]
) -> tuple[Floats, list[Feedback]]:
    if table.over:
        raise ConjecturalError("no episode is under way. Call `reset` first.")
    for player, names, action in zip(game.players, game.actions, chosen, strict=True):
        if not 0 <= action < len(names):
            raise ConjecturalError(f"player {quote(player)} has no action {action}.")
    return table.step(chosen)


def _info(table: _Table | SimulatedTable, seat: int) -> dict[str, Any]:
    return {"action_mask": table.legal(seat).astype(np.int8)}


def _view(game: AnyGame, seat: int, observe: Observe, conjectures: Sequence[Conjecture] | None) -> View:
    if observe not in ("feedback", "belief"):
        raise ConjecturalError(unknown("thing to observe", observe, ("feedback", "belief")))
    if not isinstance(game, Game):
        if observe == "belief":
            raise needs_tables('observe="belief"')
        return SimulatedView(game, seat)
    return (
        FeedbackView(game, seat) if observe == "feedback" else BeliefView(Observer(game, seat, conjectures))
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
        self.metadata, self.render_mode = {"name": "conjectural", "render_modes": []}, None
        self.possible_agents = list(game.players)
        self.agents: list[str] = []
        self._table, self._rng = _table(game, steps, drift), np.random.default_rng()
        given = {game.seat(name): own for name, own in (conjectures or {}).items()}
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
        self._table.begin(self._rng)
        self.agents = list(self.possible_agents)
        seen = [view.first(self._table.seen_state(seat)) for seat, view in enumerate(self._views)]
        return self._by_player(seen), self._infos()

    def step(self, actions: Mapping[str, int]) -> tuple[dict[str, Any], ...]:
        if missing := [name for name in self.agents if name not in actions]:
            raise ConjecturalError(f"the action of {quote(missing[0])} is missing.")
        costs, feedback = _step(self._table, self._game, [int(actions[name]) for name in self.agents])
        if self._table.over:
            self.agents = []
        seen = self._by_player([view.next(own) for view, own in zip(self._views, feedback, strict=True)])
        terminated, truncated = (dict.fromkeys(self.possible_agents, flag) for flag in self._table.endings)
        return seen, self._by_player((0.0 - costs).tolist()), terminated, truncated, self._infos()

    def _by_player(self, values: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self) -> dict[str, Any]:
        return self._by_player([_info(self._table, seat) for seat in range(len(self._views))])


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
        self._seat, self._table = game.seat(player), _table(game, steps, drift)
        self._opponents = {game.seat(name): self._seated(agent) for name, agent in (opponents or {}).items()}
        if sorted([self._seat, *self._opponents]) != list(range(len(game.players))):
            raise ConjecturalError(
                "`opponents` needs one agent for each other player, and none for this one."
            )
        self._view = _view(game, self._seat, observe, conjectures)
        self.observation_space, self.action_space = (
            self._view.space,
            spaces.Discrete(len(game.actions[self._seat])),
        )

    def _seated(self, agent: Agent) -> Agent:
        """The agent, or a copy if another environment has it: their episodes would disturb each other."""
        if _seats.setdefault(id(agent), self) is self:
            return agent
        return copy(agent) if hasattr(agent, "__copy__") else copy_of(agent)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._table.begin(self.np_random)
        for seat, agent in sorted(self._opponents.items()):
            stream = np.random.default_rng(self.np_random.integers(2**62))
            agent.reset(stream, state=self._table.told_state(seat))
        return self._view.first(self._table.seen_state(self._seat)), _info(self._table, self._seat)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        chosen = {seat: self._table.choice_of(agent, seat) for seat, agent in self._opponents.items()}
        costs, feedback = _step(
            self._table, self._game, [chosen.get(seat, int(action)) for seat in range(len(chosen) + 1)]
        )
        for seat, agent in self._opponents.items():
            agent.observe(feedback[seat])
        seen = self._view.next(feedback[self._seat])
        return seen, 0.0 - float(costs[self._seat]), *self._table.endings, _info(self._table, self._seat)
