"""What a player keeps up to date from its feedback, because somebody's strategy acts on it.

Each such vector is a track. A player's position is its tracks, end to end. The first is always a belief,
and most positions hold nothing else.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from conjectural.game.feedback import Steps
from conjectural.game.tables.classes import proportional_groups
from conjectural.game.tables.game import Game
from conjectural.game.tables.kernel import Kernel
from conjectural.game.tables.strategy import Strategy, on_columns
from conjectural.inference.exact.belief import uniform_weights, update_beliefs
from conjectural.support.arrays import Floats, Ints, digest
from conjectural.support.limits import check_limit

# Rules that agree to this many decimals are one rule.
_DECIMALS = 12


class Track(Protocol):
    @property
    def holder(self) -> int:
        """The player whose feedback moves it."""

    @property
    def start(self) -> Floats: ...

    @property
    def key(self) -> Hashable:
        """A key for caches, equal only for tracks that move alike."""

    @property
    def expects(self) -> Sequence[Strategy]:
        """The strategies that its update relies on."""

    def follow(self, tracked: Floats, positions: Floats, steps: Steps) -> Floats:
        """`[step, column]`: the track after each step. `own` is its columns of `positions`."""

    def labels(self, steps: Steps) -> Ints:
        """`[step, label]`: equal where the steps' observations move it alike."""

    def moved(self, columns: Ints, width: int) -> "Track":
        """The same track, once its position has become `columns` of a wider one."""


@dataclass(frozen=True, eq=False)
class BeliefTrack:
    """The belief of `holder`, who filters as if the players followed `expects`, up to a tremble.

    A player's own belief expects nothing here: it is filtered with whatever the player predicts.
    """

    game: Game
    holder: int
    tremble: float
    expects: tuple[Strategy, ...] = ()

    @property
    def start(self) -> Floats:
        return self.game.start

    @cached_property
    def key(self) -> Hashable:
        others = tuple(expect.key for seat, expect in enumerate(self.expects) if seat != self.holder)
        return self.game, self.holder, self.tremble, others

    def weights(self, positions: Floats) -> Floats:
        rules = [
            (seat, expect.rules(positions)) for seat, expect in enumerate(self.expects) if seat != self.holder
        ]
        return self.game.move_weights(rules, self.tremble)

    def follow(self, tracked: Floats, positions: Floats, steps: Steps) -> Floats:
        game = self.game
        holder = self.holder
        actions = steps.seen_actions(game, holder)
        seen = steps.seen_observations(game, holder)
        return self.update(tracked, actions, seen, self.weights(positions))

    def update(
        self, beliefs: Floats, actions: Ints, seen: Ints, weights: Floats, kernel: Kernel | None = None
    ) -> Floats:
        """Update beliefs. One that excludes its feedback starts again from a uniform belief."""
        game = self.game
        holder = self.holder
        updated, logs = update_beliefs(
            game, holder, np.ascontiguousarray(beliefs), actions, seen, weights, kernel
        )
        if (lost := np.flatnonzero(logs == -np.inf)).size:
            anywhere = np.tile(game.belief(None), (len(lost), 1))
            anything = uniform_weights(game, holder)
            afresh, logs = update_beliefs(game, holder, anywhere, actions[lost], seen[lost], anything, kernel)
            updated[lost] = np.where(logs[:, None] > -np.inf, afresh, beliefs[lost])
        return updated

    def labels(self, steps: Steps) -> Ints:
        groups = proportional_groups(self.game.seen_kernel(self.holder).table)
        return groups[steps.seen_observations(self.game, self.holder), None]

    def moved(self, columns: Ints, width: int) -> "BeliefTrack":
        return replace(self, expects=tuple(on_columns(expect, columns, width) for expect in self.expects))


@dataclass(frozen=True, eq=False)
class RuleTrack:
    """The rule that a player who plays by its last observation will follow, given what `holder` has seen."""

    game: Game
    holder: int
    start: Floats  # [state × action], or [action], as is each of `rules`
    rules: Floats
    rule_of: Ints  # [holder's seen action or 1, holder's seen observation]
    expects = ()

    @cached_property
    def key(self) -> Hashable:
        return self.holder, digest(self.start, self.rules, self.rule_of)

    def follow(self, tracked: Floats, positions: Floats, steps: Steps) -> Floats:
        action = np.minimum(steps.seen_actions(self.game, self.holder), len(self.rule_of) - 1)
        return self.rules[self.rule_of[action, steps.seen_observations(self.game, self.holder)]]

    def labels(self, steps: Steps) -> Ints:
        return self.rule_of.T[steps.seen_observations(self.game, self.holder)]

    def moved(self, columns: Ints, width: int) -> "RuleTrack":
        return self


class TrackedRule(Strategy):
    """The strategy that plays whatever a `RuleTrack` holds."""

    reads_belief = False

    def __init__(self, actions: int) -> None:
        self._actions = actions

    def rules(self, beliefs: Floats) -> Floats:
        return beliefs.reshape(len(beliefs), -1, self._actions)

    @cached_property
    def key(self) -> Hashable:
        return "tracked", self._actions


def rule_track(game: Game, holder: int, seat: int, by_observation: Floats, first: Floats) -> RuleTrack | None:
    """A track of the rule that `seat` plays, starting at `first[state or 1, action]`.

    None if the holder's feedback says no more of that player's observation than the state does.
    """
    counts = [len(names) for names in game.observations]
    if "observations" in game.sees[holder]:
        rules = by_observation[np.unravel_index(np.arange(np.prod(counts)), counts)[seat]][None, :, None]
    elif holder == seat:
        rules = by_observation[None, :, None]
    elif game.correlated and counts[holder] > 1:
        rules = _given_own_observation(game, holder, seat, by_observation)
    else:
        return None
    rows = max(rules.shape[2], len(first))
    check_limit("ENTRIES", rules.size // rules.shape[2] * rows, "entries of the rules by observation")
    flat = np.broadcast_to(rules, (*rules.shape[:2], rows, rules.shape[3])).reshape(-1, rows * rules.shape[3])
    _, examples, rule_of = np.unique(flat.round(_DECIMALS), axis=0, return_index=True, return_inverse=True)
    start = np.broadcast_to(first, (rows, first.shape[1])).ravel()
    return RuleTrack(game, holder, start, flat[examples], rule_of.reshape(rules.shape[:2]))


def _given_own_observation(game: Game, holder: int, seat: int, by_observation: Floats) -> Floats:
    """`[seen action or 1, holder's observation, state, action]`: the rule that the holder expects of `seat`.

    Actions that the holder does not see count as equally likely.
    """
    joint = game.joint_kernel
    players = range(len(game.players))
    if len(joint) > 1 and "actions" not in game.sees[holder]:
        split = joint.reshape(*map(len, game.actions), *joint.shape[1:])
        joint = split.mean(axis=tuple(other for other in players if other != holder))
    split = joint.reshape(*joint.shape[:2], *map(len, game.observations))
    pair = split.sum(axis=tuple(2 + other for other in players if other not in (holder, seat)))
    pair = pair.transpose((0, 2, 1, 3) if holder < seat else (0, 3, 1, 2))
    pair = np.where(pair.any(axis=3, keepdims=True), pair, game.own_kernel(seat)[0])
    return np.asarray(pair / pair.sum(axis=3, keepdims=True) @ by_observation)
