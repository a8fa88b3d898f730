"""What the conjectures are worth, beside a plain rule and PPO."""

import os
import random
from time import process_time

from bench.cage.defenders import PlainRule, Trained, with_posterior
from bench.cage.worlds import EPISODES, STEPS, cyborg, scorer

_PPO_SECONDS = float(os.environ.get("CAGE_PPO_SECONDS", "285"))
_PPO_ROUND = 1024


def run_rule():
    if scoring := scorer():
        for scripts in (scoring.OFFICIAL, scoring.CHANGING):
            print("plain rule", scoring.score_all(PlainRule(), scripts, EPISODES, 0))


def run_conjectures():
    if not (scoring := scorer()):
        return
    print("frozen posterior", scoring.score_all(with_posterior({}), scoring.OFFICIAL, EPISODES, 0))
    for attacker, wrong in (("b-line", "meander"), ("meander", "b-line")):
        scripts = {attacker: scoring.OFFICIAL[attacker]}
        print(f"sure of {wrong}", scoring.score_all(with_posterior({wrong: 1}), scripts, EPISODES, 0))


def run_ppo():
    """PPO learns in CybORG itself, against B-line or Meander at random, with its library's defaults."""
    if not (scoring := scorer()):
        return
    from gymnasium.wrappers import TimeLimit, TransformReward
    from stable_baselines3 import PPO

    def either():
        return scoring.OFFICIAL[random.choice(["b-line", "meander"])]()

    world = TransformReward(
        TimeLimit(_as_gymnasium(cyborg(scoring, either)), STEPS), lambda reward: reward / 10
    )
    policy = PPO("MlpPolicy", world, n_steps=_PPO_ROUND, seed=0, device="cpu")
    began = process_time()
    while process_time() - began < _PPO_SECONDS:
        policy.learn(_PPO_ROUND, reset_num_timesteps=False)
    print(f"PPO after {policy.num_timesteps} steps")
    print("PPO", scoring.score_all(Trained(policy), scoring.OFFICIAL, EPISODES, 0))


def _as_gymnasium(world):
    import gymnasium

    class Environment(gymnasium.Env):
        action_space = world.action_space
        observation_space = gymnasium.spaces.MultiBinary(world.observation_space.shape[0])

        def reset(self, *, seed=None, options=None):
            return world.reset()

        def step(self, action):
            observation, reward, *_ = world.step(int(action))
            return observation, reward, False, False, {}

    return Environment()
