"""Cassandra's .pomdp format, and its extension to several agents, .dpomdp.

A file that declares no observations is a Markov decision process. It is read as if it had one observation,
and its player sees the state.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from conjectural.formats.preamble import STATEMENTS, Preamble, find, read_preamble
from conjectural.formats.tables import Reward, Transitions, expected_rewards
from conjectural.formats.tokens import LineError, Tokens, is_number, is_whole, naming_line, on_line
from conjectural.game.checks import Axis, distributions, sparse_distributions
from conjectural.game.game import Game, Player
from conjectural.game.names import Names
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.limits import check_limit

Field = list[str]


def read_pomdp(text: str, discount: float | None) -> Game:
    tokens = Tokens(text)
    reader = _Reader(tokens, read_preamble(tokens))
    while tokens:
        with on_line(tokens.line()):
            reader.read_statement()
    return reader.game(discount)


class _Reader:
    def __init__(self, tokens: Tokens, preamble: Preamble) -> None:
        self._tokens, self._preamble = tokens, preamble
        self._state_count = len(preamble.states)
        joint_actions = prod(map(len, preamble.actions))
        self._shape = (joint_actions, self._state_count, prod(map(len, preamble.observations)))
        with on_line(tokens.line()):
            check_limit("ENTRIES", prod(self._shape), "entries of the observation kernel")
            self._transitions = Transitions(self._state_count, joint_actions)
        self._kernel = np.ones(self._shape) if preamble.fully_observed else np.zeros(self._shape)
        self._kernel_lines = np.zeros(self._shape[:2], dtype=np.int64)
        self._rewards: list[Reward] = []

    def read_statement(self) -> None:
        line, word = self._tokens.line(), self._tokens.peek()
        if word not in STATEMENTS or self._tokens.peek(1) != ":":
            hint = " The statement before has too many numbers." if is_number(word) else ""
            raise ConjecturalError(f"expected T:, O: or R:, but found {quote(word)}.{hint}")
        self._tokens.take(2)
        action, *fields = self._fields(most=4 if word == "R" else 3)
        if self._preamble.fully_observed and (word == "O" or len(fields) == 3):
            raise ConjecturalError(
                f"this {word}: line is about observations, but `observations:` is missing. Declare them, or "
                "for a fully observed game write no O: line, and rewards as `R: action : state : next state`."
            )
        actions = _select(action, self._preamble.actions, "action")
        {"T": self._transition, "O": self._observation, "R": self._reward}[word](actions, fields, line)

    def _fields(self, most: int) -> list[Field]:
        """In .pomdp colons stand between fields of one word. In .dpomdp a colon ends each field."""
        tokens = self._tokens
        if not self._preamble.decentralised:
            fields = [tokens.take()]
            while len(fields) < most and tokens.skip(":"):
                fields.append(tokens.take())
            tokens.skip(":")
            return fields
        line, fields = tokens.line(), [tokens.take(tokens.rest_of_field())]
        if len(fields[0]) > 1 and fields[0][-1] in ("uniform", "identity"):
            raise ConjecturalError(f"put a colon between the joint action and `{fields[0][-1]}`.")
        tokens.skip(":")
        while (
            len(fields) < most
            and tokens.line() == line
            and tokens.peek(count := tokens.rest_of_field()) == ":"
        ):
            fields.append(tokens.take(count))
            tokens.skip(":")
        return fields

    def _states(self, field: Field) -> Ints:
        return _select(field, [self._preamble.states], "state")

    def _probabilities(self, rows: int, columns: int, line: int) -> tuple[Floats, Sequence[int]]:
        """`[row, column]`, and the line where each row begins."""
        if self._tokens.skip("uniform"):
            return np.broadcast_to(1 / columns, (rows, columns)), [line] * rows
        values, lines = self._tokens.numbers(rows * columns)
        if (wrong := np.flatnonzero((values < 0) | (values > 1.001))).size:
            value = values[wrong[0]]
            cause = "is negative" if value < 0 else "is above 1, so its row cannot sum to 1"
            raise LineError(f"line {lines[wrong[0]]}: the probability {value:g} {cause}.")
        return values.reshape(rows, columns), lines[::columns]

    def _transition(self, actions: Ints, fields: list[Field], line: int) -> None:
        table, count, tokens = self._transitions, self._state_count, self._tokens
        if not fields and tokens.skip("identity"):
            table.set_identity(actions, line)
            return
        if not fields and tokens.peek() not in ("uniform", "reset"):
            matrix, lines = self._probabilities(count, count, line)
            for state in range(count):
                table.set_rows(table.rows(actions, np.array([state])), matrix[state], lines[state])
            return
        rows = table.rows(actions, self._states(fields[0] if fields else ["*"]))
        if len(fields) < 2:
            reset = tokens.skip("reset")
            table.set_rows(
                rows, self._preamble.start if reset else self._probabilities(1, count, line)[0][0], line
            )
        elif fields[1] == ["*"]:
            table.set_rows(rows, np.full(count, self._probability(line)), line)
        else:
            table.set_entries(rows, int(self._states(fields[1])[0]), self._probability(line), line)

    def _probability(self, line: int) -> float:
        if self._tokens.peek() == "uniform":
            raise ConjecturalError("`uniform` stands for a row or a matrix, not for one entry.")
        return float(self._probabilities(1, 1, line)[0][0, 0])

    def _observation(self, actions: Ints, fields: list[Field], line: int) -> None:
        _, states, observations = self._shape
        rows = np.ix_(actions, self._states(fields[0] if fields else ["*"]))
        self._kernel_lines[rows] = line
        if len(fields) == 2:
            seen = _select(fields[1], self._preamble.observations, "observation")
            self._kernel[rows[0][..., None], rows[1][..., None], seen] = self._probability(line)
        elif not fields and self._tokens.skip("identity"):
            if states != observations:
                raise ConjecturalError("`identity` needs as many observations as states.")
            self._kernel[rows] = np.eye(states)
        else:
            self._kernel[rows], self._kernel_lines[rows] = self._probabilities(
                1 if fields else states, observations, line
            )

    def _reward(self, actions: Ints, fields: list[Field], line: int) -> None:
        if not fields:
            if not self._preamble.fully_observed:
                raise ConjecturalError("R: needs an action and then a state.")
            for state in range(self._state_count):
                values = self._tokens.numbers(self._state_count)[0][:, None]
                self._rewards.append(
                    Reward(self._transitions.rows(actions, np.array([state])), None, None, values)
                )
            return
        rows = self._transitions.rows(actions, self._states(fields[0]))
        next_state = int(self._states(fields[1])[0]) if len(fields) > 1 and fields[1] != ["*"] else None
        seen = None
        if len(fields) == 3 and set(fields[2]) != {"*"}:
            seen = _select(fields[2], self._preamble.observations, "observation")
        shape = self._shape[len(fields) :]
        self._rewards.append(
            Reward(rows, next_state, seen, self._tokens.numbers(prod(shape))[0].reshape(shape))
        )

    def game(self, discount: float | None) -> Game:
        preamble, count = self._preamble, self._state_count
        acting = [Axis("action", names) for names in preamble.actions]
        state, arrived = Axis("state", preamble.states), Axis("next state", preamble.states)
        action_shape = [len(names) for names in preamble.actions]
        with naming_line("T", self._transitions.lines):
            needed = np.ones(len(self._transitions.lines), dtype=np.bool_)
            transition = sparse_distributions(self._transitions.matrix(), [state, *acting, arrived], needed)
        with naming_line("O", self._kernel_lines.ravel()):
            seen = Axis("observation", [""] * self._shape[2])
            kernel = distributions(self._kernel.reshape(*action_shape, count, -1), [*acting, arrived, seen])
        rewards = expected_rewards(self._rewards, transition, kernel.reshape(self._shape))
        cost = preamble.sign * rewards.reshape(count, *action_shape) + 0.0
        discount = preamble.discount if discount is None else discount
        if preamble.fully_observed:
            player = Player(preamble.agents[0], preamble.actions[0], cost, sees=["state"])
            return Game(preamble.states, [player], transition, start=preamble.start, discount=discount)
        players = [
            Player(name, actions, cost, observations=observations)
            for name, actions, observations in zip(
                preamble.agents, preamble.actions, preamble.observations, strict=True
            )
        ]
        return Game(
            preamble.states,
            players,
            transition,
            start=preamble.start,
            discount=discount,
            joint_observation_kernel=kernel.reshape(*action_shape, count, *map(len, preamble.observations)),
        )


def _select(field: Field, spaces: Sequence[Names], kind: str) -> Ints:
    """The joint indices that a field names: one word per agent, one joint index, or a lone *."""
    total = prod(map(len, spaces))
    if field == ["*"]:
        return np.arange(total)
    if len(field) == 1 and len(spaces) > 1 and is_whole(field[0]):
        if int(field[0]) >= total:
            raise ConjecturalError(
                f"joint {kind} index {field[0]} is out of range. It must be below {total}."
            )
        return np.array([int(field[0])])
    if len(field) != len(spaces):
        raise ConjecturalError(
            f"expected {len(spaces)} word(s) for the {kind}, but found {quote(' '.join(field))}."
        )
    joint = [0]
    for word, names in zip(field, spaces, strict=True):
        own = range(len(names)) if word == "*" else [find(word, names, kind)]
        joint = [earlier * len(names) + index for earlier in joint for index in own]
    return np.array(joint)
