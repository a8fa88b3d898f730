"""What one player can know of the others: which tracks it keeps, and which of them each strategy acts on."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from conjectural.game.feedback import Feedback, Steps
from conjectural.game.tables.game import SIGHTS, Game
from conjectural.game.tables.strategy import (
    ObservationTable,
    Strategy,
    Table,
    at_known_state,
    on_columns,
)
from conjectural.inference.exact.tracks import BeliefTrack, Track, TrackedRule, rule_track
from conjectural.support.arrays import Floats, Ints
from conjectural.support.defaults import DEFAULT_TREMBLE

Rules = Sequence[tuple[int, Floats]]  # (seat, [1, state or 1, action])


class Perspective:
    """One player's tracks, and everyone's strategy as a function of its position.

    Args:
        played: Each player's strategy, as it was written.
        published: What each player is known to start from. The others filter with these.
        tremble: That of the player's own filter.
        planners: The perspective of each other player who plans, for those whom this one can follow.
        follows_beliefs: If false, every strategy acts on the first track, as in the paper.

    Attributes:
        holder: Whose belief the first track is: the player's own or, if it sees the state, that of one whom
            it follows. None if there is nobody to follow, and the first track is then never read.
        columns: By seat, where the position of each player who is followed lies in this one.
        strategies: `played`, on this player's positions.
    """

    def __init__(
        self,
        game: Game,
        seat: int,
        played: Sequence[Strategy],
        published: Sequence[Strategy],
        tremble: float = DEFAULT_TREMBLE,
        planners: Mapping[int, "Perspective"] | None = None,
        follows_beliefs: bool = True,
    ) -> None:
        self.game = game
        self.seat = seat
        self.informed = "state" in game.sees[seat]
        self._played = played
        followed = dict(planners or {})
        pure = {
            other
            for other, strategy in enumerate(played)
            if (_filters(game, other) if other in followed else is_pure(game, other, strategy))
        }
        for other, strategy in enumerate(played):
            is_read = follows_beliefs and not strategy.is_constant and can_follow(game, seat, other, pure)
            if (
                _filters(game, other)
                and other not in (seat, *followed)
                and (is_read or other == self._watched)
            ):
                followed[other] = Perspective(game, other, published, published, follows_beliefs=False)
        self.holder = (
            next(filter(lambda other: _filters(game, other), sorted(followed)), None)
            if self.informed
            else seat
        )
        self._blocks: list[Sequence[Track]] = []
        self.columns: dict[int, Ints] = {}
        if self.holder not in followed:
            self._add([BeliefTrack(game, seat, tremble)])
        for other in sorted(followed, key=lambda other: other != self.holder):
            self.columns[other] = self._add(followed[other].tracks_for_others)
        self._tracked_rules = {
            other: self._add([track])
            for other, strategy in enumerate(played)
            if isinstance(strategy, ObservationTable)
            and (
                track := rule_track(
                    game, seat, other, strategy.by_observation, first_rule(game, other, strategy)
                )
            )
        }
        self.start = np.concatenate([track.start for block in self._blocks for track in block])
        self.tracks = tuple(
            track.moved(columns, len(self.start))
            for block, columns in zip(self._blocks, self._block_columns(), strict=True)
            for track in block
        )
        self.strategies = tuple(map(self._place, range(len(played))))
        self.schedules = tuple((strategy,) for strategy in self.strategies)

    @property
    def layout(self) -> Hashable:
        """A key that is equal for perspectives whose positions mean the same."""
        return self.holder, *(track.key for track in self.tracks[1:])

    @property
    def _watched(self) -> int | None:
        """Whom a player who sees everything always follows: the first who does not see the state."""
        if self.game.sees[self.seat] != frozenset(SIGHTS):
            return None
        return next((other for other in range(len(self.game.players)) if _filters(self.game, other)), None)

    def _add(self, block: Sequence[Track]) -> Ints:
        self._blocks.append(block)
        return self._block_columns()[-1]

    def _block_columns(self) -> list[Ints]:
        sizes = [sum(len(track.start) for track in block) for block in self._blocks]
        return [np.arange(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]

    def _place(self, seat: int) -> Strategy:
        strategy = self._played[seat]
        states = len(self.game.states)
        if seat in self._tracked_rules:
            return on_columns(
                TrackedRule(len(self.game.actions[seat])), self._tracked_rules[seat], len(self.start)
            )
        if seat in self.columns and _filters(self.game, seat):
            return on_columns(strategy, self.columns[seat][:states], len(self.start))
        return self.on_first_track(strategy, seat)

    def on_first_track(self, strategy: Strategy, seat: int) -> Strategy:
        """Make the strategy of a player who is not followed act on the first track, or on the state."""
        states = len(self.game.states)
        if self.acts_on_state(seat):
            return at_known_state(strategy, states)
        return on_columns(strategy, np.arange(states), len(self.start))

    def acts_on_state(self, seat: int) -> bool:
        """Whether a player's strategy acts on the state: it sees that but not all, or there is no belief."""
        sees = self.game.sees[seat]
        return self.holder is None or ("state" in sees and sees != frozenset(SIGHTS))

    @cached_property
    def tracks_for_others(self) -> tuple[Track, ...]:
        """The tracks as another player follows them, who must be told what the first is filtered with."""
        first = self.tracks[0]
        if isinstance(first, BeliefTrack) and not first.expects:
            first = replace(first, expects=self.strategies)
        return first, *self.tracks[1:]

    @cached_property
    def first_rules(self) -> dict[int, Floats]:
        """By seat, the first step's rule of those who play by an observation that no track holds."""
        return {
            seat: first_rule(self.game, seat, strategy)[None]
            for seat, strategy in enumerate(self._played)
            if isinstance(strategy, ObservationTable) and seat not in (self.seat, *self._tracked_rules)
        }

    @cached_property
    def _unowned(self) -> int:
        """How many leading tracks to skip in following others: 1 if the first is the player's own belief."""
        return int(self.holder in (None, self.seat))

    def followed_at_start(self, belief: Floats | None) -> Floats:
        """A position without the player's own belief, where everyone begins from `belief` if it is given."""
        parts = [
            belief if belief is not None and isinstance(track, BeliefTrack) else track.start
            for track in self.tracks[self._unowned :]
        ]
        return np.concatenate([np.empty(0), *parts])

    def position(self, belief: Floats, followed: Floats) -> Floats:
        if not len(followed):
            return belief
        return np.concatenate([belief, followed]) if self._unowned else followed

    def follow(self, position: Floats, feedback: Feedback, rules: Rules) -> Floats:
        """The followed tracks after a step. An unseen action is taken to be the one that `rules` predict."""
        if len(self.tracks) == self._unowned:
            return position[:0]
        actions, observations = np.zeros((2, 1, len(self.game.players)), dtype=np.int64)
        for seat, rule in rules:
            actions[0, seat] = rule[0, 0].argmax()
        actions[0, self.seat] = feedback.action
        observations[0, self.seat] = feedback.observation
        steps = Steps(
            actions if feedback.actions is None else np.array([feedback.actions]),
            observations if feedback.observations is None else np.array([feedback.observations]),
        )
        return follow_tracks(self.tracks, self._unowned, position[None], steps).ravel()


def follow_tracks(tracks: Sequence[Track], first: int, positions: Floats, steps: Steps) -> Floats:
    """`[step, column]`: the tracks from the one at `first` on, after a step from each position."""
    ends = accumulate(len(track.start) for track in tracks)
    spans = [(track, slice(end - len(track.start), end)) for track, end in zip(tracks, ends, strict=True)]
    return np.hstack([track.follow(positions[:, span], positions, steps) for track, span in spans[first:]])


def can_follow(game: Game, seat: int, holder: int, pure: Collection[int] = ()) -> bool:
    """Whether a player knows the holder's actions and observations. It can work out the actions of `pure`."""
    everyone = range(len(game.players))
    mine = game.sees[seat]
    theirs = game.sees[holder]
    return all(
        other == seat or sight in mine or len(spaces[other]) == 1 or other in worked_out
        for sight, spaces, worked_out in (
            ("actions", game.actions, pure),
            ("observations", game.observations, ()),
        )
        for other in (everyone if sight in theirs else [holder])
    )


def first_rule(game: Game, seat: int, strategy: ObservationTable) -> Floats:
    """`[state or 1, action]`: before any observation, the mean over those that a player might get."""
    table: Floats = strategy.table[0]
    return table if "state" in game.sees[seat] or len(table) == 1 else (game.start @ table)[None]


def _filters(game: Game, seat: int) -> bool:
    return "state" not in game.sees[seat]


def is_pure(game: Game, seat: int, strategy: Strategy) -> bool:
    """Whether the player's belief alone decides its action."""
    if not isinstance(strategy, Table) or isinstance(strategy, ObservationTable) or not _filters(game, seat):
        return False
    return strategy.table.shape[1] == 1 and bool((strategy.table.max(axis=2) == 1).all())
