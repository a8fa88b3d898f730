"""Let a learner defend in the real CybORG. docs/cage.md says what to install.

python examples/defend_cyborg.py scenario2.json
"""

import json
import sys
from pathlib import Path

from csle_cyborg.agents.simple_agents.meander import RedMeanderAgent
from csle_cyborg.agents.wrappers.challenge_wrapper import ChallengeWrapper
from csle_cyborg.main import Main

from conjectural import load_scenario


def defend(learner, world, steps):
    """The reward of one episode. Any learner of the game `cage-2` will do."""
    world.reset()
    learner.reset()
    total = 0.0
    for _ in range(steps):
        observation, reward, *_ = world.step(learner.act())
        learner.step(observation)
        total += reward
    return total


cyborg = Main(json.loads(Path(sys.argv[1]).read_text()), "sim", agents={"Red": RedMeanderAgent})
learner = load_scenario("cage-2").learner("defender", rng=0)
reward = defend(learner, ChallengeWrapper(env=cyborg, agent_name="Blue"), steps=30)
posterior = learner.decide().posterior
print(f"Reward {reward:.1f}. The likeliest attacker is {max(posterior, key=posterior.get)}.")
