"""How far a strategy profile is from a Berk-Nash equilibrium (the paper's Definition 1)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.special import rel_entr

from conjectural.analysis.discrepancy import excess
from conjectural.analysis.stage import Conjectured, Profile, StageGame
from conjectural.support.arrays import Floats

TOLERANCE = 1e-7
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Residuals:
    """How far a profile is from a Berk-Nash equilibrium. Both residuals are 0 at one, and only there.

    Attributes:
        optimality: The most that a learner expects to save by another action, after any observation.
        consistency: The most that a learner's weights lie above the least discrepancy, Σ μ(θ) (K(θ) − K*).
        conjectures: The weights μ by learner and name: those that make the sum of its residuals least.
        discrepancy: K by learner and name. It may be infinite.
    """

    optimality: float
    consistency: float
    conjectures: dict[str, dict[str, float]]
    discrepancy: dict[str, dict[str, float]]

    @property
    def is_equilibrium(self) -> bool:
        return max(self.optimality, self.consistency) <= TOLERANCE


def discrepancies(stage: StageGame, seat: int, profile: Profile) -> Floats:
    """`[conjecture]`: K(θ) = Σ P(type, others) ln(P(type, others) / P_θ(type, others))."""
    divergences = rel_entr(stage.outcomes(seat, profile), stage.conjectured[seat].predictions).sum(
        axis=(1, 2)
    )
    return np.asarray(np.maximum(divergences, 0))


def residuals(stage: StageGame, profile: Profile) -> Residuals:
    optimality = 0.0
    consistency = 0.0
    weights = {}
    divergences = {}
    for seat, conjectured in stage.conjectured.items():
        by_conjecture = discrepancies(stage, seat, profile)
        name = stage.game.players[seat]
        best, regret, gap = _best_weights(conjectured, profile[seat], by_conjecture)
        optimality = max(optimality, regret)
        consistency = max(consistency, gap)
        weights[name] = dict(zip(conjectured.names, best.tolist(), strict=True))
        divergences[name] = dict(zip(conjectured.names, by_conjecture.tolist(), strict=True))
    return Residuals(optimality, consistency, weights, divergences)


def _best_weights(
    conjectured: Conjectured, strategy: Floats, divergences: Floats
) -> tuple[Floats, float, float]:
    """Minimise regret + Σ μ (K − K*) over the weights μ, which is a linear program."""
    gaps = excess(divergences)
    usable = np.isfinite(gaps)
    regrets = (
        ((conjectured.costs * strategy).sum(axis=2, keepdims=True) - conjectured.costs)[usable]
        .reshape(usable.sum(), -1)
        .T
    )
    count = regrets.shape[1]
    program = linprog(
        np.append(gaps[usable], 1),
        A_ub=np.column_stack([regrets, -np.ones(len(regrets))]),
        b_ub=np.zeros(len(regrets)),
        A_eq=[[1.0] * count + [0.0]],
        b_eq=[1.0],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert program.x is not None
    weights = np.zeros(len(gaps))
    weights[usable] = np.where(program.x[:-1] > _ROUNDING, program.x[:-1], 0)
    weights /= weights.sum()
    regret = max(float((regrets @ weights[usable]).max()), 0.0)
    return (
        weights,
        regret,
        float(weights[usable] @ gaps[usable]) if np.isfinite(divergences).any() else np.inf,
    )
