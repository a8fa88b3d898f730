"""An OpenSpiel game, one turn at a time. A play begins with a turn in which all wait for the deal."""

import re
from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from conjectural.game.names import Names
from conjectural.interop.open_spiel.loading import can_resample, quietly, sight_of
from conjectural.interop.open_spiel.matching import Matcher
from conjectural.support.arrays import Floats, draw
from conjectural.support.errors import BeliefWarning, ConjecturalError

WAIT = "wait"
_MOST_HABITS = 6
_MOST_CACHED = 100_000
_CFR_ITERATIONS = 200
_TRIAL_PLAYS = 8
_END = re.compile(r" payoff \S+$")

# The moves so far, of which simultaneous ones are tuples. None before the deal.
History = tuple[Any, ...] | None


class Node(NamedTuple):
    state: Any
    seen: tuple[str, ...]  # [player]
    returns: Floats  # [player]
    legal: tuple[list[int], ...]  # [player]


class Turns:
    """A simulator of one state at a time, for a game of any size."""

    # To solve a base through OpenSpiel would take long, and a rule for each information state adds little.
    repeated = True
    discount = 1.0
    base = "uniform"
    waiting = WAIT

    def __init__(self, game: Any) -> None:
        self.game = game
        self._sight = sight_of(game)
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
        try:
            with quietly():
                names = [self.game.action_to_string(player, action) for action in range(self.wait)]
        except RuntimeError:
            # Some games name only the actions that are this player's.
            names = [""]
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
        return history, self._visit(history).seen, before - node.returns

    def ended(self, history: History) -> bool:
        return history is not None and bool(self._visit(history).state.is_terminal())

    def encode(self, history: History) -> History:
        return history

    def decode(self, history: History) -> History:
        self._visit(history)
        return history

    def _visit(self, history: History) -> Node:
        """The node, kept as one at which a policy can be asked about the texts that it shows."""
        node = self.node(history)
        for example in enumerate(node.seen):
            if example[1] != WAIT:
                _keep(self._examples, example, node)
        return node

    def states_given(
        self,
        seat: int,
        past: Sequence[tuple[str, Any]],
        near: Sequence[History],
        count: int,
        rng: np.random.Generator,
    ) -> list[History]:
        texts = [seen for _, seen in past if seen != WAIT]
        actions = [self.names[seat].positions[action] for action, _ in past if action != WAIT]
        if past[-1][1] == WAIT or len(actions) != len(texts) - 1 or not isinstance(texts[-1], str):
            return []
        matcher = Matcher(self.game, seat, texts, actions, self.told, self._can_resample, rng)
        begun_at = near[int(rng.integers(len(near)))]
        nearest = matcher.nearest(self.node(begun_at).state, begun_at)
        if not nearest.distance:
            histories = matcher.spread(nearest, count)
            alike = {history: history for history in histories}
            return [alike[history] for history in histories]
        if self.game.get_type().information.name == "PERFECT_INFORMATION":
            return []
        warn(
            f"player '{seat}': no history was found that fits all it saw, so it acts on the nearest. "
            "Its belief is wrong until one is found, or the play ends.",
            BeliefWarning,
            stacklevel=2,
        )
        return [self._as_far_as_told(nearest.moves, texts[-1], seat, rng)]

    @cached_property
    def _can_resample(self) -> bool:
        return can_resample(self.game)

    def _as_far_as_told(
        self, history: tuple[Any, ...], text: str, seat: int, rng: np.random.Generator
    ) -> History:
        """The history cut back to the player's last turn, or played out if the real play has ended."""
        if not _END.search(text):
            while history and (self.ended(history) or self.node(history).seen[seat] == WAIT):
                history = history[:-1]
            return history
        reached: History = history
        while not self.ended(reached):
            choices = [self.legal(player, reached) for player in self.players]
            reached = self.step(reached, [legal[rng.integers(len(legal))] for legal in choices], rng)[0]
        return reached

    def steps_to(self, history: tuple[Any, ...]) -> list[tuple[History, list[str], tuple[str, ...]]]:
        stops = [
            history[:end]
            for end in range(len(history) + 1)
            if not self.node(history[:end]).state.is_chance_node()
        ]
        steps = []
        for before, after in pairwise([None, *stops]):
            move = None if before is None else history[len(before)]
            node = self._visit(before)
            actions = [
                WAIT
                if legal == [self.wait]
                else self.names[player][move[player] if isinstance(move, tuple) else move]  # type: ignore[index]
                for player, legal in enumerate(node.legal)
            ]
            steps.append((before, actions, self.node(after).seen))
        return steps

    def legal(self, seat: int, history: History) -> list[str]:
        return [self.names[seat][action] for action in self.node(history).legal[seat]]

    def read_strategy(self, seat: int, given: Any) -> Any:
        return partial(self.rule, given, seat) if is_policy(given) else given

    def rule(self, policy: Any, seat: int, seen: str | None) -> Floats:
        return self.rule_at(policy, seat, None if seen is None else self._examples.get((seat, seen)))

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
            return Node(state, (WAIT,) * len(idle), np.zeros(len(idle)), idle)
        returns = np.array(state.returns())
        if state.is_terminal():
            return Node(state, tuple(self.told(state, player) for player in self.players), returns, idle)
        movers = self.players if state.is_simultaneous_node() else [state.current_player()]
        legal: list[list[int]] = [
            state.legal_actions(player) if player in movers else [] for player in self.players
        ]
        # OpenSpiel vouches for an information state only at the player's own turn.
        seen = tuple(self.told(state, player) if legal[player] else WAIT for player in self.players)
        return Node(state, seen, returns, tuple(actions or [self.wait] for actions in legal))

    def told(self, state: Any, player: int) -> str:
        """A player's text in a state where it is to move, or where the play is over."""
        text = self._sight(state, player)
        if state.is_terminal():
            return f"{text} payoff {state.returns()[player] + 0:g}"
        return f"{text} " if text == WAIT else text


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
