"""Plays pomdp-py's POMCP on RockSample, with `east` in its rollouts, and records what it did.

It is spared the actions with a penalty and gets fresh particles from the exact belief. Only `plan` is timed.
"""

import json
import random
import sys
from contextlib import suppress
from math import tanh
from pathlib import Path
from time import process_time

import numpy as np
import pomdp_py
from plain_rocks import MOVES, PlainRocks

request = json.loads(sys.argv[1])
game = PlainRocks(**np.load("arrays.npz"))


class Unchanging:
    """It compares by identity and is never copied, which is the quickest that the planner can be given."""

    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def __deepcopy__(self, _):
        return self


class Action(Unchanging, pomdp_py.Action):
    def __init__(self, name):
        self.name = name
        self.joint = (name,)


class Observation(Unchanging, pomdp_py.Observation):
    def __init__(self, name):
        self.name = name


ACTIONS = {name: Action(name) for name in game.names}
OBSERVATIONS = {name: Observation(name) for name in game.observations["rover"]}


class World(Unchanging, pomdp_py.State):
    def __init__(self, state, memory, seen="none", reward=0):
        self.state = state
        self.memory = memory
        self.seen = seen
        self.reward = reward


OVER = World(None, None)


class Transitions(pomdp_py.TransitionModel):
    def sample(self, world, action):
        if world is OVER or game.ended(world.state):
            return OVER
        state, (seen,), (cost,) = game.step(world.state, action.joint, random)
        return World(state, game.remember(0, world.memory, action.name, seen), seen, -cost)


class Observations(pomdp_py.ObservationModel):
    def sample(self, world, action):
        return OBSERVATIONS[world.seen]


class Rewards(pomdp_py.RewardModel):
    def sample(self, before, action, world):
        return world.reward


class Policy(pomdp_py.RolloutPolicy):
    def rollout(self, world, history=None):
        return ACTIONS["east"]

    def get_all_actions(self, state=None, history=None):
        if state is OVER or game.ended(state.state):
            return [ACTIONS["east"]]
        x, y, _ = state.state
        moves = [move for move in MOVES if game.moved(x, y, move) != (x, y)]
        return [ACTIONS[name] for name in (*moves, *["sample"] * (game.rock_at[x][y] >= 0), *game.checks)]


def particles(memory):
    x, y, odds = memory
    chances = list(enumerate((1 + tanh(one / 2)) / 2 for one in odds))
    drawn = (sum((random.random() < good) << rock for rock, good in chances) for _ in range(2000))
    return pomdp_py.Particles([World((x, y, bits), memory) for bits in drawn])


def episode(seconds):
    world = World(game.start(random), game.first_memory(0))
    history = []
    agent = pomdp_py.Agent(particles(world.memory), Policy(), Transitions(), Observations(), Rewards())
    planner = pomdp_py.POMCP(
        max_depth=request["depth"],
        num_sims=request["simulations"],
        planning_time=-1,
        discount_factor=game.discount,
        exploration_const=request["exploration"],
        rollout_policy=agent.policy_model,
    )
    while len(history) < request["steps"] and not game.ended(world.state):
        began = process_time()
        action = planner.plan(agent)
        seconds.append(process_time() - began)
        world = agent.transition_model.sample(world, action)
        history.append((game.names.index(action.name), list(OBSERVATIONS).index(world.seen)))
        agent.update_history(action, OBSERVATIONS[world.seen])
        # It keeps the part of its tree that still applies, unless no simulation went there.
        searched = agent.tree
        with suppress(ValueError):
            planner.update(agent, action, OBSERVATIONS[world.seen])
        if agent.tree is searched:
            agent.tree = None
        agent.set_belief(particles(world.memory))
    return history


random.seed(request["seed"])
durations = []
histories = [episode(durations) for _ in range(request["episodes"])]
Path("answer.json").write_text(json.dumps({"histories": histories, "seconds": float(np.mean(durations))}))
