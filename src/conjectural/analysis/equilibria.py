"""Find the Berk-Nash equilibria of a repeated game.

What a learner finds optimal depends on its weights alone, and which weights are consistent depends on
the others' strategies alone. Weights at the corners of the regions with equal best actions lose nothing:
they allow more actions, with fewer conjectures. So the search tries each choice of a corner per learner.
With two learners, each one's strategies then form a polytope.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from conjectural.analysis.polytopes import SLACK, Effort, corners, nearest_mixture
from conjectural.analysis.stage import Conjectured, Profile, StageGame
from conjectural.analysis.verifier import TOLERANCE, residuals
from conjectural.support.arrays import Bools, Floats

# Stands for -ln 0 in linear constraints. It is stricter than the truth, so what it finds is right.
_SURPRISE_AT_IMPOSSIBLE = 700.0
# What listing and verifying a profile, or one numerical search, costs in linear systems.
_PROFILE_EFFORT = 500
_NUMERICAL_EFFORT = 5000
_STARTS = 4

# One array `[corner, type, action]` per player. Every choice of mixtures of them is an equilibrium.
Component = Sequence[Floats]


@dataclass(frozen=True)
class Equilibria:
    components: Sequence[Component]
    profiles: Sequence[Profile]  # the components' corners, after those where every conjecture is right
    self_confirming: int  # how many of them come first
    complete: bool


class _Regime(NamedTuple):
    weights: Floats  # [conjecture]
    best: Bools  # [type, action]


def search(stage: StageGame) -> Equilibria:
    effort = Effort()
    regimes = [_regimes(conjectured, effort) for conjectured in stage.conjectured.values()]
    effort.spend(50 * prod(map(len, regimes)))
    components: list[Component] = []
    confirming: list[Profile] = []
    complete = all(conjectured.predictions.all() for conjectured in stage.conjectured.values())
    for choice in product(*regimes):
        chosen = dict(zip(stage.conjectured, choice, strict=True))
        if len(chosen) <= 2:
            polytopes = _polytopes(stage, chosen, effort)
        else:
            polytopes = list(_numerically(stage, chosen, effort))
            complete &= all((regime.best.sum(axis=1) == 1).all() for regime in choice)
        components += polytopes
        confirming += [
            profile for polytope in polytopes for profile in _self_confirming(stage, chosen, polytope)
        ]
    effort.spend(_PROFILE_EFFORT * sum(prod(map(len, component)) for component in components))
    confirming = _distinct_profiles(confirming)
    everything = [*confirming, *(profile for component in components for profile in product(*component))]
    return Equilibria(components, _distinct_profiles(everything), len(confirming), complete)


def distance(equilibria: Equilibria, profile: Profile) -> float | None:
    """The largest change of a probability that it takes to make the profile one of the equilibria."""
    return min(
        (
            max(
                nearest_mixture(corners.reshape(len(corners), -1), strategy.ravel())[1]
                for corners, strategy in zip(component, profile, strict=True)
            )
            for component in equilibria.components
        ),
        default=None,
    )


def _regimes(conjectured: Conjectured, effort: Effort) -> list[_Regime]:
    count, types, actions = conjectured.costs.shape
    costs = conjectured.costs / (np.abs(conjectured.costs).max() or 1)
    effort.spend(types * actions**2)
    cuts = np.array(
        [
            costs[:, kind, a] - costs[:, kind, b]
            for kind in range(types)
            for a, b in combinations(range(actions), 2)
        ]
    )
    cuts = cuts.reshape(-1, count)
    cuts = cuts[(cuts.min(axis=1) < 0) & (cuts.max(axis=1) > 0)]
    kept: list[_Regime] = []
    candidates = _tidy(corners(np.ones((1, count)), np.ones(1), -np.eye(count), effort, cuts))
    effort.spend(len(candidates) ** 2 // 10)
    regimes = []
    for weights in candidates:
        expected = np.tensordot(weights, costs, 1)
        regimes.append(_Regime(weights, expected <= expected.min(axis=1, keepdims=True) + SLACK))
    for regime in sorted(regimes, key=lambda regime: (np.count_nonzero(regime.weights), -regime.best.sum())):
        if not any(
            (other.best >= regime.best).all() and ((other.weights > 0) <= (regime.weights > 0)).all()
            for other in kept
        ):
            kept.append(regime)
    return kept


def _tidy(probabilities: Floats) -> Floats:
    cleaned = np.where(probabilities > SLACK, probabilities, 0.0)
    return np.asarray(cleaned / cleaned.sum(axis=-1, keepdims=True))


def _consistency(stage: StageGame, seat: int, weights: Floats, profile: Profile) -> tuple[Floats, Floats]:
    """Constraints that give each conjecture with weight the least discrepancy: terms = 0, and terms ≤ 0."""
    predictions = stage.conjectured[seat].predictions
    outcomes = stage.outcomes(seat, profile)
    surprise = np.where(predictions > 0, -np.log(np.maximum(predictions, 1e-300)), _SURPRISE_AT_IMPOSSIBLE)
    entropy = np.tensordot(surprise, outcomes, 2)
    held = weights > 0
    impossible = outcomes[(predictions[held] == 0).any(axis=0)].sum()
    return np.append(entropy[held][1:] - entropy[held][0], impossible), entropy[held][0] - entropy[~held]


def _blank(stage: StageGame) -> list[Floats]:
    return [
        stage.fixed.get(seat, np.zeros((len(types), len(actions))))
        for seat, (types, actions) in enumerate(zip(stage.types, stage.game.actions, strict=True))
    ]


def _polytopes(stage: StageGame, chosen: Mapping[int, _Regime], effort: Effort) -> list[Component]:
    if len(chosen) == 1:
        ((seat, regime),) = chosen.items()
        zero, negative = _consistency(stage, seat, regime.weights, _blank(stage))
        if max(np.abs(zero).max(), negative.max(initial=0)) > SLACK:
            return []
    component = {seat: strategy[None] for seat, strategy in stage.fixed.items()}
    for seat in chosen:
        component[seat] = _strategies(stage, seat, chosen, effort)
        if not len(component[seat]):
            return []
    return [[component[seat] for seat in sorted(component)]]


def _strategies(stage: StageGame, seat: int, chosen: Mapping[int, _Regime], effort: Effort) -> Floats:
    """`[corner, type, action]` of the optimal strategies that keep the other's weights consistent."""
    best = chosen[seat].best
    units = np.eye(best.size)[best.ravel()].reshape(-1, *best.shape)
    equal = units.sum(axis=2).T
    sides = np.ones(len(best))
    at_most_zero = -np.eye(len(units))
    for other in chosen.keys() - {seat}:
        blank = _blank(stage)
        columns = [
            _consistency(stage, other, chosen[other].weights, [*blank[:seat], unit, *blank[seat + 1 :]])
            for unit in units
        ]
        zero, negative = (np.array(part).T for part in zip(*columns, strict=True))
        equal = np.vstack([equal, zero])
        sides = np.append(sides, np.zeros(len(zero)))
        at_most_zero = np.vstack([at_most_zero, negative])
    return _tidy(np.tensordot(corners(equal, sides, at_most_zero, effort), units, 1))


def _numerically(stage: StageGame, chosen: Mapping[int, _Regime], effort: Effort) -> Iterator[Component]:
    """Try each pure profile, and then descend. With three or more learners consistency is not linear."""
    rows = [
        (seat, kind, np.flatnonzero(best))
        for seat, regime in chosen.items()
        for kind, best in enumerate(regime.best)
    ]
    ends = np.cumsum([len(actions) for _, _, actions in rows])

    def profile_of(variables: Floats) -> list[Floats]:
        profile = _blank(stage)
        for (seat, kind, actions), part in zip(rows, np.split(variables, ends[:-1]), strict=True):
            profile[seat][kind, actions] = part
        return profile

    def violations(variables: Floats) -> Floats:
        profile = profile_of(variables)
        pairs = [_consistency(stage, seat, regime.weights, profile) for seat, regime in chosen.items()]
        sums = np.add.reduceat(variables, [0, *ends[:-1]]) - 1
        return np.concatenate(
            [sums, *(part for zero, negative in pairs for part in (zero, np.maximum(negative, 0)))]
        )

    pure = [np.eye(len(actions)) for _, _, actions in rows]
    effort.spend(20 * prod(map(len, pure)))
    polytopes = [
        point for parts in product(*pure) if np.abs(violations(point := np.concatenate(parts))).max() <= SLACK
    ]
    if ends[-1] > len(rows):
        effort.spend(_NUMERICAL_EFFORT)
        for start in range(_STARTS):
            # The centre, and then points of a low-discrepancy sequence.
            guess = (0.5 + start * np.sqrt(np.arange(2, ends[-1] + 2) + 0.1)) % 1
            fit = least_squares(
                violations,
                guess,
                bounds=(0, 1),
                method="dogbox",
                xtol=1e-14,
                ftol=1e-8,
                gtol=1e-14,
                max_nfev=30,
            )
            if np.abs(fit.fun).max() <= SLACK:
                polytopes.append(fit.x)
                break
    for point in polytopes:
        profile = [_tidy(strategy) for strategy in profile_of(point)]
        if residuals(stage, profile).is_equilibrium:
            yield [strategy[None] for strategy in profile]


def _self_confirming(
    stage: StageGame, chosen: Mapping[int, _Regime], component: Component
) -> Iterator[Profile]:
    """The component's profile, corner or not, that each learner's weights predict exactly."""
    predicted = {
        seat: np.tensordot(regime.weights, stage.conjectured[seat].exact_predictions, 1)
        for seat, regime in chosen.items()
    }
    profile = [vertices[0] for vertices in component]
    for seat, vertices in enumerate(component):
        if len(vertices) > 1 and (watchers := chosen.keys() - {seat}):
            watcher = min(watchers)
            seen = np.array(
                [
                    stage.outcomes(watcher, [*profile[:seat], vertex, *profile[seat + 1 :]]).ravel()
                    for vertex in vertices
                ]
            )
            profile[seat] = _tidy(
                np.tensordot(nearest_mixture(seen, predicted[watcher].ravel())[0], vertices, 1)
            )
    if all(
        np.abs(stage.outcomes(seat, profile) - chances).max() <= TOLERANCE
        for seat, chances in predicted.items()
    ):
        yield profile


def _distinct_profiles(profiles: Sequence[Profile]) -> list[Profile]:
    flat = {
        tuple(np.concatenate([strategy.ravel() for strategy in profile]).round(7).tolist()): profile
        for profile in profiles
    }
    return list(flat.values())
