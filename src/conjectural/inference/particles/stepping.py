"""One step of many possible worlds, and how well each then fits a player's feedback.

A world's luck in a step is one whole number, its *ticket*, so the step can be played again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count as counting
from itertools import islice
from math import inf, isqrt, log
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import OPENING, Feedback
from conjectural.game.simulator.game import Particles, SimulatedGame, Stepped, joined
from conjectural.game.simulator.strategies import MemoryStrategy, chances_of, fill_actions
from conjectural.game.simulator.values import Batch, equal_to, once_each, repeated
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.limits import check_limit

Strategies = Sequence[MemoryStrategy]  # [player]
# Is told of each turn: the rows that play it, their worlds, and their actions.
Onlooker = Callable[[Ints, Particles, Ints], None]

# So many drawn observations show how likely an ordinary one is.
_ORDINARY = 4
# An odd multiplier, which gives a new ticket after so many turns of waiting.
_TURNS_OF_A_TICKET = 4
_NEXT_TICKET = 6364136223846793005


class Outcome(NamedTuple):
    """Each array is `[world that could take the known actions]`."""

    rows: Ints  # among the worlds that were given
    worlds: Particles
    log_fits: Floats  # of the parts of the feedback that the world allows
    misses: Bools  # whether it rules some part out
    is_ordinary: bool = True  # whether some world makes the observations about as likely as drawn ones

    def take(self, places: Ints) -> "Outcome":
        worlds = self.worlds.take(places)
        return Outcome(
            self.rows[places], worlds, self.log_fits[places], self.misses[places], self.is_ordinary
        )

    def fitting(self) -> "Outcome":
        return self.take(np.flatnonzero(~self.misses)) if self.misses.any() else self


def draw_tickets(count: int, rng: np.random.Generator) -> Ints:
    """Consecutive tickets: the luck of any run of them is spread more evenly than by chance."""
    return np.asarray(rng.integers(-(2**63), 2**63 - count) + np.arange(count))


def luck_of(tickets: Ints, columns: int) -> Floats:
    """`[row, column]`: uniform numbers. They are points of Kronecker's sequence, which a ticket indexes."""
    words = tickets.astype(np.uint64)[:, None] * _roots_of_primes(columns)
    return np.asarray(((words >> np.uint64(12)) + 0.5) / 2**52)


@cache
def _roots_of_primes(count: int) -> Any:
    primes = (n for n in counting(2) if all(n % factor for factor in range(2, isqrt(n) + 1)))
    return np.array([isqrt(prime << 128) % 2**64 | 1 for prime in islice(primes, count)], dtype=np.uint64)


@dataclass(frozen=True, eq=False)
class Stepper:
    game: SimulatedGame
    seat: int
    tremble: float

    def step(
        self,
        worlds: Particles,
        feedback: Feedback,
        strategies: Strategies,
        tickets: Ints,
        *,
        judges: bool = False,
        onlooker: Onlooker | None = None,
    ) -> Outcome:
        """Step the worlds, which may be changed, and weigh them. `judges` asks for `is_ordinary`."""
        if feedback.action == OPENING:
            return self._open(worlds.states, feedback, tickets)
        known = {**dict(enumerate(feedback.actions or ())), self.seat: feedback.action}
        stops_at_once = self.game.is_wait(self.seat, feedback.observation)
        rows, worlds, actions, stepped, log_fits = self.play(
            worlds, known, strategies, tickets, stops_at_once, onlooker
        )
        if not len(rows):
            return Outcome(rows, worlds, log_fits, np.zeros(0, dtype=np.bool_))
        parts, seen, is_ordinary = self._weigh(
            feedback, actions, stepped.states, stepped.observations, judges
        )
        if feedback.state is not None:
            parts.append(np.where(equal_to(stepped.states, feedback.state), 0.0, -inf))
        after = self.game.after(worlds, actions, stepped._replace(observations=seen))
        return _outcome(rows, after, [log_fits, *parts], is_ordinary)

    def play(
        self,
        worlds: Particles,
        known: dict[int, int],
        strategies: Strategies,
        tickets: Ints,
        stops_at_once: bool = False,
        onlooker: Onlooker | None = None,
    ) -> tuple[Ints, Particles, Ints, Stepped, Floats]:
        """Play up to the next turn that the player notices, with the actions that are `known` by seat.

        Returns the rows in which those are legal, their worlds before the last turn, its actions and its
        results, and the log chance of the others' known actions.
        """
        game = self.game
        log_fits = self._log_chances(worlds, known, strategies)
        rows = np.flatnonzero(log_fits > -inf)
        if len(rows) < len(log_fits):
            worlds = worlds.take(rows)
        if not len(rows):
            return rows, worlds, rows, Stepped(worlds.states, [], log_fits[rows]), log_fits[rows]
        finished = []
        for turn in counting(1):
            # Further columns of one ticket stay evenly spread together with the first, unlike a new ticket's.
            width = game.tape_draws + len(strategies)
            luck = luck_of(tickets[rows], width * (1 + (turn - 1) % _TURNS_OF_A_TICKET))[:, -width:]
            actions = self._actions(worlds, known, strategies, luck[:, : len(strategies)].copy())
            if onlooker:
                onlooker(rows, worlds, actions)
            stepped = game.step_on_tape(worlds.states, actions, luck[:, len(strategies) :].copy())
            waits = game.waits(self.seat, stepped.observations[self.seat]) & (not stops_at_once)
            if not waits.any():
                finished.append((rows, worlds, actions, stepped))
                break
            check_limit("SEARCH", turn, "the turns that a player waits")
            done = np.flatnonzero(~waits)
            finished.append((rows[done], worlds.take(done), actions[done], stepped.take(done)))
            worlds = game.after(worlds, actions, stepped).take(np.flatnonzero(waits))
            rows = rows[waits]
            tickets = tickets if turn % _TURNS_OF_A_TICKET else tickets * _NEXT_TICKET + 1
            known = {self.seat: int(game.legal(self.seat, worlds.states[:1])[0].argmax())}
        rows, worlds, actions, stepped = finished[0] if len(finished) == 1 else _together(finished)
        return rows, worlds, actions, stepped, log_fits[rows]

    def _log_chances(self, worlds: Particles, known: dict[int, int], strategies: Strategies) -> Floats:
        chances = self.game.allows(self.seat, known[self.seat], worlds.states).astype(np.float64)
        for other, action in known.items():
            if other != self.seat:
                legal = self.game.legal(other, worlds.states)
                chances *= chances_of(strategies[other], worlds.memory(other), legal, self.tremble)[:, action]
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(chances))

    def _actions(
        self, worlds: Particles, known: dict[int, int], strategies: Strategies, uniforms: Floats
    ) -> Ints:
        actions = np.empty(uniforms.shape, dtype=np.int64)
        for seat, strategy in enumerate(strategies):
            if seat in known:
                actions[:, seat] = known[seat]
            else:
                fill_actions(actions, self.game, seat, strategy, worlds, uniforms, self.tremble)
        return actions

    def _open(self, states: Batch, feedback: Feedback, tickets: Ints) -> Outcome:
        drawn = self.game.first_observations_on_tape(states, luck_of(tickets, self.game.tape_draws + 1))
        parts, seen, _ = self._weigh(feedback, None, states, drawn, judges=False)
        return _outcome(np.arange(len(states)), self.game.having_seen(states, seen), parts, True)

    def _weigh(
        self, feedback: Feedback, actions: Ints | None, states: Batch, drawn: Sequence[Batch], judges: bool
    ) -> tuple[list[Floats], list[Batch], bool]:
        """The log likelihoods of each known observation, everyone's observations, and `is_ordinary`."""
        game = self.game
        seen = list(drawn)
        parts = []
        is_ordinary = True
        known = {**dict(enumerate(feedback.observations or ())), self.seat: feedback.observation}
        for seat, observation in known.items():
            if "likelihood" not in game.has:
                parts.append(np.where(once_each(equal_to, drawn[seat], observation), 0.0, -inf))
                continue
            parts.append(game.log_likelihood(seat, observation, actions, states))
            seen[seat] = repeated(observation, len(states), drawn[seat])
            if judges and actions is not None:
                # Below this, a state that is too rare to have a particle could outweigh them all.
                least = self._least_ordinary(seat, drawn[seat], actions, states) - log(len(states))
                is_ordinary &= bool(parts[-1].max() >= least)
        return parts, seen, is_ordinary

    def _least_ordinary(self, seat: int, drawn: Batch, actions: Ints, states: Batch) -> float:
        """A log likelihood that an observation seldom falls below, in the state that it came from."""
        rows = np.linspace(0, len(states) - 1, _ORDINARY).astype(np.int64)
        logs = [self.game.log_likelihood(seat, drawn[row], actions[[row]], states[[row]])[0] for row in rows]
        return float(min(logs) - 3 * (max(logs) - min(logs))) if min(logs) > -inf else -inf


def _outcome(rows: Ints, worlds: Particles, parts: Sequence[Floats], is_ordinary: bool) -> Outcome:
    logs = np.array(parts)
    is_missed = logs == -inf
    return Outcome(
        rows, worlds, np.where(is_missed, 0.0, logs).sum(axis=0), is_missed.any(axis=0), is_ordinary
    )


def _together(
    turns: Sequence[tuple[Ints, Particles, Ints, Stepped]],
) -> tuple[Ints, Particles, Ints, Stepped]:
    rows, worlds, actions, results = zip(*turns, strict=True)
    states, observations, costs = zip(*results, strict=True)
    seen = [np.concatenate(batches) for batches in zip(*observations, strict=True)]
    stepped = Stepped(np.concatenate(states), seen, np.concatenate(costs))
    return np.concatenate(rows), joined(worlds), np.concatenate(actions), stepped
