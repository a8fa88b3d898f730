"""Conjectural online learning: decide online against an opponent whom you cannot see."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from conjectural.alerts.defence.fitting import fit_site
    from conjectural.alerts.defence.replay import replay
    from conjectural.alerts.logs.reader import read_logs
    from conjectural.alerts.rehearsal.twin import Twin
    from conjectural.alerts.site import load_site
    from conjectural.alerts.watch.confirmations import confirm_response
    from conjectural.alerts.watch.watcher import Watcher
    from conjectural.catalog.intrusion import intrusion_game
    from conjectural.catalog.network import network_intrusion
    from conjectural.catalog.rocksample import rocksample
    from conjectural.experiments.loading import load_scenario
    from conjectural.experiments.scenario import Scenario
    from conjectural.experiments.storage import load_results
    from conjectural.formats.models import read_model
    from conjectural.game.feedback import Feedback
    from conjectural.game.game import Game, Player
    from conjectural.game.notation import Batched
    from conjectural.game.simulated.checker import check_simulator
    from conjectural.game.simulated.protocol import Simulator
    from conjectural.game.simulated.tables import as_simulator
    from conjectural.inference.forecaster import Forecaster
    from conjectural.interop.open_spiel import open_spiel_game
    from conjectural.learning.conjecture import Conjecture, Opponent
    from conjectural.learning.family import Family
    from conjectural.learning.learner import Learner
    from conjectural.learning.state import Decision
    from conjectural.planning.actor import Actor
    from conjectural.planning.critic.linear import Critic
    from conjectural.planning.problem import Problem
    from conjectural.report.folder import save_results
    from conjectural.report.rehearsal import rehearse
    from conjectural.report.study import run_study
    from conjectural.report.timeline import save_timeline
    from conjectural.simulation.agents import Agent, Fixed, Scheduled, Threshold
    from conjectural.simulation.inspection import inspect
    from conjectural.simulation.results import Results
    from conjectural.simulation.runner import simulate
    from conjectural.simulation.solving import Solved, solve
    from conjectural.simulation.strategy_file import load_strategy
    from conjectural.simulation.theory import best_response, find_equilibria, verify_equilibrium
    from conjectural.simulation.worst_case import worst_case
    from conjectural.support.errors import BeliefWarning, ConjecturalError, ImpossibleFeedbackError

# Names are imported on first use, so that the command starts without Numba, Polars or Matplotlib.
_HOMES = {
    "report.timeline": ["save_timeline"],
    "alerts.site": ["load_site"],
    "alerts.logs.reader": ["read_logs"],
    "alerts.defence.fitting": ["fit_site"],
    "alerts.defence.replay": ["replay"],
    "alerts.watch.confirmations": ["confirm_response"],
    "alerts.watch.watcher": ["Watcher"],
    "catalog.intrusion": ["intrusion_game"],
    "catalog.network": ["network_intrusion"],
    "catalog.rocksample": ["rocksample"],
    "game.simulated.checker": ["check_simulator"],
    "game.simulated.protocol": ["Simulator"],
    "game.simulated.tables": ["as_simulator"],
    "interop.open_spiel": ["open_spiel_game"],
    "experiments.scenario": ["Scenario"],
    "experiments.loading": ["load_scenario"],
    "experiments.storage": ["load_results"],
    "formats.models": ["read_model"],
    "game.feedback": ["Feedback"],
    "game.game": ["Game", "Player"],
    "game.notation": ["Batched"],
    "planning.actor": ["Actor"],
    "learning.conjecture": ["Conjecture", "Opponent"],
    "planning.critic.linear": ["Critic"],
    "inference.forecaster": ["Forecaster"],
    "learning.family": ["Family"],
    "learning.learner": ["Learner"],
    "learning.state": ["Decision"],
    "planning.problem": ["Problem"],
    "report.folder": ["save_results"],
    "alerts.rehearsal.twin": ["Twin"],
    "report.rehearsal": ["rehearse"],
    "report.study": ["run_study"],
    "simulation.agents": ["Agent", "Fixed", "Scheduled", "Threshold"],
    "simulation.inspection": ["inspect"],
    "simulation.results": ["Results"],
    "simulation.runner": ["simulate"],
    "simulation.solving": ["Solved", "solve"],
    "simulation.strategy_file": ["load_strategy"],
    "simulation.theory": ["best_response", "find_equilibria", "verify_equilibrium"],
    "simulation.worst_case": ["worst_case"],
    "support.errors": ["BeliefWarning", "ConjecturalError", "ImpossibleFeedbackError"],
}

__all__ = [
    "Actor",
    "Agent",
    "Batched",
    "BeliefWarning",
    "ConjecturalError",
    "Conjecture",
    "Critic",
    "Decision",
    "Family",
    "Feedback",
    "Fixed",
    "Forecaster",
    "Game",
    "ImpossibleFeedbackError",
    "Learner",
    "Opponent",
    "Player",
    "Problem",
    "Results",
    "Scenario",
    "Scheduled",
    "Simulator",
    "Solved",
    "Threshold",
    "Twin",
    "Watcher",
    "as_simulator",
    "best_response",
    "check_simulator",
    "confirm_response",
    "find_equilibria",
    "fit_site",
    "inspect",
    "intrusion_game",
    "load_results",
    "load_scenario",
    "load_site",
    "load_strategy",
    "network_intrusion",
    "open_spiel_game",
    "read_logs",
    "read_model",
    "rehearse",
    "replay",
    "rocksample",
    "run_study",
    "save_results",
    "save_timeline",
    "simulate",
    "solve",
    "verify_equilibrium",
    "worst_case",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
