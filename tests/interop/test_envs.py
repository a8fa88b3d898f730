"""Games as PettingZoo and Gymnasium environments."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test
from plain import STRUCTURES, random_game

from conjectural import (
    ConjecturalError,
    Conjecture,
    Fixed,
    Game,
    Learner,
    Player,
    intrusion_game,
    load_scenario,
)
from conjectural.catalog.builtin import scenario_names
from conjectural.envs import EnvPlayer, GameEnv, SeatEnv

# test_simulator_commands.py has the environments of simulators.
SIMULATORS = {
    "cage-2",
    "network-intrusion",
    "rocksample",
}
each_game = pytest.mark.parametrize("name", sorted(set(scenario_names()) - SIMULATORS))
each_view = pytest.mark.parametrize("observe", ["feedback", "belief"])


def seat_env(scenario, seat, observe):
    others = {name: scenario.agents[i] for i, name in enumerate(scenario.game.players) if i != seat}
    return SeatEnv(scenario.game, seat, others, steps=30, observe=observe, drift=scenario.drift)


@each_game
@each_view
def test_the_libraries_own_checks_pass(name, observe):
    scenario = load_scenario(name)
    parallel_api_test(GameEnv(scenario.game, steps=30, observe=observe, drift=scenario.drift), num_cycles=70)
    for seat in range(len(scenario.game.players)):
        check_env(seat_env(scenario, seat, observe), skip_render_check=True)


@each_game
@each_view
def test_a_seed_fixes_whole_episodes(name, observe):
    scenario = load_scenario(name)
    parallel, single = GameEnv(scenario.game, steps=30, observe=observe), seat_env(scenario, 0, observe)

    def trace(seed):
        """Two episodes, of which only the first is seeded."""
        actions, steps = np.random.default_rng(0), []
        for given in (seed, None):
            steps += [parallel.reset(seed=given), single.reset(seed=given)]
            while parallel.agents:
                steps.append(parallel.step({name: actions.integers(2) for name in parallel.agents}))
                steps.append(single.step(actions.integers(2)))
                assert all(
                    parallel.observation_space(name).contains(seen) for name, seen in steps[-2][0].items()
                )
        return tuple(steps)

    first, other, again = trace(1), trace(2), trace(1)
    assert len(first) == 2 * (2 + 2 * 30)
    assert data_equivalence(first, again, exact=True)
    assert not data_equivalence(first[::2], other[::2])
    assert not data_equivalence(first[1::2], other[1::2])


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_player_is_shown_only_its_feedback_and_a_learner_can_act_on_it(structure):
    rng = np.random.default_rng(0)
    plain = random_game(rng, structure)
    rule = plain.blind(rng, 1)
    env, player = (
        GameEnv(plain.game, steps=5),
        EnvPlayer(Learner(plain.game, 0, [Conjecture("c", rule)], rng=rng, base="0", tremble=0.0)),
    )
    for _ in range(2):
        seen, info = env.reset(seed=0)
        assert set(seen["p0"]) == {"action", "observation", *plain.sees[0]}
        assert list(info["p0"]) == ["action_mask"]
        action = player(seen["p0"])
        while env.agents:
            before = player.learner.decide().belief
            seen, *_ = env.step({"p0": action, "p1": 1})
            own = seen["p0"]
            feedback = plain.feedback(
                0, own.get("state"), (action, 1), tuple(own.get("observations", [own["observation"]]))
            )
            expected = plain.joint(0, before, plain.taking([rule, rule], 0, action))[feedback]
            action = player(own)
            assert player.learner.decide().belief == pytest.approx(expected / expected.sum())
        assert player.learner.decide().t == 6


def test_rewards_are_negated_costs_and_the_belief_is_the_filters():
    game = intrusion_game()
    envs = [
        SeatEnv(game, "defender", {"attacker": Fixed(game, 1, "stop")}, steps=3, observe=view)
        for view in ("feedback", "belief")
    ]
    witness = Learner(game, 0, [Conjecture("base")], rng=np.random.default_rng(0), base="stop")
    for env in envs:
        env.reset(seed=0)
    for action, reward, last in ((0, 0, False), (0, -1, False), (1, 1, True)):
        (feedback, *rest), (belief, *_) = (env.step(action) for env in envs)
        assert rest[:3] == [reward, False, last]
        decision = witness.step(game.observations[0][feedback["observation"]], action=game.actions[0][action])
        assert belief == pytest.approx(decision.belief, abs=1e-6)
    with pytest.raises(ConjecturalError, match="reset"):
        envs[0].step(0)


def test_an_illegal_action_is_masked_and_replaced():
    env = SeatEnv(Game(1, [Player("me", 2, [[1, 5]], legal=[[1, 0]])], discount=1), "me", steps=1)
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1, 0]
    seen, reward, terminated, truncated, _ = env.step(1)
    assert (seen["action"], reward, terminated, truncated) == (0, -1, True, False)
