"""The belief update, one rollout and a whole step, beside the authors' code and bare NumPy."""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory

import numpy as np

from bench.cases import SLOW, as_printed, defender, spread_game, step_seconds
from bench.tools import ask_peer, duration, forget_plans, seconds_per_call, table, timed, times, verdict
from conjectural import Feedback
from conjectural.inference.exact.belief import update_belief

_OBSERVATION = 12_000
_ROLLOUT_TIMEOUT = 400
_THRESHOLD = {"threshold": {"at": 0.75}}


def run():
    updates = {servers: _updates(servers) for servers in (10, 64)}
    table(
        "Belief update",
        ["servers", "ours", "authors'", "faster by", "target", "floor", "ours / floor", "target"],
        [
            [
                *(
                    servers,
                    duration(ours),
                    duration(theirs),
                    times(theirs / ours),
                    verdict(times(target), theirs >= target * ours),
                ),
                *(duration(floor), times(ours / floor), verdict("2×", ours <= 2 * floor)),
            ]
            for (servers, (ours, theirs, floor)), target in zip(updates.items(), (300, 10_000), strict=True)
        ],
    )
    _decisions()
    _many_servers()
    deep = {servers: _decision_seconds(spread_game(servers), lookahead=4) for servers in (10, 64)}
    table(
        f"Lookahead 4, uncached, beside the authors' update at 64 servers ({duration(updates[64][1])})",
        ["servers", "ours", "target"],
        [[servers, duration(ours), verdict("less", ours < updates[64][1])] for servers, ours in deep.items()],
    )
    _demo()


def _arrays(game, belief):
    states = len(game.states)
    return {
        "transition": game.transition.toarray().reshape(states, 2, 2, states).transpose(1, 2, 0, 3).copy(),
        "kernel": game.own_kernel(0)[0],
        "cost": game.costs[0][:, ::2].T.copy(),
        "attacker": np.tile(SLOW, (states, 1)),
        "belief": belief,
    }


def _updates(servers):
    game = spread_game(servers)
    belief = np.random.default_rng(0).dirichlet(np.ones(servers + 1))
    arrays = _arrays(game, belief)
    feedback = Feedback(0, _OBSERVATION)
    matrix = np.tensordot(SLOW, arrays["transition"][0], 1)
    rules = [(1, arrays["attacker"][None])]

    def floor():
        following = belief @ matrix
        following /= following.sum()

    def ours():
        return update_belief(game, 0, belief, feedback, game.move_weights(rules))

    theirs = ask_peer("authors.py", {"task": "update", "observation": _OBSERVATION}, arrays, 120)
    np.testing.assert_allclose(ours().belief, theirs["belief"], atol=1e-12)
    return seconds_per_call(ours, 5000), theirs["seconds"], seconds_per_call(floor, 5000)


def _decision_seconds(game, cached=False, **settings):
    """At a belief that excludes no state, which has the most successors."""
    learner = defender(game, **settings)
    belief = np.random.default_rng(0).dirichlet(np.ones(len(game.states)))

    def decide():
        learner.reset(belief=belief)
        if not cached:
            forget_plans(learner)
        return timed(learner.act)[0]

    return np.median([decide() for _ in range(6 if settings.get("lookahead", 1) > 2 else 200)][1:])


def _decisions():
    game = spread_game(10)
    answer = ask_peer("authors.py", {"task": "rollout"}, _arrays(game, game.start), _ROLLOUT_TIMEOUT)
    theirs = answer["seconds"] if answer else _ROLLOUT_TIMEOUT
    learner, attacker = as_printed(game)
    cases = [
        ("one rollout, uncached", _decision_seconds(game), 100_000),
        ("one rollout, cached", _decision_seconds(game, cached=True), None),
        (
            "one rollout on a threshold base, uncached",
            _decision_seconds(game, base=_THRESHOLD),
            100_000,
        ),
        (
            "a step of `intrusion-as-printed`, uncached",
            step_seconds(learner, [attacker], steps=200, cached=False),
            100_000,
        ),
        (
            "a step of `intrusion-as-printed`, cached",
            step_seconds(learner, [attacker], steps=200, cached=True),
            None,
        ),
        (
            "set-up: the game and its observation classes",
            timed(lambda: defender(spread_game(10)).table_planner.information_lost)[0],
            None,
        ),
    ]
    table(
        f"At 10 servers, beside the authors' one rollout ({'' if answer else 'over '}{duration(theirs)})",
        ["what", "ours", "faster by", "target"],
        [
            [
                name,
                duration(ours),
                times(theirs / ours),
                verdict(times(target), theirs >= target * ours) if target else "",
            ]
            for name, ours, target in cases
        ],
    )


def _many_servers():
    game = spread_game(64)
    learner, attacker = as_printed(game)
    cases = [
        ("one rollout on a threshold base", _decision_seconds(game, base=_THRESHOLD)),
        ("a step of `intrusion-as-printed`", step_seconds(learner, [attacker], steps=50, cached=False)),
    ]
    table(
        "At 64 servers, uncached",
        ["what", "ours", "target"],
        [[name, duration(ours), verdict("10 ms", ours <= 0.01)] for name, ours in cases],
    )


def _demo():
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "conjectural", "run", "intrusion", "--out", folder]
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": folder}, "check": True, "capture_output": True}
        rows = [
            (name, timed(lambda: subprocess.run(command, **options))[0])
            for name in ("first, compiling", "later")
        ]
    table(
        "The demo",
        ["run", "time", "target"],
        [[name, duration(took), verdict("30 s", took < 30)] for name, took in rows],
    )
