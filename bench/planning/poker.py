"""Kuhn and Leduc poker: what the learner wins after 100 hands, beside OpenSpiel's exact best response."""

from copy import copy

import numpy as np

from bench.tools import cpu_timed, duration, table, verdict
from conjectural import Conjecture, Fixed, Learner, open_spiel_game, simulate
from conjectural.support.extras import has_extra

_HANDS = 100
_LONG_MATCH = 2000
# The numbers of the actions that call and raise, and the target.
_GAMES = {"kuhn_poker": (0, 1, 0.05), "leduc_poker": (1, 2, 0.15)}


def run():
    if not has_extra("openspiel"):
        print("\nSkipped: poker needs the extra `openspiel`.")
        return
    headers = ["game", "seat", "opponent", "its posterior", "we win", "best response", "CFR wins", "target"]
    table(f"Winnings a hand after {_HANDS} hands", headers, (row for name in _GAMES for row in _rows(name)))
    table(f"{_LONG_MATCH:,} hands of Leduc", ["processor time", "target"], [_long_match()])


def _policies(name):
    import pyspiel
    from open_spiel.python.policy import TabularPolicy

    game = pyspiel.load_game(name)
    (_, raises, _) = _GAMES[name]
    solver = pyspiel.CFRPlusSolver(game)
    for _ in range(100):
        solver.evaluate_and_update_policy()
    solved = solver.average_policy()
    policies = {key: TabularPolicy(game) for key in ("uniform", "always-call", "always-raise", "cfr")}
    for row, state in enumerate(policies["cfr"].states):
        # Kuhn's second action is both the bet and the call of one.
        calls = _GAMES[name][0] + (name == "kuhn_poker" and state.history()[2:][-1:] == [1])
        rules = {"always-call": {calls: 1}, "always-raise": {min(raises, state.legal_actions()[-1]): 1}}
        for key, rule in (rules | {"cfr": solved.action_probabilities(state)}).items():
            policies[key].action_probability_array[row] = [rule.get(one, 0) for one in range(raises + 1)]
    return game, policies


def _seated(simulator, seat, policies, truth):
    conjectures = [Conjecture(key, policy) for key, policy in policies.items()]
    learner = Learner(simulator, seat, conjectures, rng=np.random.default_rng(0))
    return learner, [learner, Fixed(simulator, 1 - seat, policies[truth])][:: 1 - 2 * seat]


def _rows(name):
    from open_spiel.python.algorithms.best_response import BestResponsePolicy
    from open_spiel.python.algorithms.expected_game_score import policy_value

    (game, policies) = _policies(name)
    margin = _GAMES[name][2]
    simulator = open_spiel_game(game)
    start = game.new_initial_state()
    for seat in (0, 1):
        for seed, (truth, policy) in enumerate(policies.items()):
            learner, agents = _seated(simulator, seat, policies, truth)
            simulate(simulator, agents, steps=_HANDS, seeds=1, seed=seed, workers=1)
            won = winnings(learner, policy, start, simulator.actions[str(seat)])
            best = BestResponsePolicy(game, seat, policy).value(start)
            plain = policy_value(start, [policies["cfr"], policy][:: 1 - 2 * seat])[seat]
            figures = (f"{one:.3f}" for one in (learner.decide().posterior[truth], won, best, plain))
            yield [name, seat, truth, *figures, verdict(f"within {margin}", won >= best - margin)]


def winnings(learner, policy, start, names):
    """The exact mean of the next hand: a copy of the learner decides once in each information state."""
    seat = learner.seat
    learners = {(): learner}

    def value(state, seen):
        if state.is_terminal():
            return state.returns()[seat]
        if state.is_chance_node():
            return sum(chance * value(state.child(one), seen) for one, chance in state.chance_outcomes())
        if (now := (*seen, state.information_state_string(seat))) not in learners:
            learners[now] = copy(learners[seen])
            learners[now].step(now[-1])
        if state.current_player() == seat:
            return value(state.child(names.index(learners[now].decide().action)), now)
        rule = policy.action_probabilities(state)
        return sum(chance * value(state.child(one), now) for one, chance in rule.items() if chance)

    return value(start, ())


def _long_match():
    game, policies = _policies("leduc_poker")

    def play():
        _, agents = _seated(simulator := open_spiel_game(game), 0, policies, "cfr")
        simulate(simulator, agents, steps=_LONG_MATCH, seeds=1, workers=1)

    seconds, _ = cpu_timed(play)
    return [duration(seconds), verdict("under two minutes", seconds < 120)]
