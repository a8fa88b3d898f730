"""Plays pomdp-py's POUCT on the arrays in arrays.npz, and records what it did."""

import json
import random
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pomdp_py

request = json.loads(sys.argv[1])
arrays = dict(np.load("arrays.npz"))
moves, kernel, costs = (arrays[name].tolist() for name in ("moves", "kernel", "costs"))


def members(base, count):
    """Objects that compare by identity, which is the quickest that the planner can be given."""
    kind = type("Member", (base,), {"__hash__": object.__hash__, "__eq__": object.__eq__})
    made = [kind() for _ in range(count)]
    for index, member in enumerate(made):
        member.index = index
    return made


STATES = members(pomdp_py.State, len(costs))
ACTIONS = members(pomdp_py.Action, len(moves))
OBSERVATIONS = members(pomdp_py.Observation, len(kernel[0][0]))


def pick(options, chances):
    left = random.random()
    for option, chance in zip(options, chances, strict=True):
        left -= chance
        if left < 0:
            return option
    return options[-1]


class Transitions(pomdp_py.TransitionModel):
    def sample(self, state, action):
        return pick(STATES, moves[action.index][state.index])


class Observations(pomdp_py.ObservationModel):
    def sample(self, next_state, action):
        return pick(OBSERVATIONS, kernel[action.index][next_state.index])


class Rewards(pomdp_py.RewardModel):
    def sample(self, state, action, next_state):
        return -costs[state.index][action.index]


class Policy(pomdp_py.RolloutPolicy):
    def rollout(self, state, history=None):
        return ACTIONS[0] if request["rollout"] == "listen" else random.choice(ACTIONS)

    def get_all_actions(self, state=None, history=None):
        return ACTIONS


def histogram(belief):
    return pomdp_py.Histogram(dict(zip(STATES, belief.tolist(), strict=True)))


def episode(seconds):
    belief = arrays["start"]
    history = []
    state = pick(STATES, belief)
    agent = pomdp_py.Agent(histogram(belief), Policy(), Transitions(), Observations(), Rewards())
    planner = pomdp_py.POUCT(
        max_depth=request["depth"],
        num_sims=request["simulations"],
        planning_time=-1,
        discount_factor=request["discount"],
        exploration_const=request["exploration"],
        rollout_policy=agent.policy_model,
    )
    for _ in range(request["steps"]):
        began = perf_counter()
        action = planner.plan(agent)
        seconds.append(perf_counter() - began)
        state = agent.transition_model.sample(state, action)
        observation = agent.observation_model.sample(state, action)
        history.append((action.index, observation.index))
        agent.update_history(action, observation)
        planner.update(agent, action, observation)
        belief = belief @ arrays["moves"][action.index] * arrays["kernel"][action.index, :, observation.index]
        belief /= belief.sum()
        agent.set_belief(histogram(belief))
    return history


random.seed(request["seed"])
durations = []
histories = [episode(durations) for _ in range(request["episodes"])]
Path("answer.json").write_text(json.dumps({"histories": histories, "seconds": float(np.mean(durations))}))
