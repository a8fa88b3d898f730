"""Histories of an OpenSpiel game that fit what one player has seen.

`resample_from_infostate` needs one such history to begin from, and a player has only text. So a local search
changes the moves of chance and of the others until the texts agree.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from conjectural.support.arrays import Ints, draw

# Work is counted in moves. A search also ends after so many tries without a gain.
_SEARCH_WORK = 400_000
_PATIENCE = 4000
_SPREADING_WORK = 100
_BUCKETS = 4093
# The distance of a turn that is missing, or of an action of the player's that is not legal.
_BREACH = 1000


class Attempt(NamedTuple):
    distance: int  # 0 if it fits
    moves: tuple[Any, ...]  # of everyone, with simultaneous ones as tuples
    choices: list[int]  # the moves of chance and of the others, after the root
    state: Any


class _Root(NamedTuple):
    """Where attempts begin."""

    state: Any
    moves: tuple[Any, ...]
    turn: int  # how many of the player's turns lie before it


class Matcher:
    """Finds histories in which `seat` saw `texts` at its turns and at the end, and took `actions` between."""

    def __init__(
        self,
        game: Any,
        seat: int,
        texts: Sequence[str],
        actions: Sequence[int],
        told: Callable[[Any, int], str],
        can_resample: bool,
        rng: np.random.Generator,
    ) -> None:
        self._players = range(game.num_players())
        self._seat = seat
        self._texts = texts
        self._actions = actions
        self._told = told
        self._can_resample = can_resample
        self._rng = rng
        self._start = _Root(game.new_initial_state(), (), 0)
        self._is_open = game.get_type().information.name == "PERFECT_INFORMATION"
        self._profiles: dict[int, Ints] = {}
        self._work = 0

    def nearest(self, state: Any, moves: tuple[Any, ...] | None) -> Attempt:
        """A history that fits, or the nearest. `moves` led to `state`, and fitted all but the last text."""
        turn = len(self._texts) - 2
        if moves is None or turn < 0 or not self._is_to_move(state):
            return self._search(self._start, self._listed_after(0), _SEARCH_WORK)
        had_fitted = self._told(state, self._seat) == self._texts[turn]
        # Once the thread is lost, it is seldom found again.
        work = _SEARCH_WORK if had_fitted else _SEARCH_WORK // 20
        onward = self._search(
            _Root(state, moves, turn),
            self._listed_after(len(moves) + 1),
            work if self._is_open else work // 20,
        )
        if not onward.distance or self._is_open:
            return onward
        return self._search(self._start, self._choices_in(onward.moves), work)

    def spread(self, fitting: Attempt, count: int) -> list[tuple[Any, ...]]:
        """Up to `count` histories that fit: a Markov chain, about as if the others played uniformly."""
        if self._is_open:
            return [fitting.moves] * count
        present = self._attempt(self._start, self._choices_in(fitting.moves))
        if present.distance:
            return [fitting.moves]
        histories = [present.moves]
        last_work = self._work + _SPREADING_WORK * count
        while len(histories) < count and self._work < last_work:
            for proposed in (self._resampled, self._changed, self._changed):
                attempt = proposed(present)
                present = present if attempt.distance else attempt
            histories.append(present.moves)
        return histories

    def _listed_after(self, moves: int) -> list[int]:
        """A guess at the choices after so many moves. Where all is open, the text mostly lists them."""
        numbers = re.findall(r"\d+", self._texts[-1].partition(" payoff ")[0]) if self._is_open else []
        return list(map(int, numbers[moves:]))

    def _search(self, root: _Root, choices: list[int], work: int) -> Attempt:
        best = self._attempt(root, choices)
        last_work = self._work + work
        fruitless = 0
        while best.distance and best.choices and self._work < last_work and fruitless < _PATIENCE:
            attempt = self._changed(best, root)
            fruitless = 0 if attempt.distance < best.distance else fruitless + 1
            best = attempt if attempt.distance <= best.distance else best
        return best

    def _changed(self, present: Attempt, root: _Root | None = None) -> Attempt:
        """With one choice made again, and now and then the next ones too."""
        if not present.choices:
            return present
        first = int(self._rng.integers(len(present.choices)))
        redrawn = range(first, first + self._rng.geometric(0.7))
        return self._attempt(root or self._start, present.choices, redrawn, present.distance)

    def _resampled(self, present: Attempt) -> Attempt:
        """What the game's own sampler draws, if it has one. Some stray, so the result is checked."""
        if not self._can_resample or present.state.is_terminal():
            return present
        try:
            moves = present.state.resample_from_infostate(self._seat, self._rng.random).history()
            return self._attempt(self._start, self._choices_in(moves), most=0)
        except RuntimeError:
            self._can_resample = False
            return present

    def _choices_in(self, moves: Sequence[Any]) -> list[int]:
        state = self._start.state.clone()
        choices = []
        for move in moves:
            if isinstance(move, tuple):
                movers = [player for player in self._players if state.legal_actions(player)]
                choices += [move[player] for player in movers if player != self._seat]
                state.apply_actions(list(move))
            else:
                choices += [move] * (state.current_player() != self._seat)
                state.apply_action(move)
        return choices

    def _is_to_move(self, state: Any) -> bool:
        if state.is_simultaneous_node():
            return bool(state.legal_actions(self._seat))
        return bool(state.current_player() == self._seat)

    def _attempt(
        self, root: _Root, wanted: Sequence[int], redrawn: range = range(0), most: float = np.inf
    ) -> Attempt:
        """Play the wanted choices where they are legal. It gives up once the distance is above `most`."""
        state = root.state.clone()
        moves = list(root.moves)
        chooser = _Chooser(wanted, redrawn, self._rng)
        turn = root.turn
        last = len(self._texts) - 1
        distance = 0
        while True:
            self._work += 1
            is_over = state.is_terminal()
            action = 0
            if is_over or self._is_to_move(state):
                distance += self._distance(self._told(state, self._seat), turn)
                if is_over or turn == last or distance > most:
                    distance += _BREACH * (last - turn)
                    self._work += chooser.work
                    return Attempt(distance, tuple(moves), chooser.choices, state)
                legal = state.legal_actions(self._seat)
                action = self._actions[turn] if self._actions[turn] in legal else legal[0]
                distance += _BREACH * (action != self._actions[turn])
                turn += 1
            if state.is_simultaneous_node():
                joint = [
                    action if player == self._seat else chooser.choose(state, player)
                    for player in self._players
                ]
                state.apply_actions(joint)
                moves.append(tuple(joint))
            else:
                mover = state.current_player()
                moves.append(action if mover == self._seat else chooser.choose(state, mover))
                state.apply_action(moves[-1])

    def _distance(self, text: str, turn: int) -> int:
        if text == self._texts[turn]:
            return 0
        if turn not in self._profiles:
            self._profiles[turn] = _profile(self._texts[turn])
        self._work += 10
        return 1 + int(abs(_profile(text) - self._profiles[turn]).sum())


class _Chooser:
    """Makes the moves of chance and of the others in one attempt."""

    def __init__(self, wanted: Sequence[int], redrawn: range, rng: np.random.Generator) -> None:
        self._wanted = wanted
        self._redrawn = redrawn
        self._rng = rng
        self._displaced: dict[int, int] = {}
        self.choices: list[int] = []
        self.work = 0  # beyond that of ordinary moves

    def choose(self, state: Any, player: int) -> int:
        legal = state.legal_actions(player) if player >= 0 else state.legal_actions()
        if not legal:
            return 0
        self.work += len(legal) // 32
        place = len(self.choices)
        wanted = self._wanted[place] if place < len(self._wanted) else -1
        # A card that was dealt earlier trades places with the one that it displaced.
        choice = wanted if wanted in legal else self._displaced.get(wanted, -1)
        if place in self._redrawn or choice not in legal:
            choice = self._draw(state, legal)
            self._displaced[choice] = wanted
        self.choices.append(choice)
        return choice

    def _draw(self, state: Any, legal: Sequence[int]) -> int:
        if not state.is_chance_node():
            return legal[int(self._rng.integers(len(legal)))]
        outcomes, chances = zip(*state.chance_outcomes(), strict=True)
        return int(outcomes[draw(np.array(chances), self._rng)])


def _profile(text: str) -> Ints:
    """Counts of what stands in each line: characters, pairs of them, and characters by column."""
    codes = np.frombuffer(text.encode(), dtype=np.uint8).astype(np.int64)
    is_break = codes == ord("\n")
    places = np.arange(len(codes))
    in_line = codes + 257 * is_break.cumsum()
    columns = places - np.maximum.accumulate(places * is_break)
    pairs = 263 * in_line[1:] + codes[:-1] + 7
    features = [in_line, in_line, pairs, 1009 * in_line + 31 * columns + 3]
    return np.bincount(np.concatenate(features) % _BUCKETS, minlength=_BUCKETS)
