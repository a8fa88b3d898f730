"""What a study's records come to. Nothing here depends on time or on the order in which jobs ended."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from conjectural.analysis.fit import fit_report
from conjectural.experiments.scenario import Scenario
from conjectural.experiments.study.jobs import Record
from conjectural.experiments.study.methods import variant_of
from conjectural.experiments.study.plan import Arm
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.simulation.results import estimate
from conjectural.support.arrays import Floats

FORMAT_VERSION = 1
_COLUMNS = ("method", "settings", "seed", "cost_per_step", "discounted_cost")
_RECOVERY_WINDOW = 10
_RECOVERY_SHARE = 0.1


@dataclass(frozen=True)
class ArmResults:
    """An arm's finished seeds, with each array of `Record` stacked as `[seed, ...]`."""

    arm: Arm
    seeds: Sequence[int]
    stacked: Record

    @property
    def trained_costs(self) -> Floats:
        """`[seed, step]`, over the last quarter of the episodes."""
        return np.asarray(self.stacked.costs[:, -max(1, self.arm.episodes // 4) :].mean(axis=1))


def _contest(outcomes: Sequence[ArmResults], name: str) -> dict[str, Floats]:
    """By a method's settings, `[seed]`: the final cost, on the seeds that all of them finished.

    Settings that would leave fewer than half as many seeds as the most complete have take no part.
    """
    tried = [outcome for outcome in outcomes if outcome.arm.name == name]
    fullest, *rest = sorted(tried, key=lambda outcome: -len(outcome.seeds))
    common = set(fullest.seeds)
    for rival in rest:
        if 2 * len(fewer := common.intersection(rival.seeds)) >= len(fullest.seeds):
            common = fewer
    return {
        outcome.arm.settings: outcome.trained_costs[np.isin(outcome.seeds, list(common))].mean(axis=1)
        for outcome in tried
        if common.issubset(outcome.seeds)
    }


def best_settings(outcomes: Sequence[ArmResults]) -> list[ArmResults]:
    """For each method, the settings under which the studied player ends with the least cost."""
    by_settings = {(outcome.arm.name, outcome.arm.settings): outcome for outcome in outcomes}
    best = []
    for name in dict.fromkeys(outcome.arm.name for outcome in outcomes):
        means = {settings: costs.mean() for settings, costs in _contest(outcomes, name).items()}
        best.append(by_settings[name, min(means, key=means.__getitem__)])
    return best


def notes_on_missing_seeds(outcomes: Sequence[ArmResults]) -> Iterator[str]:
    """What failed jobs did to the comparisons."""
    for best in best_settings(outcomes):
        name = best.arm.name
        wanted = best.arm.point.scenario.seeds
        contest = _contest(outcomes, name)
        if len(best.seeds) < wanted:
            yield f"{name} has only {len(best.seeds)} of {wanted} seeds, so its figures are less sure."
        if len(contest) > 1 and (common := len(contest[best.arm.settings])) < wanted:
            yield f"{name}: its settings were compared on the {common} of {wanted} seeds that they share."
        for outcome in outcomes:
            if outcome.arm.name == name and outcome.arm.settings not in contest:
                yield f"{name}: the settings {outcome.arm.settings} finished too few seeds to be compared."


def summarise(outcomes: Sequence[ArmResults]) -> dict[str, Any]:
    best = best_settings(outcomes)
    return {
        outcome.arm.name: _method(
            outcome, outcomes, [peer for peer in best if peer.arm.point is outcome.arm.point]
        )
        for outcome in best
    }


def seed_table(outcomes: Sequence[ArmResults]) -> dict[str, list[Any]]:
    """Columns, with a row for each method, point of the sweep and seed. Each key of the sweep is a column."""
    rows = []
    for outcome in best_settings(outcomes):
        arm = outcome.arm
        costs = outcome.stacked.costs[:, 0]
        discounted = costs @ arm.point.scenario.game.discount ** np.arange(costs.shape[1])
        swept = {
            f"sweep:{key}" if key in _COLUMNS else key: _cell(value) for key, value in arm.point.swept.items()
        }
        for measured in zip(outcome.seeds, costs.mean(axis=1).tolist(), discounted.tolist(), strict=True):
            rows.append(swept | dict(zip(_COLUMNS, (arm.method, arm.settings, *measured), strict=True)))
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else _COLUMNS)}


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else json.dumps(value, default=str)


def _method(
    outcome: ArmResults, everything: Sequence[ArmResults], peers: Sequence[ArmResults]
) -> dict[str, Any]:
    arm = outcome.arm
    costs = outcome.stacked.costs
    first = costs[:, 0]
    discount = arm.point.scenario.game.discount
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
        summary["settings"] = arm.settings
        summary["settings_tried"] = {
            settings: estimate(final) for settings, final in _contest(everything, arm.name).items()
        }
    if variant := variant_of(arm.point.learner, arm.method):
        summary["variant"] = variant
    if arm.episodes > 1:
        summary["trained_cost_per_step"] = estimate(outcome.trained_costs.mean(axis=1))
        if arm.method == "ppo" and (col := next((peer for peer in peers if peer.arm.method == "col"), None)):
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


def _recovery(
    outcome: ArmResults, peers: Sequence[ArmResults], switches: Sequence[int]
) -> dict[str, int | None]:
    """After each switch, the steps until the mean cost of the next ten is near the phase's best level.

    That level is the least that any method reaches over the phase's second half. Near is within a
    tenth of the spread of those levels, or within the noise of such a mean.
    """
    trained = outcome.trained_costs
    phases = list(pairwise([0, *switches, trained.shape[1]]))
    levels = [
        min(peer.trained_costs[:, (begin + end) // 2 : end].mean() for peer in peers) for begin, end in phases
    ]
    recovery: dict[str, int | None] = {}
    for (begin, end), level in list(zip(phases, levels, strict=True))[1:]:
        windows = np.lib.stride_tricks.sliding_window_view(
            trained[:, begin:end], min(_RECOVERY_WINDOW, end - begin), axis=1
        ).mean(axis=2)
        noise = windows.std(axis=0).mean() / np.sqrt(len(windows))
        near = np.flatnonzero(windows.mean(axis=0) <= level + max(_RECOVERY_SHARE * np.ptp(levels), noise))
        recovery[str(begin)] = int(near[0]) if near.size else None
    return recovery
