"""A site's twin as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.site import SCORE_LEVELS, SCORE_STEP
from conjectural.rehearsal.twin.episode import TwinEpisode
from conjectural.rehearsal.twin.twin import Twin
from conjectural.support.errors import ConjecturalError

Observation = NDArray[np.float32]

_LOAD, _SCORE, _CLEANING = range(3)
_HIGHEST = 32.0, SCORE_LEVELS * SCORE_STEP, 1.0


class TwinEnv(gymnasium.Env[Observation, NDArray[np.int8]]):
    """A site's `Twin` as a Gymnasium environment, in which you decide where to respond.

    A step is one window. An action is `[host]`, with 1 for a response, in the order of `twin.hosts`.

    An observation is `[host, 3]`: log2 of 1 + the host's weighted alerts, their score as `replay` finds it,
    and 1 while the host is being cleaned. Rewards are negated costs, and an episode's add up to its days
    times the cost a day of `rehearse`. From `reset(seed=S)` on, episodes are those of `--seed S`.
    """

    def __init__(self, twin: Twin) -> None:
        self.twin = twin
        self._learner = HostLearner(twin.site)
        highest = np.tile(np.array(_HIGHEST, np.float32), (len(twin.hosts), 1))
        self.observation_space = spaces.Box(np.zeros_like(highest), highest)
        self._highest = highest
        self.action_space = spaces.MultiBinary(len(twin.hosts))
        self._rows = {host: row for row, host in enumerate(twin.hosts)}
        self._attack_weight = twin.days / twin.terms.days_between_attacks / max(twin.attacks, 1)
        self._seed: int | None = None
        self._episodes = 0
        self._index = twin.windows

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. Its first `info` also has the defender's `site` model."""
        super().reset(seed=seed)
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(2**63)) if seed is None else seed
            self._episodes = 0
        draw = self.twin.draw(self._seed, self._episodes)
        self._episode = TwinEpisode(self.twin, draw)
        self._scorer = Defence(draw.site, learner=self._learner)
        self._episodes = self._episodes + 1
        self._index = 0
        self._clean_at = np.zeros(len(self._rows))
        observation, info = self._observe()
        return observation, info | {"site": draw.site}

    def step(self, action: NDArray[np.int8]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        twin = self.twin
        terms = self.twin.terms
        if self._index >= twin.windows:
            raise ConjecturalError("no episode is under way. Call `reset` first.")
        if np.shape(action) != (len(twin.hosts),) or not np.isin(action, (0, 1)).all():
            raise ConjecturalError(f"an action needs a 0 or a 1 for each of the {len(twin.hosts):,} hosts.")
        episode = self._episode
        rows = np.flatnonzero(action)
        answers = [episode.respond(twin.hosts[row]) for row in rows.tolist()]
        self._clean_at[rows] = episode.time + 60 * terms.delay_minutes
        false = sum(answer.cause == "false" for answer in answers)
        of_attacks = terms.response_cost * (len(answers) - false) + terms.waiting_cost * episode.last_damage()
        self._index += 1
        observation, info = self._observe()
        cost = terms.response_cost * false + self._attack_weight * of_attacks
        return observation, 0.0 - cost, False, self._index == twin.windows, info

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        observation = np.zeros_like(self._highest)
        if self._index == self.twin.windows:
            return observation, {}
        window = self._episode.advance(self._index)
        for kind, count in window.kinds.items():
            observation[self._rows[kind.host], _LOAD] += count * self.twin.site.weights[kind.grade]
        observation[:, _LOAD] = np.log2(1 + observation[:, _LOAD])
        for host, finding in self._scorer.examine(window).findings.items():
            observation[self._rows[host], _SCORE] = finding.score
        observation[:, _CLEANING] = self._clean_at > window.end
        compromised = np.zeros(len(self._rows), np.int8)
        compromised[[self._rows[host] for host in self._episode.compromised()]] = 1
        return np.minimum(observation, self._highest), {"window": window, "compromised": compromised}
