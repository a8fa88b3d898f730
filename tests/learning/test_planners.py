"""A planner is one file, which the setting `planner` names."""

import sys

import numpy as np
import pytest
from small_simulators import Tiger, tiger_in_tables

from conjectural import ConjecturalError, Learner, simulate
from conjectural.learning import planners

GREEDY = """
from conjectural.learning.planners._tables import TablePlanner
from conjectural.planning.planner import Plan


class Greedy(TablePlanner):
    def plan(self, situation, kept, parts, rng):
        q = self.game.moves.costs[self.seat]
        return Plan(self.pick(q, None, situation.knowledge.belief, rng), None, q, "none"), (kept or 0) + 1


PLANNER = Greedy
"""


@pytest.fixture
def greedy(tmp_path, monkeypatch):
    (tmp_path / "greedy.py").write_text(GREEDY)
    monkeypatch.setattr(planners, "__path__", [*planners.__path__, str(tmp_path)])
    planners.planner_names.cache_clear()
    yield lambda: Learner(tiger_in_tables(), 0, rng=np.random.default_rng(0), planner="greedy")
    planners.planner_names.cache_clear()
    sys.modules.pop(f"{planners.__name__}.greedy")


def test_a_new_planner_decides_is_saved_and_is_simulated(greedy):
    learner = greedy()
    assert learner.decide().q == {"listen": 1, "left": 45, "right": 45}
    assert [learner.step("left").action for _ in range(2)] == ["listen", "right"]
    resumed = greedy()
    resumed.load_state(learner.save_state())
    assert (resumed.decide().action, resumed.state.kept) == ("right", 3)
    assert simulate(tiger_in_tables(), [learner], steps=300).costs(0).mean() < 1


@pytest.mark.parametrize(
    ("game", "settings", "words"),
    [
        (tiger_in_tables(), {"planner": "rolout"}, "Did you mean 'rollout'"),
        (tiger_in_tables(), {"planner": "_tables"}, "unknown planner"),
        (tiger_in_tables(), {"planner": "base-only"}, "not for a game in tables"),
        (tiger_in_tables(), {"planner": "safe"}, "needs the setting `safety`"),
        (tiger_in_tables(), {"planner": "rollout", "safety": 0.0}, "Leave out `planner`"),
        (Tiger(), {"planner": "rollout"}, "not for a simulator"),
    ],
)
def test_a_planner_that_does_not_fit_is_refused(game, settings, words):
    with pytest.raises(ConjecturalError, match=words):
        Learner(game, 0, rng=np.random.default_rng(0), **settings)
