"""The PPO baselines learn, and trained policies can take part in a game."""

import numpy as np
import pytest

from conjectural import Conjecture, Fixed, Learner, intrusion_game, run_study, simulate
from conjectural.envs import SeatEnv, policy_strategy
from conjectural.simulation.agents.belief_tracker import BeliefTracker

baselines = pytest.importorskip("stable_baselines3", reason="PPO needs the extra `ppo`")
ppo = pytest.importorskip("conjectural.interop.ppo")


def test_ppo_gets_most_of_the_way_to_the_optimum(reference):
    """Always stopping costs 1 a step, or 100 in all."""
    game, optimum = (
        intrusion_game(),
        reference["intrusion"]["optimal_discounted_cost_by_attack_probability"]["0.2"],
    )
    agent = ppo.PPOAgent(
        BeliefTracker(game, 0, [Conjecture("true", [0.8, 0.2])]), "adam-step", np.random.default_rng(0)
    )
    agents = [agent, Fixed(game, 1, [0.8, 0.2])]
    simulate(game, agents, steps=200, seeds=40)
    cost = simulate(game, agents, steps=500, seeds=10, seed=1).summary()["players"]["defender"][
        "discounted_cost"
    ]
    assert (100 - cost["mean"] - cost["ci95"]) / (100 - optimum) >= 0.8
    assert cost["mean"] < 0, "never stopping, or stopping at random, costs far more"


@pytest.mark.parametrize("settings", ["adam-step", "library-defaults"])
def test_acting_through_numpy_is_the_librarys_policy(settings):
    game = intrusion_game()
    agent = ppo.PPOAgent(BeliefTracker(game, 0), settings, np.random.default_rng(0))
    simulate(game, [agent, Fixed(game, 1, "stop")], steps=2048)
    agent.reset(np.random.default_rng(1))
    tensor, _ = agent.model.policy.obs_to_tensor(np.array([1] + [-1] * 10 + [0], dtype=np.float32))
    expected = agent.model.policy.get_distribution(tensor).distribution.probs[0, 1].item()
    assert np.mean([agent.act(np.ones(2, dtype=bool)) for _ in range(20_000)]) == pytest.approx(
        expected, abs=0.012
    )
    assert abs(expected - 0.5) > 0.02


def test_in_best_response_dynamics_only_one_player_learns_at_a_time():
    game = intrusion_game()
    agents = [
        ppo.PPOAgent(BeliefTracker(game, seat), "adam-step", np.random.default_rng(0), (seat, 2))
        for seat in range(2)
    ]
    for learner in range(2):
        before = [agent.model.policy.parameters_to_vector() for agent in agents]
        simulate(game, agents, steps=ppo.TURN_STEPS)
        changed = [
            (agent.model.policy.parameters_to_vector() != old).any()
            for agent, old in zip(agents, before, strict=True)
        ]
        assert changed == [seat == learner for seat in range(2)]


def test_a_seed_fixes_ppo_in_any_process(tmp_path):
    options = {"overrides": {"seeds": 2, "steps": 100}, "methods": ["ppo-self-play"], "ppo_steps": 600}
    one, two = (
        run_study("intrusion", tmp_path / str(workers), workers=workers, **options) for workers in (1, 2)
    )
    assert one == two
    assert list(one["methods"]["ppo-self-play"]["settings_tried"]) == [
        "adam-step",
        "learning-rate",
        "library-defaults",
    ]


def test_a_trained_policy_is_an_opponent_and_a_conjecture():
    game = intrusion_game()
    env = SeatEnv(game, "attacker", {"defender": Fixed(game, 0, [0.9, 0.1])}, observe="belief")
    model = baselines.PPO("MlpPolicy", env, n_steps=256, learning_rate=3e-3, seed=0, device="cpu").learn(1536)
    policy = policy_strategy(model, game, "attacker")
    seen, _ = env.reset(seed=0)
    assert policy(game.start[None])[0, 0].argmax() == model.predict(seen, deterministic=True)[0]
    conjectures = [Conjecture("trained", policy), Conjecture("slow")]
    defender = Learner(
        game, 0, conjectures, rng=np.random.default_rng(0), base="stop", beliefs="per-conjecture"
    )
    results = simulate(game, [defender, Fixed(game, 1, policy)], steps=150)
    assert results.posteriors("defender")[0, -1, 0] > 0.99
