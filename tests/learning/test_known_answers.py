"""Small games whose right answer is known, each where two of the learner's features meet."""

import numpy as np
import pytest
from gate import gate, rng

from conjectural import Conjecture, Fixed, Game, Learner, Player, Threshold, inspect, load_scenario, simulate
from conjectural.envs import SeatEnv


def cost_of(name, game, agents, key="discounted_cost", **run):
    return simulate(game, agents, **run).summary()["players"][name][key]["mean"]


def test_the_case_study_on_a_solved_base():
    """The attacker cannot know a solved base, so it attacks as before. The best answer costs -0.5 a step."""
    scenario = load_scenario("intrusion", {"players.defender.base": "solve"})
    defender = scenario.run().summary()["players"]["defender"]
    got, sure = defender["cost_per_step"]["mean"], defender["posterior"]["lookahead-1"][-1]
    assert got <= -0.45
    assert sure > 0.95


@pytest.mark.parametrize(("at", "options"), [(0.5, {}), (0.3, {"noise": (0.3, 0.6), "loss": 5})])
def test_an_informed_player_who_knows_the_truth(at, options):
    """A thief who knows the guard's rule does no worse than one who always opens."""
    game = gate(0.9, **options)
    learner = Learner(game, "thief", [Conjecture("true", {"threshold": {"at": at}})], rng=rng())
    got, naive = (
        cost_of("thief", game, [Threshold(game, "guard", at), thief], steps=60, seeds=40)
        for thief in (learner, Fixed(game, "thief", "open"))
    )
    assert got <= naive + 0.5


@pytest.mark.parametrize("sides", [2, 5])
def test_a_public_observation_is_used(sides):
    """Both see a coin, and the leader plays what it shows. The follower can match all but the first."""
    faces = [f"face{side}" for side in range(sides)]
    miss = (1 - np.eye(sides))[None]
    coin = np.full((1, sides), 1 / sides)
    follower = Player("follower", faces, miss, sees=["observations"])
    leader = Player("leader", faces, 0 * miss, observations=faces, observation_kernel=coin)
    game = Game(1, [follower, leader], np.ones((1, sides, sides, 1)), discount=0.9)
    rule = {"by_observation": dict(zip(faces, faces, strict=True))}
    agents = [Learner(game, "follower", [Conjecture("true", rule)], rng=rng()), Fixed(game, "leader", rule)]
    got = cost_of("follower", game, agents, "cost_per_step", steps=50, seeds=10)
    assert got <= 0.021


def tiger(accuracy):
    transition = np.full((2, 3, 2), 0.5)
    transition[:, 0] = np.eye(2)
    hearing = np.full((3, 2, 2), 0.5)
    hearing[0] = [[accuracy, 1 - accuracy], [1 - accuracy, accuracy]]
    cost = np.array([[1, 100, -10], [1, -10, 100]])
    player = Player("hunter", ["listen", "left", "right"], cost, observation_kernel=hearing)
    return Game(2, [player], transition, discount=1), transition, hearing, cost


@pytest.mark.parametrize(("steps", "accuracy"), [(5, 0.85), (6, 0.7)])
def test_a_finite_horizon_under_every_update(steps, accuracy):
    """A rollout on an optimal base is optimal, whatever it builds on next. Costs are by enumeration."""
    game, transition, hearing, cost = tiger(accuracy)

    def expected(learner, heard, belief):
        learner.reset(rng())
        for observation in heard:
            learner.step(observation)
        action = ["listen", "left", "right"].index(learner.decide().action)
        total = belief @ cost[:, action]
        for observation in range(2 if len(heard) + 1 < steps else 0):
            joint = belief @ transition[:, action] * hearing[action, :, observation]
            total += joint.sum() * expected(learner, [*heard, observation], joint / joint.sum())
        return total

    def optimal(belief, left):
        joints = (belief @ transition.swapaxes(0, 1))[:, :, None] * hearing
        later = [sum(optimal(one, left - 1) for one in joint.T) if left > 1 else 0 for joint in joints]
        return min(belief @ cost + later)

    right = optimal(np.full(2, 0.5), steps)
    settings = [{}, {"update": "latest"}, {"update": "average"}, {"critic": "graph"}]
    got = [expected(Learner(game, 0, rng=rng(), steps=steps, **one), [], np.full(2, 0.5)) for one in settings]
    assert np.allclose(got, right)


class CountingCritic:
    def __init__(self):
        self.calls = 0

    def evaluate(self, problem, rng):
        self.calls += 1
        fear = 0.05 * self.calls
        return lambda beliefs: np.broadcast_to([0, fear], beliefs.shape)


def test_seeds_are_independent():
    """A part that learns starts afresh in each episode, so the number of workers changes nothing."""
    game = gate(0.9)

    def play(workers):
        guard = Learner(
            game, "guard", [Conjecture("any", "uniform")], rng=rng(), base="wait", critic=CountingCritic()
        )
        agents = [guard, Fixed(game, "thief", "uniform")]
        return cost_of("guard", game, agents, "cost_per_step", steps=20, seeds=6, workers=workers)

    one, two = play(1), play(2)
    assert one == two


@pytest.mark.parametrize("tiny", [1e-120, 1e-200, 1e-290])
@pytest.mark.parametrize("beliefs", ["shared", "per-conjecture"])
def test_underflow_never_rules_a_possible_state_out(tiny, beliefs):
    player = Player("me", 1, np.zeros((2, 1)), observation_kernel=[[1, tiny], [tiny, 1]])
    game = Game(2, [player], np.eye(2)[:, None])
    learner = Learner(game, 0, [Conjecture("a"), Conjecture("b")], rng=rng(), beliefs=beliefs, decide="mix")
    *_, last = [learner.step(observation).belief for observation in (0, 0, 1, 1, 1)]
    assert last == pytest.approx([0, 1])
    assert last[0] > 0


@pytest.mark.parametrize("base", ["solve", "uniform"])
@pytest.mark.parametrize("player", ["guard", "thief"])
@pytest.mark.parametrize("lookahead", [0, 1])
def test_a_function_that_changes_between_steps_is_asked_again(base, player, lookahead):
    rule = [0.9, 0.1]

    def learner():
        conjecture = Conjecture("network", lambda belief: rule, lookahead=lookahead)
        return Learner(gate(0.9), player, [conjecture], rng=rng(), base=base, graph_nodes=16)

    used = learner()
    used.decide()
    rule = [0.2, 0.8]
    used.reset()
    assert used.decide().q == learner().decide().q


def test_a_learner_takes_the_best_action_that_it_is_allowed():
    learner = Learner(tiger(0.85)[0], 0, rng=rng(), steps=5)
    learner.step(0)
    assert learner.act([True] * 3) == 0
    assert learner.act([False, True, True]) == 2
    assert learner.decide().action == "right"


class Peeker:
    """Takes the last action that it is offered."""

    def reset(self, rng, *, state=None):
        self.offered = []

    def act(self, legal):
        self.offered.append(legal.tolist())
        return int(np.flatnonzero(legal)[-1])

    def observe(self, feedback):
        pass


@pytest.mark.parametrize(
    ("legal", "kernel", "offers"),
    [
        ([[1, 1, 0], [1, 0, 1]], [[0.6, 0.4], [0.4, 0.6]], {(True, False, False)}),
        ([[1, 1, 0], [0, 0, 1]], [[0.6, 0.4], [0.4, 0.6]], {(True, True, True)}),
        ([[1, 1, 0], [0, 0, 1]], np.eye(2), {(True, True, False), (False, False, True)}),
    ],
)
def test_legal_actions_say_no_more_of_the_state_than_the_feedback_does(legal, kernel, offers):
    game = Game(
        2,
        [Player("me", 3, np.zeros((2, 3)), legal=legal, observation_kernel=kernel)],
        np.full((2, 3, 2), 0.5),
    )
    episode = simulate(game, [agent := Peeker()], steps=30).episodes[0]
    assert set(map(tuple, agent.offered[1:])) == offers
    assert game.legal[0][episode.states, episode.actions[:, 0]].all()
    env = SeatEnv(game, 0)
    env.reset(seed=0)
    assert {tuple(env.step(0)[4]["action_mask"].astype(bool).tolist()) for _ in range(30)} == offers


def test_the_cost_of_uniform_play_follows_the_drift():
    def paying(cost):
        return Game(1, [Player("me", 2, [[0, 2 * cost]])], discount=0.5)

    drift = [(2, paying(1)), (1, paying(8)), (5, paying(16))]
    assert inspect(paying(0), drift=drift)["players"][0]["uniform_play_cost"] == pytest.approx(1.5 + 2 + 4)
    run = simulate(paying(0), [Fixed(paying(0), 0, "uniform")], steps=4, drift=drift).summary()
    assert run["players"]["me"]["uniform_play_cost"] == pytest.approx(1.5 + 2 + 2)


@pytest.mark.parametrize(
    "opponent", [lambda game: Learner(game, 0, rng=rng()), lambda game: Fixed(game, 0, lambda belief: belief)]
)
def test_environments_with_the_same_opponent_do_not_disturb_each_other(opponent):
    game = gate(0.9)
    opponents = {"guard": opponent(game)}
    first, second = SeatEnv(game, "thief", opponents), SeatEnv(game, "thief", opponents)

    def rewards(meanwhile):
        first.reset(seed=1)
        second.reset(seed=2)
        return [(first.step(t % 2)[1], meanwhile())[0] for t in range(40)]

    assert rewards(lambda: second.step(1)) == rewards(lambda: None)
