"""Stable-Baselines3's PPO as an agent, so that several can learn in one game at once.

The library's `learn` owns the loop and so serves one player. Here the simulator owns it: the agent fills
the library's rollout buffer and calls its `train`.
"""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import gymnasium
import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.running_mean_std import RunningMeanStd

from conjectural.game.feedback import Feedback, Name
from conjectural.interop.views import BeliefView
from conjectural.simulation.agents.belief_tracker import BeliefTracker
from conjectural.simulation.world.offers import legal_instead
from conjectural.support.arrays import Bools, draw

# The paper's table. It gives no rollout length: a short one suits learning online.
_PAPER = {"n_steps": 256, "batch_size": 64, "clip_range": 0.2, "gae_lambda": 0.95, "ent_coef": 1e-4}
_PAPER_NETWORK = {"net_arch": [64] * 4, "activation_fn": torch.nn.ReLU}
_SETTINGS: dict[str, dict[str, Any]] = {
    "adam-step": _PAPER | {"learning_rate": 4e-3, "policy_kwargs": _PAPER_NETWORK},
    "learning-rate": _PAPER | {"learning_rate": 1e-5, "policy_kwargs": _PAPER_NETWORK},
    "library-defaults": {},
}
# A multiple of every setting's rollout length.
TURN_STEPS = 2048
_global_randomness = Lock()


class PPOAgent:
    """A PPO agent. It learns from its belief, its last observation and its costs, across episodes.

    Args:
        turn: In best-response dynamics, its place and the number of learners. It then learns only in its
            own turns of `TURN_STEPS` steps, while the others' policies stand still.
    """

    def __init__(
        self, tracker: BeliefTracker, settings: str, rng: np.random.Generator, turn: tuple[int, int] = (0, 1)
    ) -> None:
        self.seat = tracker.seat
        self._game = tracker.game
        self._view = BeliefView(tracker)
        self._turn = turn
        self._rng = rng
        self._steps = 0
        self._inputs = _scaled(self._view.first(None), 0.5)
        spaces: Any = gymnasium.Env()
        spaces.observation_space = gymnasium.spaces.Box(-1, 1, self._inputs.shape, np.float32)
        spaces.action_space = gymnasium.spaces.Discrete(len(self._game.actions[self.seat]))
        options = {
            key: dict(value) if isinstance(value, dict) else value
            for key, value in _SETTINGS[settings].items()
        }
        with _seeded(rng):
            self.model = PPO("MlpPolicy", spaces, gamma=self._game.discount, device="cpu", **options)
        self.model.set_logger(Logger(None, []))
        self._returns = RunningMeanStd()
        self._return = 0.0
        # Each step: inputs, action, reward, the discounted return so far, and whether an episode begins.
        self._rollout: list[tuple[NDArray[np.float32], int, float, float, bool]] = []
        self._cut_short: dict[int, NDArray[np.float32]] = {}
        self._copy_policy()

    def reset(self, rng: np.random.Generator, *, state: Name | None = None) -> None:
        if self._rollout and self._game.discount < 1:
            self._cut_short[len(self._rollout) - 1] = self._inputs
        first = None if state is None else self._game.states.find(state, "state")
        self._rng = rng
        self._begins = True
        self._return = 0.0
        self._inputs = _scaled(self._view.first(first), 0.5)

    def act(self, legal: Bools) -> int:
        signal = self._inputs
        for weight, bias in self._layers[:-1]:
            signal = weight @ signal + bias
            signal = np.maximum(signal, 0) if self._rectifies else np.tanh(signal)
        logits = (self._layers[-1][0] @ signal + self._layers[-1][1]).astype(np.float64)
        self._action = draw(np.exp(logits - logits.max()), self._rng)
        return legal_instead(self._action, legal, self._rng)

    def pay(self, cost: float) -> None:
        """Take in the step's cost. That is no part of the game's feedback, so COL does without it."""
        self._return = self._game.discount * self._return - cost
        if self._steps // TURN_STEPS % self._turn[1] == self._turn[0]:
            self._rollout.append((self._inputs, self._action, -cost, self._return, self._begins))
        self._steps = self._steps + 1
        self._begins = False

    def observe(self, feedback: Feedback) -> None:
        position = feedback.observation / max(len(self._game.observations[self.seat]) - 1, 1)
        self._inputs = _scaled(self._view.next(feedback), position)
        if len(self._rollout) == self.model.n_steps:
            with _seeded(self._rng):
                self._train()

    def _train(self) -> None:
        inputs, actions, rewards, returns, begins = map(np.array, zip(*self._rollout, strict=True))
        self._returns.update(returns)
        rewards = rewards / np.sqrt(self._returns.var + 1e-8)
        policy = self.model.policy
        buffer = self.model.rollout_buffer
        with torch.no_grad():
            values, log_chances, _ = policy.evaluate_actions(
                torch.as_tensor(inputs), torch.as_tensor(actions)
            )
            later = policy.predict_values(
                torch.as_tensor(np.array([*self._cut_short.values(), self._inputs]))
            )
        # An episode that ran out of steps is worth what would have followed.
        rewards[list(self._cut_short)] += self._game.discount * later[:-1, 0].numpy()
        buffer.reset()
        for step in range(len(actions)):
            buffer.add(
                inputs[step], actions[step], rewards[step], begins[step], values[step], log_chances[step]
            )
        buffer.compute_returns_and_advantage(later[-1], np.zeros(1))
        self.model.train()
        self._rollout = []
        self._cut_short = {}
        self._copy_policy()

    def _copy_policy(self) -> None:
        """Copy the network to NumPy, where one action takes a tenth of PyTorch's time."""
        policy = self.model.policy
        layers = [
            layer
            for layer in (*policy.mlp_extractor.policy_net, policy.action_net)
            if isinstance(layer, torch.nn.Linear)
        ]
        self._layers = [
            (layer.weight.detach().numpy().copy(), layer.bias.detach().numpy().copy()) for layer in layers
        ]
        self._rectifies = policy.activation_fn is torch.nn.ReLU


def _scaled(belief: NDArray[np.float32], observation: float) -> NDArray[np.float32]:
    return np.asarray(2 * np.append(belief, observation) - 1, dtype=np.float32)


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """Seed the library's global generators from ours for the block, and then restore them.

    One thread is the quickest for networks this small, and sums in the same order on every machine.
    """
    seed = int(rng.integers(2**31))
    with _global_randomness, torch.random.fork_rng([]):
        states = (random.getstate(), np.random.get_state())  # noqa: NPY002
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        torch.manual_seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002
            torch.set_num_threads(threads)
