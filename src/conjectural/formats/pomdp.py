"""Cassandra's .pomdp format, and its extension to several agents, .dpomdp.

A file that declares no observations is a Markov decision process. It is read as if it had one observation,
and its player sees the state.
"""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np

from conjectural.formats.preamble import STATEMENTS, Preamble, find, read_preamble
from conjectural.formats.rewards import ANY, Rewards
from conjectural.formats.tables import StatedTable, held_kernel
from conjectural.formats.tokens import LineError, Tokens, is_number, is_whole, naming_line, on_line
from conjectural.game.names import Names
from conjectural.game.tables.checks import Axis, sparse_distributions
from conjectural.game.tables.dynamics import check_numbering
from conjectural.game.tables.game import Game, Player
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote

Field = list[str]

_LARGEST_PROBABILITY = 1.001


def read_pomdp(text: str, discount: float | None) -> Game:
    tokens = Tokens(text)
    reader = _Reader(tokens, read_preamble(tokens))
    while tokens:
        with on_line(tokens.line()):
            if not reader.read_plain_entry():
                reader.read_statement()
    return reader.game(discount)


class _Reader:
    def __init__(self, tokens: Tokens, preamble: Preamble) -> None:
        self._tokens = tokens
        self._preamble = preamble
        states = len(preamble.states)
        joint_actions = prod(map(len, preamble.actions))
        self._shape = (joint_actions, states, prod(map(len, preamble.observations)))
        with on_line(tokens.line()):
            check_numbering(states, joint_actions, states * self._shape[2])
            self._transitions = StatedTable(states * joint_actions, states, "the transition")
            self._kernel = StatedTable(joint_actions * states, self._shape[2], "the observation kernel")
        if preamble.fully_observed:
            self._kernel.set_rows(np.arange(joint_actions * states), self._kernel.constant(1.0), 0)
        self._rewards = Rewards(*self._shape)

    def read_plain_entry(self) -> bool:
        """Read the next statement if it sets one number, as nearly all do in a large file. This is quick."""
        preamble = self._preamble
        line = self._tokens.line()
        kind = self._tokens.peek()
        length = 10 if kind == "R" and not preamble.fully_observed else 8
        words = self._tokens.upcoming(length)
        if preamble.decentralised or words[1:-1:2] != [":"] * (length // 2 - 1) or not is_number(words[-1]):
            return False
        if len(words) < length or (kind == "O" and preamble.fully_observed):
            return False
        spaces = self._spaces.get(kind, ())
        indices = [space.get(word) for space, word in zip(spaces, words[2:-1:2], strict=False)]
        named = [index for index in indices if index is not None]
        number = float(words[-1])
        if len(named) < length // 2 - 1:
            return False
        if kind == "R" and abs(number) < np.inf:
            self._rewards.set_one(named[0], named[1], named[2], (*named, ANY)[3], number)
        elif ANY in named or not 0 <= number <= _LARGEST_PROBABILITY:
            return False
        elif kind == "T":
            self._transitions.set_entry(named[1] * self._shape[0] + named[0], named[2], number, line)
        else:
            self._kernel.set_entry(named[0] * self._shape[1] + named[1], named[2], number, line)
        self._tokens.take(length)
        return True

    @cached_property
    def _spaces(self) -> dict[str, tuple[dict[str, int], ...]]:
        """For each kind of statement, what the words in its fields mean."""
        preamble = self._preamble
        action, state, seen = (
            {**{str(index): index for index in range(len(names))}, **names.positions, "*": ANY}
            for names in (preamble.actions[0], preamble.states, preamble.observations[0])
        )
        return {"T": (action, state, state), "O": (action, state, seen), "R": (action, state, state, seen)}

    def read_statement(self) -> None:
        line = self._tokens.line()
        word = self._tokens.peek()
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
        """Read a statement's fields. Colons part single words in .pomdp, and end fields in .dpomdp."""
        tokens = self._tokens
        if not self._preamble.decentralised:
            fields = [tokens.take()]
            while len(fields) < most and tokens.skip(":"):
                fields.append(tokens.take())
            tokens.skip(":")
            return fields
        line = tokens.line()
        fields = [tokens.take(tokens.rest_of_field())]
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

    def _state(self, field: Field) -> int:
        return ANY if field == ["*"] else int(_select(field, [self._preamble.states], "state")[0])

    def _states(self, fields: list[Field]) -> Ints:
        """The states that the first field names, or all if there is none."""
        return _select(fields[0] if fields else ["*"], [self._preamble.states], "state")

    def _probabilities(self, rows: int, columns: int) -> tuple[Floats, Sequence[int]]:
        """Read probabilities as `[row, column]`, with the line where each row begins."""
        values, lines = self._tokens.numbers(rows * columns)
        if (wrong := np.flatnonzero((values < 0) | (values > _LARGEST_PROBABILITY))).size:
            value = values[wrong[0]]
            cause = "is negative" if value < 0 else "is above 1, so its row cannot sum to 1"
            raise LineError(f"line {lines[wrong[0]]}: the probability {value:g} {cause}.")
        return values.reshape(rows, columns), lines[::columns]

    def _probability(self) -> float:
        if self._tokens.peek() == "uniform":
            raise ConjecturalError("`uniform` stands for a row or a matrix, not for one entry.")
        return float(self._probabilities(1, 1)[0][0, 0])

    def _transition(self, actions: Ints, fields: list[Field], line: int) -> None:
        rows = actions[:, None] + self._states(fields) * self._shape[0]
        if len(fields) < 2 and self._tokens.skip("reset"):
            self._transitions.set_rows(rows, self._reset, line)
        else:
            self._fill(self._transitions, rows, fields, [self._preamble.states], "state", line)

    @cached_property
    def _reset(self) -> int:
        return self._transitions.pattern(self._preamble.start)

    def _observation(self, actions: Ints, fields: list[Field], line: int) -> None:
        rows = actions[:, None] * self._shape[1] + self._states(fields)
        self._fill(self._kernel, rows, fields, self._preamble.observations, "observation", line)

    def _fill(
        self,
        table: StatedTable,
        rows: Ints,
        fields: list[Field],
        columns: Sequence[Names],
        kind: str,
        line: int,
    ) -> None:
        """Read what a statement puts in `rows[action, state]`."""
        if len(fields) == 2 and fields[1] == ["*"]:
            table.set_rows(rows, table.constant(self._probability()), line)
        elif len(fields) == 2:
            table.set_entries(rows[..., None], _select(fields[1], columns, kind), self._probability(), line)
        elif self._tokens.skip("uniform"):
            table.set_rows(rows, table.constant(1 / table.width), line)
        elif not fields and self._tokens.skip("identity"):
            if self._shape[1] != table.width:
                raise ConjecturalError("`identity` needs as many observations as states.")
            table.set_identity(rows, line)
        elif fields:
            table.set_rows(rows, table.pattern(self._probabilities(1, table.width)[0][0]), line)
        else:
            matrix, lines = self._probabilities(self._shape[1], table.width)
            for own_rows, probabilities, own_line in zip(rows.T, matrix, lines, strict=True):
                table.set_rows(own_rows, table.pattern(probabilities), own_line)

    def _reward(self, actions: Ints, fields: list[Field], line: int) -> None:
        states = self._shape[1]
        seen = np.array([ANY])
        if not fields:
            if not self._preamble.fully_observed:
                raise ConjecturalError("R: needs an action and then a state.")
            for state in range(states):
                self._rewards.set(actions, state, ANY, seen, self._tokens.numbers(states)[0][:, None])
            return
        state = self._state(fields[0])
        next_state = self._state(fields[1]) if len(fields) > 1 else ANY
        if len(fields) == 3 and set(fields[2]) != {"*"}:
            seen = _select(fields[2], self._preamble.observations, "observation")
        shape = self._shape[len(fields) :]
        values = self._tokens.numbers(prod(shape))[0].reshape(shape)
        self._rewards.set(actions, state, next_state, seen, values)

    def game(self, discount: float | None) -> Game:
        preamble = self._preamble
        count = self._shape[1]
        acting = [Axis("action", names) for names in preamble.actions]
        state = Axis("state", preamble.states)
        arrived = Axis("next state", preamble.states)
        action_shape = [len(names) for names in preamble.actions]
        with naming_line("T", self._transitions.lines):
            transition = sparse_distributions(self._transitions.matrix(), [state, *acting, arrived])
        with naming_line("O", self._kernel.lines):
            seen = Axis("observation", [""] * self._shape[2])
            kernel = sparse_distributions(self._kernel.matrix(), [*acting, arrived, seen])
        cost = preamble.sign * self._rewards.expected(transition, kernel).reshape(count, *action_shape) + 0.0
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
            joint_observation_kernel=held_kernel(
                kernel, [*action_shape, count, *map(len, preamble.observations)]
            ),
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
        meant = range(len(names)) if word == "*" else [find(word, names, kind)]
        joint = [earlier * len(names) + index for earlier in joint for index in meant]
    return np.array(joint)
