"""What a study's records come to. Nothing here depends on time or on the order in which jobs ended."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from conjectural.analysis.fit import fit_report
from conjectural.experiments.scenario import Scenario
from conjectural.experiments.study.jobs import Record
from conjectural.experiments.study.plan import Arm
from conjectural.simulation.agents import Scheduled
from conjectural.simulation.results import estimate
from conjectural.support.arrays import Floats

FORMAT_VERSION = 1
_RECOVERY_WINDOW = 10
_RECOVERY_SHARE = 0.1


@dataclass(frozen=True)
class Outcome:
    """An arm's finished seeds, with each array of `Record` stacked as `[seed, ...]`."""

    arm: Arm
    stacked: Record

    @property
    def trained_costs(self) -> Floats:
        """`[seed, step]`, over the last quarter of the episodes."""
        return np.asarray(self.stacked.costs[:, -max(1, self.arm.episodes // 4) :].mean(axis=1))


def best_settings(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """For each method, the settings under which the studied player ends with the least cost."""
    names = dict.fromkeys(one.arm.name for one in outcomes)
    return [
        min((one for one in outcomes if one.arm.name == name), key=lambda one: one.trained_costs.mean())
        for name in names
    ]


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    best = best_settings(outcomes)
    return {
        one.arm.name: _method(one, outcomes, [peer for peer in best if peer.arm.point is one.arm.point])
        for one in best
    }


def _method(outcome: Outcome, everything: Sequence[Outcome], peers: Sequence[Outcome]) -> dict[str, Any]:
    arm, costs = outcome.arm, outcome.stacked.costs
    first, discount = costs[:, 0], arm.point.scenario.game.discount
    summary: dict[str, Any] = {
        "seeds": len(costs),
        "steps": costs[0].size,
        "cost_per_step": estimate(first.mean(axis=1)),
        "discounted_cost": estimate((first * discount ** np.arange(first.shape[1])).sum(axis=1)),
    }
    if (outcome.stacked.misfit_at >= 0).all():
        summary["fit"] = fit_report(outcome.stacked.misfit_at.tolist())
    if np.isfinite(outcome.stacked.worst_case).all():
        summary["worst_case"] = estimate(outcome.stacked.worst_case)
    if arm.settings:
        tried = [one for one in everything if one.arm.name == arm.name]
        summary["settings"] = arm.settings
        summary["settings_tried"] = {
            one.arm.settings: estimate(one.trained_costs.mean(axis=1)) for one in tried
        }
    if arm.episodes > 1:
        summary["trained_cost_per_step"] = estimate(outcome.trained_costs.mean(axis=1))
        if arm.method == "ppo" and (col := next((one for one in peers if one.arm.method == "col"), None)):
            summary["steps_to_match_col"] = _steps_to_match(costs, col.trained_costs)
    if switches := _switches(arm.point.scenario):
        summary["recovery_steps"] = _recovery(outcome, peers, switches)
    return summary


def _steps_to_match(costs: Floats, reference: Floats) -> int | None:
    """The steps before the first episode whose mean cost lies within the reference's interval, or below."""
    target = estimate(reference.mean(axis=1))
    reached = np.flatnonzero(costs.mean(axis=(0, 2)) <= (target["mean"] or 0) + (target["ci95"] or 0))
    return int(reached[0]) * costs.shape[2] if reached.size else None


def _switches(scenario: Scenario) -> list[int]:
    """The steps, from 0, at which a schedule or the game itself changes."""
    changes = set(list(accumulate(steps for steps, _ in scenario.drift))[:-1])
    for agent in scenario.agents:
        if isinstance(agent, Scheduled):
            changes.update(t for t in range(1, scenario.steps) if agent.phase(t) != agent.phase(t - 1))
    return sorted(t for t in changes if t < scenario.steps)


def _recovery(outcome: Outcome, peers: Sequence[Outcome], switches: Sequence[int]) -> dict[str, int | None]:
    """After each switch, the steps until the mean cost of the next ten is near the phase's best level.

    That level is the least that any method reaches over the phase's second half. Near is within a
    tenth of the spread of those levels, or within the noise of such a mean.
    """
    own = outcome.trained_costs
    phases = list(pairwise([0, *switches, own.shape[1]]))
    levels = [
        min(peer.trained_costs[:, (begin + end) // 2 : end].mean() for peer in peers) for begin, end in phases
    ]
    recovery: dict[str, int | None] = {}
    for (begin, end), level in list(zip(phases, levels, strict=True))[1:]:
        windows = np.lib.stride_tricks.sliding_window_view(
            own[:, begin:end], min(_RECOVERY_WINDOW, end - begin), axis=1
        ).mean(axis=2)
        noise = windows.std(axis=0).mean() / np.sqrt(len(windows))
        near = np.flatnonzero(windows.mean(axis=0) <= level + max(_RECOVERY_SHARE * np.ptp(levels), noise))
        recovery[str(begin)] = int(near[0]) if near.size else None
    return recovery
