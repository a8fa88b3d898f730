"""A `Family` in a simulated game: each of a grid of members has particles of its own."""

from dataclasses import replace
from functools import partial
from math import inf, log
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.filter import Inference
from conjectural.inference.forecaster import forget, normalised
from conjectural.inference.parameters.points import quantiles, spread_evenly
from conjectural.inference.particles.beliefs import LOST, ParticleBelief, ParticleUpdate
from conjectural.inference.particles.resampling import log_total
from conjectural.inference.particles.updater import ParticleEvidence, SampledPrediction
from conjectural.inference.updater import Opening
from conjectural.learning.conjectures.family import Family
from conjectural.learning.opponents.learned import INTERVAL, estimate
from conjectural.learning.opponents.sampled import (
    SampledMemory,
    SampledOpponents,
    SampledStandpoint,
    next_seed,
)
from conjectural.support.arrays import Floats, draw
from conjectural.support.errors import ConjecturalError

_POINTS = (32, 128, 256)  # by the number of parameters
# A member has this share of the learner's particles, but not too few.
_SHARE = 1 / 8
_FEWEST_PARTICLES = 32


class _Weighed(NamedTuple):
    log_weights: Floats  # [point]
    beliefs: list[ParticleBelief]  # [point]
    pooled: ParticleBelief


class SampledFamily(SampledOpponents):
    """Its memory holds each member's belief, and in `learned` their log weights. The points never move."""

    learns = True

    def __init__(self, family: Family, standpoint: SampledStandpoint) -> None:
        family.check(standpoint.particles)
        self._family = family
        dimensions = len(family.parameters)
        self._points = spread_evenly(family.points or _POINTS[min(dimensions, len(_POINTS)) - 1], dimensions)
        self._values = family.values(self._points)
        centre = family.values(np.full((1, dimensions), 0.5))[0]
        with family.at(centre) as conjecture:
            super().__init__(conjecture, standpoint)
        smaller = replace(standpoint, particles=max(int(_SHARE * standpoint.particles), _FEWEST_PARTICLES))
        self._members = [self._member(values, smaller) for values in self._values]
        self._log_prior = np.full(len(self._members), -log(len(self._members)))

    def _member(self, values: Floats, standpoint: SampledStandpoint) -> SampledOpponents:
        with self._family.at(values) as conjecture:
            member = SampledOpponents(conjecture, standpoint, moves=False)
            if member.learned_seats or any(member.lookaheads):
                raise ConjecturalError("in a simulator a family's opponents can neither plan nor `learn`.")
        return member

    def begin(
        self, opening: Opening, rng: np.random.Generator, earlier: SampledMemory | None = None
    ) -> SampledMemory:
        seed = next_seed(rng)
        beliefs = [member.kind.first(opening.state, np.random.default_rng(seed)) for member in self._members]
        return SampledMemory(seed, (), tuple(beliefs), earlier.learned if earlier else self._log_prior)

    def predict(self, memory: SampledMemory, belief: ParticleBelief, t: int) -> SampledPrediction:
        weights = np.exp(memory.learned)
        if self._me.settings.decide == "sample":
            point = draw(weights, np.random.default_rng([memory.seed, 3]))
        else:
            point = int(((self._points - quantiles(self._points, weights, (0.5,))) ** 2).sum(axis=1).argmin())
        member = self._members[point]
        condition = partial(self._condition, memory)
        return SampledPrediction(member.bases, member.bases, (), memory.seed, member.game, condition, memory)

    def _condition(
        self, memory: SampledMemory, feedback: Feedback, rng: np.random.Generator
    ) -> ParticleUpdate:
        # The same random numbers for all, so that only what differs between members moves their weights.
        seed = next_seed(rng)
        updates = [
            member.kind.update(belief, feedback, member.bases, np.random.default_rng(seed))
            for member, belief in zip(self._members, memory.beliefs, strict=True)
        ]
        logs = np.array([update.log_likelihood for update in updates])
        if logs.max() == -inf:
            return LOST
        explains = logs > -inf
        shares = np.exp(normalised(memory.learned + logs))
        pooled = self.kind.mix([update.belief for update in updates if update.belief], shares[explains], rng)
        # As between conjectures, an estimate rules nothing out for good.
        logs[~explains] = min(logs[explains].min(), logs.max() - log(8 * self._members[0].kind.count))
        beliefs = [update.belief or pooled for update in updates]
        supports = np.array([min(update.support, self.kind.count) for update in updates])
        return ParticleUpdate(
            pooled,
            log_total(memory.learned + logs),
            float(1 / (shares[explains] ** 2 / supports[explains]).sum()),
            all(update.is_new_play for update in updates if update.belief),
            parameters=_Weighed(normalised(memory.learned + logs), beliefs, pooled),
        )

    def advance(
        self,
        prediction: SampledPrediction,
        feedback: Feedback,
        inference: Inference[ParticleBelief, ParticleEvidence],
        index: int,
    ) -> SampledMemory:
        update = inference.evidence.updates[index]
        weighed: _Weighed | None = update.parameters
        beliefs = [inference.knowledge.beliefs[index]] * len(self._members)
        if weighed and update.belief and update.belief.particles is weighed.pooled.particles:
            beliefs = weighed.beliefs
        log_weights = weighed.log_weights if weighed else prediction.memory.learned
        if share := inference.renewed_share(index):
            log_weights = forget(log_weights, self._log_prior, share)
        return SampledMemory(next_seed(inference.evidence.rng), (), tuple(beliefs), log_weights)

    def estimates(self, memory: SampledMemory) -> dict[str, Any]:
        weights = np.exp(memory.learned)
        ends = self._family.values(quantiles(self._points, weights, INTERVAL))
        rows = np.vstack([weights @ self._values, ends]).T.tolist()
        return {name: estimate(*row) for name, row in zip(self._family.parameters, rows, strict=True)}

    def numbers(self) -> list[float]:
        return [len(self._members), *self._values.mean(axis=0).tolist(), *self._values.std(axis=0).tolist()]
