"""The methods that a study compares, each as a line-up of agents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from conjectural.experiments.scenario import Scenario
from conjectural.game.kinds import has_tables, with_tables
from conjectural.game.tables.notation import StrategyLike
from conjectural.learning.conjectures.conjecture import Conjecture, Opponent
from conjectural.learning.conjectures.defaults import AS_IN_THE_PAPER, RECOMMENDED, default_conjectures
from conjectural.learning.learner import Learner
from conjectural.learning.planners._simulator import SimulatorPlanner
from conjectural.planning.solvers.minimax.arena import has_minimax
from conjectural.planning.solvers.stopping import DEFAULT_BUDGET
from conjectural.simulation.agents.belief_tracker import BeliefTracker
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Fixed, Threshold
from conjectural.solving.solve import solve
from conjectural.support.errors import ConjecturalError, quote, unknown
from conjectural.support.extras import has_extra, how_to_install, require_extra

METHODS = {
    "col": "conjectural online learning, with the scenario's settings",
    "col-paper": "COL with the paper's settings: no forgetting, one belief, and a sampled conjecture",
    "col-recommended": "COL with our extensions: forgetting, a belief for each conjecture, and mixing",
    "rollout": "the same rollout without a forecaster: it plans against the prior for ever",
    "base": "in a simulator, the base strategy that the rollout improves",
    "threshold": "the last action while the belief outside the first state is at least a threshold",
    "solved": "the strategy of `solve`, in a game of one player",
    "minimax": "the strategy of `solve`, by heuristic search value iteration",
    "col-unrestricted": "the scenario's learner without its `safety`",
    "ppo": "PPO in the player's seat, against the scenario's opponents",
    "ppo-self-play": "PPO in every learner's seat, all learning at once",
    "ppo-best-response": "PPO in every learner's seat, learning in turns",
}
_PPO_SETTINGS = ("adam-step", "learning-rate", "library-defaults")
_THRESHOLDS = ("0.5", "0.25", "0.75", "0.9")
_VARIANTS = {
    "col-paper": AS_IN_THE_PAPER | {"safety": None},
    "col-recommended": RECOMMENDED | {"safety": None},
}
_PPO_FORGETTING = 0.02
_SOLVERS = {
    "solved": "a game of one player",
    "minimax": "the player who does not see the state in a zero-sum one-sided game with a discount below 1",
}


@dataclass(frozen=True)
class Trainee:
    """A PPO agent that is yet to be made: each seed starts from a new network."""

    tracker: BeliefTracker
    settings: str
    turn: tuple[int, int] = (0, 1)

    def make(self, rng: np.random.Generator) -> Agent:
        from conjectural.interop.ppo import PPOAgent

        return PPOAgent(self.tracker, self.settings, rng, self.turn)


def is_ppo(method: str) -> bool:
    return method in METHODS and method.startswith("ppo")


def settings_of(method: str) -> Sequence[str]:
    """The settings to try. The best stands for the method, so that no baseline is a straw man."""
    return _PPO_SETTINGS if is_ppo(method) else _THRESHOLDS if method == "threshold" else ("",)


def choose_methods(
    scenario: Scenario, learner: Learner, wanted: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The methods to run, and notes on any that cannot be."""
    baselines = list(scenario.baselines[learner.seat])
    if taken := [name for name in baselines if name in METHODS]:
        raise ConjecturalError(f"the baseline {quote(taken[0])} has a built-in method's name. Rename it.")
    for method in wanted or ():
        if method not in METHODS and method not in baselines:
            raise ConjecturalError(unknown("method", method, [*baselines, *METHODS]))
        if is_ppo(method) or method == "threshold":
            with_tables(scenario.game, f"the method {method}")
        if method == "base" and has_tables(scenario.game):
            raise ConjecturalError("the method base is for a simulator, and this game is in tables.")
        if method in _SOLVERS and method != _solver(scenario, learner.seat):
            raise ConjecturalError(
                f"the method {method} is for {_SOLVERS[method]}, in tables and without drift."
            )
        if is_ppo(method):
            require_extra("ppo", f"the method {method}")
    if wanted:
        return list(dict.fromkeys(wanted)), []
    game = scenario.game
    several = sum(isinstance(agent, Learner) for agent in scenario.agents) > 1
    forecasts = has_forecaster(learner)
    applies = {
        "col": True,
        **{method: forecasts and not _has(learner, settings) for method, settings in _VARIANTS.items()},
        "rollout": forecasts,
    }
    if not has_tables(game):
        return [*(method for method in applies if applies[method]), "base", *baselines], []
    applies["base"] = False
    applies |= {method: method == _solver(scenario, learner.seat) for method in _SOLVERS}
    applies |= {
        "col-recommended": applies["col-recommended"] and learner.settings.safety is None,
        "col-unrestricted": learner.settings.safety is not None,
        "threshold": len(game.actions[learner.seat]) == 2
        and len(game.states) > 1
        and "state" not in game.sees[learner.seat],
    } | {method: has_extra("ppo") and (several or method == "ppo") for method in METHODS if is_ppo(method)}
    notes = [] if has_extra("ppo") else [f"The PPO baselines were left out. {how_to_install('ppo')}"]
    return [method for method in METHODS if applies[method]] + baselines, notes


def has_forecaster(learner: Learner) -> bool:
    """Whether it has anything to learn about the others."""
    return len(learner.fixed.conjectures) > 1 or _learns(learner)


def variant_of(learner: Learner, method: str) -> str | None:
    """Whose settings a method of COL has: "paper", "recommended" or "own". None for any other method."""
    if method in _VARIANTS:
        return method.removeprefix("col-")
    if method != "col" or not has_forecaster(learner):
        return None
    return next(
        (variant_of(learner, name) for name, variant in _VARIANTS.items() if _has(learner, variant)), "own"
    )


def _has(learner: Learner, settings: Mapping[str, object]) -> bool:
    return all(getattr(learner.settings, key) == value for key, value in settings.items())


def _solver(scenario: Scenario, seat: int) -> str | None:
    game = scenario.game
    if not has_tables(game) or scenario.drift:
        return None
    return "solved" if len(game.players) == 1 else "minimax" if has_minimax(game, seat) else None


def line_up(scenario: Scenario, learner: Learner, method: str, settings: str) -> list[Agent | Trainee]:
    agents: list[Agent | Trainee] = list(scenario.agents)
    game = scenario.game
    seat = learner.seat
    if method not in METHODS:
        agents[seat] = scenario.baselines[seat][method]
    elif method in _VARIANTS:
        agents[seat] = learner.with_settings(**_VARIANTS[method])
    elif method == "rollout":
        agents[seat] = learner.with_settings(forgetting=1.0, beliefs="shared", decide="mix", safety=None)
    elif method == "col-unrestricted":
        agents[seat] = learner.with_settings(safety=None)
    elif method == "base":
        agents[seat] = _on_its_base(learner)
    elif method in _SOLVERS:
        budget = learner.settings.solve_budget or DEFAULT_BUDGET
        agents[seat] = solve(game, budget=budget, steps=scenario.steps).agent
    elif method == "threshold":
        agents[seat] = Threshold(
            game, seat, float(settings), conjectures=_fixed_conjectures(learner), forgetting=1.0
        )
    elif is_ppo(method):
        learners = (
            [learner]
            if method == "ppo"
            else [agent for agent in scenario.agents if isinstance(agent, Learner)]
        )
        for place, replaced in enumerate(learners):
            trainee = Trainee(_best_tracker(replaced), settings)
            agents[replaced.seat] = (
                replace(trainee, turn=(place, len(learners))) if method == "ppo-best-response" else trainee
            )
    return agents


def _on_its_base(learner: Learner) -> Agent:
    """Plays the base that the learner's rollouts improve. A solved one depends on the conjecture."""
    planner = learner.fixed.planner
    assert isinstance(planner, SimulatorPlanner)
    first, *others = planner.bases()
    if all(base is first for base in others):
        return Fixed(learner.fixed.game, learner.seat, cast(StrategyLike, first))
    return learner.with_settings(planner="base-only", critic="auto")


def _learns(learner: Learner) -> bool:
    return any(model.learns for model in learner.fixed.models)


def _fixed_conjectures(learner: Learner) -> list[Conjecture]:
    others = [(seat, name) for seat, name in enumerate(learner.game.players) if seat != learner.seat]
    return [
        Conjecture(
            model.name,
            opponents={name: Opponent(model.bases[seat]) for seat, name in others},
            game=model.game,
            prior=model.prior,
        )
        for model in learner.models
        if not any(model.lookaheads)
    ]


def _best_tracker(learner: Learner) -> BeliefTracker:
    """An adaptive belief for PPO, from the learner's conjectures, or the default ones if those adapt."""
    conjectures = _fixed_conjectures(learner)
    if len(conjectures) < len(learner.models) or _learns(learner):
        conjectures = default_conjectures(learner.game, learner.seat)
    return BeliefTracker(
        learner.game, learner.seat, conjectures, forgetting=learner.settings.forgetting or _PPO_FORGETTING
    )
