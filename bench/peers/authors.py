"""Times gym-csle-apt-game on the arrays in arrays.npz."""

import json
import os
import sys
from pathlib import Path
from timeit import repeat

import numpy as np
from gym_csle_apt_game.dao.apt_game_config import AptGameConfig
from gym_csle_apt_game.util.apt_game_util import AptGameUtil
from gym_csle_apt_game.util.rollout_util import RolloutUtil

request = json.loads(sys.argv[1])
arrays = dict(np.load("arrays.npz"))
states, observations = arrays["kernel"].shape
config = AptGameConfig(
    env_name="bench",
    T=arrays["transition"],
    O=np.arange(observations),
    Z=arrays["kernel"],
    C=arrays["cost"],
    S=np.arange(states),
    A1=np.arange(2),
    A2=np.arange(2),
    b1=np.eye(states)[0],
    N=states - 1,
    p_a=1.0,
    save_dir=".",
    checkpoint_traces_freq=10**9,
    gamma=0.99,
)
belief, attacker = arrays["belief"], arrays["attacker"]


def update():
    return AptGameUtil.next_belief(o=request["observation"], a1=0, b=belief, pi2=attacker, config=config)


def rollout():
    # A threshold of 0 is the base strategy that always stops.
    RolloutUtil.monte_carlo_defender_rollout(
        alpha=0.0, pi2=attacker, config=config, num_samples=10, horizon=50, ell=1, b=belief
    )


if request["task"] == "update":
    answer = {"seconds": min(repeat(update, number=1, repeat=9)), "belief": update().tolist()}
else:
    answer = {"seconds": repeat(rollout, number=1, repeat=1)[0]}
Path("answer.json").write_text(json.dumps(answer))
os._exit(0)  # Its process pools are never closed, and would hold up an ordinary exit.
