"""One stage of a repeated game, as each learner conceives of it.

A player's type is all that it has seen when it acts: its observation, or everyone's, and perhaps the
state. A profile holds one array per player, `[type, action]`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from conjectural.game.feedback import Steps
from conjectural.game.names import Names
from conjectural.game.tables.checks import Axis
from conjectural.game.tables.game import Game, distribution_over
from conjectural.game.tables.strategy import ObservationTable, Strategy
from conjectural.inference.exact.tracks import rule_track
from conjectural.learning.learner import Learner
from conjectural.learning.opponents.fixed import OpponentModel
from conjectural.support.arrays import Bools, Floats, Ints, sums_by
from conjectural.support.errors import ConjecturalError, quote, within
from conjectural.support.limits import check_limit

Profile = Sequence[Floats]


@dataclass(frozen=True)
class Conjectured:
    """What a learner expects under each conjecture. `others` runs over the other players' joint actions."""

    names: tuple[str, ...]
    costs: Floats  # [conjecture, type, action] as it expects them
    predictions: Floats  # [conjecture, type, others], the chance of both, with the tremble
    exact_predictions: Floats  # the same without it


class StageGame:
    """One stage of a repeated game. `seats` holds each player's learner, or the strategy it is fixed to."""

    def __init__(self, game: Game, seats: Sequence[Learner | Strategy]) -> None:
        if not game.repeated:
            raise ConjecturalError(
                "Berk-Nash equilibrium is defined for repeated games. Set `repeated = true`."
            )
        if not all(choices.is_complete for choices in game.choices):
            raise ConjecturalError("Berk-Nash equilibrium needs every action to be legal in every state.")
        self.game = game
        # An event is a state and a joint observation that can occur together.
        self._events = np.flatnonzero(_joint(game))
        self._chances = _joint(game).ravel()[self._events]
        check_limit("ENTRIES", 10 * len(self._events) * game.joint_count, "entries of the stage game")
        self._type_keys = [np.unique(self._keys(seat, self._events)) for seat in range(len(seats))]
        self._types = [
            np.searchsorted(keys, self._keys(seat, self._events)) for seat, keys in enumerate(self._type_keys)
        ]
        self.types = [self._type_names(seat) for seat in range(len(seats))]
        self.conjectured = {
            seat: self._conjectured(player)
            for seat, player in enumerate(seats)
            if isinstance(player, Learner)
        }
        self.fixed = {
            seat: self._fixed(seat, player)
            for seat, player in enumerate(seats)
            if isinstance(player, Strategy)
        }

    def type_of(self, seat: int, states: Ints, observations: Ints) -> Ints:
        """`[step]`: the player's type, from `states[step]` and `observations[step, player]`."""
        shape = [len(self.game.states), *map(len, self.game.observations)]
        return np.searchsorted(
            self._type_keys[seat], self._keys(seat, np.ravel_multi_index((states, *observations.T), shape))
        )

    def outcomes(self, seat: int, profile: Profile) -> Floats:
        """`[type, others]`: the true chance of the player's type and of what the others then do."""
        chances = self._chances[:, None]
        for other, strategy in enumerate(profile):
            if other != seat:
                chances = (chances[:, :, None] * strategy[self._types[other], None, :]).reshape(
                    len(chances), -1
                )
        outcomes = np.zeros((len(self.types[seat]), chances.shape[1]))
        np.add.at(outcomes, self._types[seat], chances)
        return outcomes

    def by_name(self, profile: Profile) -> dict[str, dict[str, dict[str, float]]]:
        return {
            player: {
                kind: dict(zip(actions, rule, strict=True))
                for kind, rule in zip(types, strategy.tolist(), strict=True)
            }
            for player, types, actions, strategy in zip(
                self.game.players, self.types, self.game.actions, profile, strict=True
            )
        }

    def profile(self, strategies: Mapping[str, Mapping[str, Any]]) -> Profile:
        """Read a profile from the form that `by_name` gives. A fixed player may be left out."""
        profile = dict(self.fixed)
        for player, rules in strategies.items():
            seat = self.game.seat(player)
            with within(player):
                by_type = {self.types[seat].find(kind, "observation"): rule for kind, rule in rules.items()}
                if missing := [kind for index, kind in enumerate(self.types[seat]) if index not in by_type]:
                    raise ConjecturalError(f"observation {quote(missing[0])} is missing.")
                actions = Axis("action", self.game.actions[seat])
                profile[seat] = np.array(
                    [distribution_over(actions, by_type[index]) for index in sorted(by_type)]
                )
        if absent := [name for seat, name in enumerate(self.game.players) if seat not in profile]:
            raise ConjecturalError(f"the strategy of {quote(absent[0])} is missing.")
        return [profile[seat] for seat in sorted(profile)]

    def _seen(self, seat: int) -> Bools:
        """Which of the state and the players' observations are part of the type."""
        sees = self.game.sees[seat]
        return np.array(
            [
                "state" in sees,
                *(other == seat or "observations" in sees for other in range(len(self.game.players))),
            ]
        )

    def _keys(self, seat: int, events: Ints) -> Ints:
        shape = [len(self.game.states), *map(len, self.game.observations)]
        return np.asarray(
            np.ravel_multi_index(tuple(np.unravel_index(events, shape) * self._seen(seat)[:, None]), shape)
        )

    def _type_names(self, seat: int) -> Names:
        spaces = [self.game.states, *self.game.observations]
        shown = [axis for axis in np.flatnonzero(self._seen(seat)).tolist() if len(spaces[axis]) > 1]
        parts = np.unravel_index(self._type_keys[seat], [len(space) for space in spaces])
        return Names(
            "/".join(spaces[axis][index[axis]] for axis in shown) or spaces[1 + seat][0]
            for index in zip(*parts, strict=True)
        )

    def _type_and_state(self, seat: int, version: Game) -> Floats:
        """`[type, state]`: the chance of both in a version of the game."""
        joint = _joint(version)
        type_keys = self._type_keys[seat]
        states = len(version.states)
        keys = self._keys(seat, np.arange(joint.size))
        state = np.arange(states).repeat(joint.shape[1])
        real = np.isin(keys, type_keys)
        flat = np.searchsorted(type_keys, keys[real]) * states + state[real]
        return sums_by(flat, joint.ravel()[real], len(type_keys) * states).reshape(-1, states)

    def _beliefs(self, seat: int, version: Game) -> Floats:
        joint = self._type_and_state(seat, version)
        joint = np.where(joint.any(axis=1, keepdims=True), joint, self._type_and_state(seat, self.game))
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def _fixed(self, seat: int, strategy: Strategy) -> Floats:
        if isinstance(strategy, ObservationTable):
            shape = [len(self.game.states), *map(len, self.game.observations)]
            return np.asarray(
                strategy.by_observation[np.unravel_index(self._type_keys[seat], shape)[1 + seat]]
            )
        beliefs = self._beliefs(seat, self.game)
        return np.asarray((beliefs[:, :, None] * strategy.rules(beliefs)).sum(axis=1))

    def _rules(self, seat: int, version: Game, beliefs: Floats, other: int, strategy: Strategy) -> Floats:
        """`[type or 1, state or 1, action]`: another's play, given what the type says of its observation."""
        if isinstance(strategy, ObservationTable) and (
            track := rule_track(version, seat, other, strategy.by_observation, strategy.table[0])
        ):
            shape = [len(self.game.states), *map(len, self.game.observations)]
            observations = np.column_stack(np.unravel_index(self._type_keys[seat], shape)[1:])
            rules = track.follow(beliefs, beliefs, Steps(0 * observations, observations))
            return rules.reshape(len(beliefs), -1, len(self.game.actions[other]))
        return strategy.rules(beliefs)

    def _conjectured(self, learner: Learner) -> Conjectured:
        parts = [self._conceive(learner.seat, model, learner.settings.tremble) for model in learner.models]
        return Conjectured(
            tuple(model.name for model in learner.models),
            *(np.array(part) for part in zip(*parts, strict=True)),
        )

    def _conceive(self, seat: int, model: OpponentModel, tremble: float) -> tuple[Floats, Floats, Floats]:
        game = model.game
        if any(model.lookaheads) or model.learns:
            what = "is learned" if model.learns else "plans"
            raise ConjecturalError(
                f"conjecture {quote(model.name)} {what}, but equilibrium needs a fixed strategy."
            )
        beliefs = self._beliefs(seat, game)
        joint = self._type_and_state(seat, game)
        others = (pair for pair in enumerate(model.bases) if pair[0] != seat)
        rules = [(other, self._rules(seat, game, beliefs, other, base)) for other, base in others]

        def split(by_move: Floats) -> Floats:
            """Reshape values by move to `[type, state, action, others]`."""
            shaped = np.broadcast_to(by_move, (len(beliefs), by_move.shape[-1])).reshape(
                *beliefs.shape, *map(len, game.actions)
            )
            return np.moveaxis(shaped, 2 + seat, 2).reshape(*beliefs.shape, len(game.actions[seat]), -1)

        exact, trembling = (split(game.move_weights(rules, share)) for share in (0.0, tremble))
        costs = np.einsum("ts,tsao,tsao->ta", beliefs, exact, split(game.moves.costs[seat]))
        return (
            costs,
            np.einsum("ts,tso->to", joint, trembling[:, :, 0]),
            np.einsum("ts,tso->to", joint, exact[:, :, 0]),
        )


def _joint(game: Game) -> Floats:
    """`[state, joint observation]`: the chance of both."""
    if game.kernel_of_all.keys is not None:
        raise ConjecturalError("Berk-Nash equilibrium needs observations that depend on the state alone.")
    return np.asarray(game.start[:, None] * game.joint_kernel[0])
