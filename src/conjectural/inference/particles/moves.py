"""Moves of particles (Gilks and Berzuini, 2001), which need no help from the simulator.

Resampling only copies, so a state that never changes ends as one particle. A move edits the random numbers
that gave a particle, replays the history on them, and accepts the result by Metropolis's rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from math import inf
from typing import NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.game import Particles, joined
from conjectural.game.simulator.values import equal_rows, grouped
from conjectural.inference.particles.beliefs import Pace, ParticleBelief, ParticleBeliefs
from conjectural.inference.particles.edits import SAMPLING, SEARCHING, edited_opening, edited_tickets
from conjectural.inference.particles.resampling import resample
from conjectural.inference.particles.stepping import Strategies, draw_tickets
from conjectural.inference.particles.trail import Trail
from conjectural.support.arrays import Bools, Floats, Ints

# Particles are moved while fewer than this share are independent, and some weight suggests missed states.
_DIVERSE = 0.15
_MISSED = 0.1
# Work, in steps of the simulator for each particle: what a step earns, and what can be saved up.
_EARNED = 1.0
_SAVED = 8.0
# With fewer independent particles than this, a step earns so many times as much.
_ENDANGERED = 24
_URGENCY = 8
# The particles of one sweep: as many as this much work allows, but enough to be worth a batch.
_SWEEP = 4.0
_NARROWEST = 32
# After a sweep in which no more than this share moved far, moves rest until diversity falls by that factor.
_FRUITLESS = 0.005
_REST = 0.6
# A move is far if a number changes by this much of its spread among the particles.
_FAR = 0.25
_STEP_EDITS = 0.2
_ANNEALED = 128
_ANNEALING_ROUNDS = 450
# While annealing, each missed observation costs log weight. That rises between these, again and again,
# so that particles can leave a near fit which leads nowhere.
_PENALTIES = np.geomspace(1.0, 8.0, 60)
_SELECTION = 0.1


class _Replayed(NamedTuple):
    """Particles with their trails. Each array is `[particle]`."""

    worlds: Particles
    trail: Trail
    misses: Ints

    def take(self, rows: Ints) -> "_Replayed":
        return _Replayed(self.worlds.take(rows), self.trail.take(rows), self.misses[rows])

    def replacing(self, rows: Ints, others: "_Replayed") -> "_Replayed":
        order = np.arange(len(self.misses))
        order[rows] = len(order) + np.arange(len(rows))
        trail = Trail(*map(np.concatenate, zip(self.trail, others.trail, strict=True)))
        worlds = joined([self.worlds, others.worlds])
        return _Replayed(worlds, trail, np.append(self.misses, others.misses)).take(order)


@dataclass(eq=False)
class Mover:
    """Moves particles within one step. The others are taken to have played `strategies` all along."""

    kind: ParticleBeliefs
    history: Sequence[Feedback]  # since the first state, with the present feedback
    strategies: Strategies
    rng: np.random.Generator
    work: int = 0  # steps of the simulator so far

    def refreshed(self, belief: ParticleBelief) -> ParticleBelief:
        """The belief after the moves that it needs, as far as the work that it has earned goes."""
        if belief.trail is None or belief.is_over:
            return belief
        count = self.kind.count
        diversity = belief.trail.diversity(belief.weights)
        rests_above = belief.pace.rests_above
        is_endangered = diversity < _ENDANGERED
        earned = _EARNED * (_URGENCY if is_endangered and diversity < rests_above else 1)
        credit = min(belief.pace.credit + earned, _SAVED)
        if is_endangered and credit == _SAVED:
            rests_above = inf
        price = belief.pace.price
        while self.work < credit * count and _needs_moves(belief, min(_DIVERSE * count, rests_above)):
            width = min(count, max(_NARROWEST, int(_SWEEP * count / (price * len(self.history)))))
            work_before = self.work
            swept = self._swept(belief, width)
            price = (self.work - work_before) / (width * len(self.history))
            if swept is None:
                assert belief.trail is not None
                rests_above = _REST * belief.trail.diversity(belief.weights)
                break
            belief = swept
        return belief._replace(pace=Pace(credit - self.work / count, rests_above, price))

    def annealed(self, before: ParticleBelief) -> ParticleBelief | None:
        """Particles that fit the history, if any are found, from those that fitted all but its last step."""
        rng = self.rng
        if before.trail is None:
            return None
        trail = before.trail.take(resample(before.weights, _ANNEALED, rng))
        trail = trail.extended(draw_tickets(_ANNEALED, rng), np.zeros(_ANNEALED))
        crowd = self._replay(trail, np.full(_ANNEALED, len(self.history)))[1]
        if not len(crowd.misses):
            crowd = _Replayed(
                before.particles.take(np.zeros(_ANNEALED, np.int64)), trail, np.full(_ANNEALED, 2)
            )
        crowd = crowd.take(resample(np.ones(len(crowd.misses)), _ANNEALED, rng))
        for penalty in islice(cycle(np.roll(_PENALTIES, 30)), _ANNEALING_ROUNDS):
            if not crowd.misses.all():
                break
            proposed, _ = self._proposed(crowd.trail, crowd.trail, SEARCHING)
            tried = np.flatnonzero(np.logical_or(*_differences(crowd.trail, proposed)))
            # Drawn first, so that a replay can stop as soon as it has failed.
            slack = (rng.exponential(size=_ANNEALED) / penalty).astype(np.int64)
            places, replayed = self._replay(proposed.take(tried), (crowd.misses + slack)[tried])
            crowd = crowd.replacing(tried[places], replayed)
            crowd = crowd.take(resample(np.exp(-_SELECTION * crowd.misses), _ANNEALED, rng))
        if crowd.misses.all():
            return None
        crowd = crowd.take(np.flatnonzero(crowd.misses == 0))
        families = grouped(crowd.trail.first_states)
        trail = crowd.trail._replace(families=families, draws=np.ones_like(families))
        return self.kind.evenly(crowd.worlds)._replace(trail=trail, pace=Pace(_SAVED))

    def _swept(self, belief: ParticleBelief, width: int) -> ParticleBelief | None:
        """The belief after one proposal for each of `width` particles, or None if hardly any went far."""
        assert belief.trail is not None
        rng = self.rng
        count = self.kind.count
        rows = rng.permutation(resample(belief.weights, count, rng))
        crowd = _Replayed(belief.particles, belief.trail, np.zeros(len(belief.ended), np.int64)).take(rows)
        present = crowd.trail.take(np.arange(width))
        proposed, log_odds_back = self._proposed(present, crowd.trail, SAMPLING)
        is_new, has_new_steps = _differences(present, proposed)
        tried = np.flatnonzero(is_new | has_new_steps)
        places, replayed = self._replay(proposed.take(tried), np.zeros(len(tried), np.int64))
        movers = tried[places]
        log_odds = log_odds_back[movers] + replayed.trail.log_fits - self._log_fits(present.take(movers))
        accepted = np.flatnonzero(-rng.exponential(size=len(movers)) < log_odds)
        movers = movers[accepted]
        change = abs(proposed.opening - present.opening)[movers]
        is_far = is_new[movers] & (change > _FAR * crowd.trail.opening.std(axis=0)).any(axis=1)
        if is_far.sum() <= _FRUITLESS * is_new.sum():
            return None
        crowd = crowd.replacing(movers, replayed.take(accepted))
        return self.kind.evenly(crowd.worlds)._replace(trail=_regrouped(crowd.trail, movers[is_far]))

    @property
    def _is_noisy(self) -> bool:
        """Whether the luck of a step may bear on the fit."""
        return len(self.strategies) > 1 or self.kind.is_noisy

    def _log_fits(self, trail: Trail) -> Floats:
        # What the others are taken to play may have changed since the fits were summed.
        is_stale = np.isnan(trail.log_fits) | (len(self.strategies) > 1)
        stale = np.flatnonzero(is_stale)
        log_fits = np.where(is_stale, -np.inf, trail.log_fits)
        places, replayed = self._replay(trail.take(stale), np.zeros(len(stale), np.int64))
        log_fits[stale[places]] = replayed.trail.log_fits
        return log_fits

    def _proposed(self, trail: Trail, peers: Trail, shares: Sequence[float]) -> tuple[Trail, Floats]:
        """Each trail with an edit of its first numbers or of some steps' luck, and Hastings's correction."""
        rng = self.rng
        edits_steps = rng.random((len(trail.used), 1)) < _STEP_EDITS * self._is_noisy
        tickets = np.where(edits_steps, edited_tickets(trail.tickets, rng), trail.tickets)
        edit = edited_opening(trail, peers, shares, rng)
        opening = np.where(edits_steps, trail.opening, edit.opening)
        states, used = self.kind.game.start_on_tape(opening)
        self.work += len(used)
        proposed = trail._replace(opening=opening, used=used, first_states=states, tickets=tickets)
        return proposed, edit.log_odds_back(trail.used, used)

    def _replay(self, trail: Trail, allowed: Ints) -> tuple[Ints, _Replayed]:
        """Play the history on each trail. Returns the rows that miss no more feedback than is `allowed`."""
        game = self.kind.game
        rows = np.arange(len(allowed))
        worlds = game.at_first(trail.first_states.copy())
        log_fits = np.zeros(len(rows))
        misses = np.zeros(len(rows), dtype=np.int64)
        for t, feedback in enumerate(self.history):
            if "ended" in game.has and len(rows) and (ended := game.ended(worlds.states)).any():
                worlds = worlds.take(np.flatnonzero(~ended))
                rows = rows[~ended]
            if not len(rows):
                break
            self.work += len(rows)
            outcome = self.kind.stepper.step(worlds, feedback, self.strategies, trail.tickets[rows, t])
            rows = rows[outcome.rows]
            log_fits[rows] += outcome.log_fits
            misses[rows] += outcome.misses
            kept = np.flatnonzero(misses[rows] <= allowed[rows])
            worlds = outcome.worlds if len(kept) == len(rows) else outcome.worlds.take(kept)
            rows = rows[kept]
        return rows, _Replayed(worlds, trail._replace(log_fits=log_fits).take(rows), misses[rows])


def _needs_moves(belief: ParticleBelief, wanted: float) -> bool:
    assert belief.trail is not None
    weights = belief.weights
    return belief.trail.diversity(weights) < wanted and belief.trail.seldom_drawn(weights) > _MISSED


def _differences(present: Trail, proposed: Trail) -> tuple[Bools, Bools]:
    """`[row]`: whether the first state differs, and whether the luck of some step does."""
    rows = np.arange(len(present.used))
    both = np.concatenate([present.first_states, proposed.first_states])
    return ~equal_rows(both, rows, len(rows) + rows), (proposed.tickets != present.tickets).any(axis=1)


def _regrouped(trail: Trail, movers: Ints) -> Trail:
    """Each mover founds a family, or counts as one more draw of the family that has its first state."""
    labels = grouped(trail.first_states)
    stayed = np.setdiff1d(np.arange(len(labels)), movers)
    family_of = trail.families.max() + 1 + np.arange(len(labels))
    family_of[labels[stayed]] = trail.families[stayed]
    families = trail.families.copy()
    families[movers] = family_of[labels[movers]]
    families = np.unique(families, return_inverse=True)[1]
    draws = np.zeros(len(labels), dtype=np.int64)
    draws[families[stayed]] = trail.draws[stayed]
    draws += np.bincount(families[movers], minlength=len(labels))
    return trail._replace(families=families, draws=draws[families])
