"""The learner against each kind of opponent, held to the brute force of `duel.py`."""

import json
import os
from copy import copy
from types import SimpleNamespace

import numpy as np
import pytest
from duel import CASES, STEPS, Duel

from conjectural import Conjecture, Fixed, Game, Learner, Player, simulate

CHOICES = {
    "seat": [0, 1],
    "discount": [0.9, 1],
    "update": ["base", "latest", "average"],
    "critic": ["auto", "graph", "monte-carlo"],
    "first_action": ["plan", "base"],
    "base": ["solve", "uniform"],
    "mixes": [False, True],
}


def duels(salt, cases=CASES):
    """Each case, in a random game and with random settings. DUELS says how many times."""
    drawn = []
    for lap in range(int(os.environ.get("DUELS", "1"))):
        for index, (kind, structure) in enumerate(cases):
            rng = np.random.default_rng([salt, lap, index])
            chosen = {key: values[rng.integers(len(values))] for key, values in CHOICES.items()}
            one = SimpleNamespace(seed=int(rng.integers(2**32)), kind=kind, structure=structure, **chosen)
            drawn.append(pytest.param(one, id=f"{kind}-{structure}-{lap}"))
    return pytest.mark.parametrize("drawn", drawn)


def duel_of(drawn):
    return Duel(drawn.seed, drawn.kind, drawn.structure, drawn.seat, drawn.discount)


def regrets(duel, learner, best=True):
    steps = list(duel.histories(learner, 3 if duel.steps is None else STEPS))
    return steps, duel.q([(step.knowledge, step.left) for step in steps], best)


@duels(0)
def test_given_the_truth_a_learner_plays_a_best_response(drawn):
    duel = duel_of(drawn)
    # An opponent who plans is taken to use the same `update`, and this one builds on its base.
    steps, q = regrets(
        duel, duel.learner(update="base" if drawn.kind == "planning" else drawn.update, solve_budget=1e7)
    )
    lost = [own[step.action] - own.min() for step, own in zip(steps, q, strict=True)]
    assert np.average(lost, weights=[step.weight for step in steps]) <= 0.0025 * duel.cost_range


@duels(1)
def test_a_rollout_is_never_worse_than_its_base(drawn):
    duel, update = duel_of(drawn), "base" if drawn.kind == "planning" else drawn.update
    options = {"update": update, "critic": drawn.critic, "samples": 256, "tremble": 0.0}
    if drawn.kind == "planning":
        options |= {"tremble": 0.01, "critic": "auto"}
    learner = duel.learner(base=duel.base[0], **options)
    steps, of_base = regrets(duel, learner, best=False)
    is_exact = learner.decide().critic == "exact" and drawn.kind != "planning" and update == "base"
    # In an endless game the oracle rounds its beliefs.
    rounding = 1e-9 if duel.steps else 0.01
    error = duel.cost_range * (rounding if is_exact else 0.3 if options["critic"] == "monte-carlo" else 0.03)
    for step, q in zip(steps, of_base, strict=True):
        assert step.q[step.action] <= q @ duel.base[0] + error
        if update == "base":
            assert step.q == pytest.approx(q, abs=error)
    if duel.steps:
        paid = sum(step.weight * duel.branches(step.knowledge, step.action, step.left)[0] for step in steps)
        first = sum(
            one.weight * q @ duel.base[0] for one, q in zip(steps, of_base, strict=True) if one.left == STEPS
        )
        assert paid <= first + error


@duels(2)
def test_the_likelihood_of_feedback_is_its_true_chance(drawn):
    duel, rng = duel_of(drawn), np.random.default_rng(drawn.seed)
    learner = duel.learner(base=duel.base[0], tremble=0.0)
    _, state, knowledge = duel.starts()[-1]
    learner.reset(state=state)
    for t in range(STEPS):
        branches = duel.branches(knowledge, rng.integers(2), duel.steps and STEPS - t)[1]
        feedback, chance, knowledge = branches[rng.integers(len(branches))]
        learner.observe(feedback)
        assert np.exp(learner.knowledge.log_likelihood[0]) == pytest.approx(chance, rel=1e-9)


# The discrepancy is measured by one who knows the opponent's observation, so the learner must see it too.
@duels(3, [one for one in CASES if one[0] != "by_observation" or one[1] in ("informed", "public", "common")])
def test_the_true_conjecture_predicts_our_own_agents(drawn):
    duel, options = duel_of(drawn), {"update": drawn.update, "tremble": 0.0}
    options["first_action"] = "plan" if drawn.structure == "public" else drawn.first_action
    agents = duel.agents(duel.learner(solve_budget=1e6, graph_nodes=16, **options), graph_nodes=16, **options)
    divergence = simulate(duel.game, agents, steps=6, seed=drawn.seed).discrepancies(f"p{drawn.seat}")
    assert divergence.max() < 1e-9


def record(episode):
    learned = [(one.beliefs.tolist(), one.posteriors.tolist()) for one in episode.learning.values()]
    return episode.actions.tolist(), episode.costs.tolist(), learned


class Forgetful:
    """Plays as the learner does, but each step through a saved state, in a learner with empty caches."""

    def __init__(self, learner, spare):
        self._learners = [learner, spare]

    def _swap(self):
        saved = json.loads(json.dumps(self._learners[0].save_state(), allow_nan=False))
        self._learners.reverse()
        self._learners[0].table_planner.standpoint.actor_critic.memo.clear()
        self._learners[0].load_state(saved)
        return self._learners[0]

    def reset(self, rng, *, state=None):
        self._learners[0].reset(rng, state=state)

    def act(self, legal):
        return self._swap().act(legal)

    def observe(self, feedback):
        self._swap().observe(feedback)


@duels(4)
def test_a_seed_depends_on_no_other_seed_cache_or_save(drawn):
    duel = duel_of(drawn)
    options = {
        "update": drawn.update,
        "critic": drawn.critic,
        "base": drawn.base,
        "samples": 4,
        "graph_nodes": 8,
        "solve_budget": 1e5,
    }
    options |= (
        {"decide": "mix", "beliefs": "per-conjecture", "forgetting": 0.1}
        if drawn.mixes
        else {"temperature": 0.2}
    )
    rivals = [Conjecture("plans", lookahead=2), Conjecture("wary", {"threshold": {"at": 0.4}})]

    def learner():
        return duel.learner(rivals=rivals, **options)

    def run(agent, seeds):
        return simulate(
            duel.game, duel.agents(agent), steps=6, seeds=seeds, seed=drawn.seed, discrepancy=False
        ).episodes

    used = learner()
    first, second = run(used, 2)
    assert record(run(copy(used), 1)[0]) == record(first)
    through_saves = run(Forgetful(learner(), learner()), 2)[1]
    assert through_saves.actions.tolist() == second.actions.tolist()


def test_a_strategy_whose_legal_actions_are_hidden_is_played_as_it_is_conjectured():
    cost = np.broadcast_to(np.eye(2), (2, 2, 2))
    players = [
        Player("me", 2, cost, sees=["state", "actions"]),
        Player("you", 2, 0 * cost, legal=[[1, 1], [1, 0]]),
    ]
    game = Game(2, players, np.full((2, 2, 2, 2), 0.5), discount=0.9)
    conjectures = [Conjecture("true", [0.1, 0.9]), Conjecture("wrong", [0.5, 0.5])]
    learner = Learner(game, 0, conjectures, rng=np.random.default_rng(0), tremble=0)
    results = simulate(game, [learner, Fixed(game, 1, [0.1, 0.9])], steps=1000)
    assert results.posteriors("me")[0, -1, 0] > 0.999
    # It matches only where the other may choose, in half of the steps, and then one time in ten.
    assert results.costs("me").mean() == pytest.approx(0.05, abs=0.02)
