"""An OpenSpiel game, one turn at a time. A play begins with a turn in which all wait for the deal."""

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.names import Names
from conjectural.support.arrays import Floats, draw
from conjectural.support.errors import ConjecturalError, unknown
from conjectural.support.extras import require_extra

WAIT = "wait"
_MOST_HABITS = 6
_MOST_CACHED = 100_000
_CFR_ITERATIONS = 200
_TRIAL_PLAYS = 8

# The moves so far, of which simultaneous ones are tuples. None before the deal.
History = tuple[Any, ...] | None


class Node(NamedTuple):
    state: Any
    seen: tuple[str, ...]  # [player]
    returns: Floats  # [player]
    legal: tuple[list[int], ...]  # [player]


def load(game: str | Any) -> Any:
    require_extra("openspiel", "an OpenSpiel game")
    import pyspiel

    if isinstance(game, str):
        if (name := game.partition("(")[0]) not in pyspiel.registered_names():
            raise ConjecturalError(unknown("OpenSpiel game", name, pyspiel.registered_names()))
        try:
            game = pyspiel.load_game(game)
        except Exception as error:
            raise ConjecturalError(f"OpenSpiel cannot load it: {str(error)[:300]}") from None
    kind = game.get_type()
    if kind.chance_mode.name == "SAMPLED_STOCHASTIC" or kind.dynamics.name == "MEAN_FIELD":
        raise ConjecturalError("a mean-field game, or one that hides its chance moves, cannot be played.")
    return game


class Turns:
    """A simulator of one state at a time, for a game of any size."""

    # To solve a base through OpenSpiel would take long, and a rule for each information state adds little.
    repeated = True
    discount = 1.0
    base = "uniform"

    def __init__(self, game: Any) -> None:
        self.game = game
        self.players = range(game.num_players())
        self.wait = game.num_distinct_actions()
        self.names = [self._action_names(player) for player in self.players]
        self.actions = {str(player): self.names[player] for player in self.players}
        habits = enumerate(self.names[0][:-1] if self.wait <= _MOST_HABITS else ())
        self.policies: dict[str, Any] = {f"always-{name}": _Habit(action) for action, name in habits}
        self.conjectures = {name: name for name in ("uniform", *self.policies)}
        self.policies["cfr"] = _CFR(game)
        self.strategies = {name: partial(self.rule, policy) for name, policy in self.policies.items()}
        # A step of the learner is only a turn, so it forgets more slowly than elsewhere.
        self.settings = {
            "horizon": min(game.max_game_length() + 1, 1000),
            "decide": "mix",
            "forgetting": 1e-4,
        }
        self._nodes: OrderedDict[History, Node] = OrderedDict()
        # For each information state of late, a node that a policy can be asked at.
        self._examples: OrderedDict[tuple[int, str], Node] = OrderedDict()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_nodes": OrderedDict(), "_examples": OrderedDict()}

    def _action_names(self, player: int) -> Names:
        names = [self.game.action_to_string(player, action) for action in range(self.wait)]
        if names[0].startswith("Action("):
            names = _names_in_play(self.game)
        is_telling = len({*names, WAIT}) == self.wait + 1
        return Names([*(names if is_telling else map(str, range(self.wait))), WAIT])

    def start(self, rng: np.random.Generator) -> History:
        return None

    def step(
        self, history: History, actions: Sequence[str], rng: np.random.Generator
    ) -> tuple[History, Sequence[str], Floats]:
        before = self.node(history).returns
        history = self.after(
            history, [names.positions[name] for names, name in zip(self.names, actions, strict=True)]
        )
        while (node := self.node(history)).state.is_chance_node():
            outcomes, chances = zip(*node.state.chance_outcomes(), strict=True)
            history = (*history, outcomes[draw(np.array(chances), rng)])
        return history, node.seen, before - node.returns

    def ended(self, history: History) -> bool:
        node = self.node(history)
        for example in enumerate(node.seen):
            _keep(self._examples, example, node)
        return history is not None and bool(node.state.is_terminal())

    def legal(self, seat: int, history: History) -> list[str]:
        return [self.names[seat][action] for action in self.node(history).legal[seat]]

    def read_strategy(self, seat: int, given: Any) -> Any:
        return partial(self.rule, given, seat) if is_policy(given) else given

    def rule(self, policy: Any, seat: int, seen: str | None) -> Floats:
        return self.rule_at(policy, seat, self._examples.get((seat, seen or "")))

    def rule_at(self, policy: Any, seat: int, node: Node | None) -> Floats:
        """`[action]`: the probabilities that an OpenSpiel policy, or a function of what is seen, gives."""
        rule = np.zeros(self.wait + 1)
        names = self.names[seat]
        if node is None or node.legal[seat] == [self.wait]:
            rule[self.wait] = 1
            return rule
        is_function = not hasattr(policy, "action_probabilities")
        answer = policy(node.seen[seat]) if is_function else policy.action_probabilities(node.state, seat)
        if isinstance(answer, str | int | np.integer):
            answer = {answer: 1.0}
        for action, chance in answer.items() if isinstance(answer, Mapping) else enumerate(answer):
            rule[names.find(action, "action") if isinstance(action, str) else range(self.wait)[action]] = (
                chance
            )
        return rule

    def after(self, history: History, actions: Sequence[int]) -> tuple[Any, ...]:
        """The history after the players' moves, and before those of chance."""
        if history is None:
            return ()
        if (state := self.node(history).state).is_simultaneous_node():
            return (*history, tuple(0 if action == self.wait else action for action in actions))
        return (*history, actions[state.current_player()])

    def deals(self, history: tuple[Any, ...], chance: float = 1.0) -> Iterator[tuple[tuple[Any, ...], float]]:
        """Each way in which chance can go on from there, with its probability."""
        if not (state := self.node(history).state).is_chance_node():
            yield history, chance
            return
        for outcome, share in state.chance_outcomes():
            yield from self.deals((*history, outcome), chance * share)

    def node(self, history: History) -> Node:
        if (node := self._nodes.get(history)) is None:
            _keep(self._nodes, history, node := self._describe(history))
        return node

    def _describe(self, history: History) -> Node:
        parent = self._nodes.get(history[:-1]) if history else None
        state = parent.state.clone() if parent else self.game.new_initial_state()
        for move in (history or ())[-1 if parent else 0 :]:
            state.apply_actions(list(move)) if isinstance(move, tuple) else state.apply_action(move)
        idle = tuple([self.wait] for _ in self.players)
        if history is None or state.is_chance_node():
            return Node(state, ("",) * len(idle), np.zeros(len(idle)), idle)
        seen = tuple(map(self._sight(state), self.players))
        returns = np.array(state.returns())
        if state.is_terminal():
            return Node(
                state,
                tuple(f"{view} payoff {won + 0:g}" for view, won in zip(seen, returns, strict=True)),
                returns,
                idle,
            )
        return Node(
            state, seen, returns, tuple(state.legal_actions(player) or [self.wait] for player in self.players)
        )

    def _sight(self, state: Any) -> Callable[[int], str]:
        kind = self.game.get_type()
        if kind.provides_information_state_string:
            return state.information_state_string  # type: ignore[no-any-return]
        if kind.information.name == "PERFECT_INFORMATION":
            return lambda _: str(state.history_str())
        if kind.provides_observation_string:
            return state.observation_string  # type: ignore[no-any-return]
        raise ConjecturalError("this OpenSpiel game does not say in text what a player knows.")


def _names_in_play(game: Any) -> list[str]:
    """The actions' names as found in random plays, or none unless each keeps one name.

    Some games name an action only in a state where it is legal.
    """
    rng = np.random.default_rng(0)
    texts = set()
    for _ in range(_TRIAL_PLAYS if game.get_type().dynamics.name == "SEQUENTIAL" else 0):
        state = game.new_initial_state()
        while not state.is_terminal():
            legal = state.legal_actions()
            if not state.is_chance_node():
                texts |= {(action, state.action_to_string(action)) for action in legal}
            state.apply_action(legal[rng.integers(len(legal))])
    is_whole = [action for action, _ in sorted(texts)] == list(range(game.num_distinct_actions()))
    return [name for _, name in sorted(texts)] if is_whole else []


def is_policy(given: Any) -> bool:
    return callable(given) or hasattr(given, "action_probabilities")


def _keep(cache: OrderedDict[Any, Node], key: Any, node: Node) -> None:
    cache[key] = node
    cache.move_to_end(key)
    if len(cache) > _MOST_CACHED:
        cache.popitem(last=False)


class _Habit(NamedTuple):
    """A policy that repeats one action, or the legal one nearest in number: in poker, a call for a raise."""

    action: int

    def action_probabilities(self, state: Any, seat: int) -> dict[int, float]:
        return {min(state.legal_actions(seat), key=lambda action: abs(action - self.action)): 1.0}


class _CFR:
    """The average strategy of OpenSpiel's CFR+, worked out on first use."""

    def __init__(self, game: Any) -> None:
        self._game = game
        self.is_small = False

    def action_probabilities(self, state: Any, seat: int) -> dict[int, float]:
        return dict(self._table[state.information_state_string(seat)])

    @cached_property
    def _table(self) -> Any:
        import pyspiel

        if not self.is_small or self._game.get_type().dynamics.name != "SEQUENTIAL":
            raise ConjecturalError(
                '"cfr" needs a small game in turns. Give a policy of your own from Python.'
            )
        solver = pyspiel.CFRPlusSolver(self._game)
        for _ in range(_CFR_ITERATIONS):
            solver.evaluate_and_update_policy()
        return solver.tabular_average_policy().policy_table()
