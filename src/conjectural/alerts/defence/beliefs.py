"""The learner's state for each host. A host without alerts takes no work until it is asked about."""

from collections.abc import Collection, Sequence

import numpy as np
from msgspec import Struct

from conjectural.alerts.defence.game import STATES, site_defender
from conjectural.alerts.defence.memory import PAUSE_SECONDS
from conjectural.alerts.defence.site import Site
from conjectural.alerts.logs.times import DAY
from conjectural.game.feedback import Feedback
from conjectural.learning.population import Population
from conjectural.learning.saving.tables import SavedState
from conjectural.support.arrays import Bools, Floats, Ints

QUIET, COMPROMISED, HANDLED = range(len(STATES))
# After so long without a finding, a host is like any other.
SETTLING_SECONDS = 7 * DAY
_NOTHING = Feedback(0, 0)


class Belief(Struct, frozen=True, array_like=True, gc=False):
    """A host's state after one window."""

    state: bytes  # the doubles of `Population.factors`
    end: int
    responded: bool = False


class HostLearner:
    """The part of the learner that all hosts share. One serves every response cost.

    Args:
        only: The names of the conjectures to keep. By default all are.
    """

    def __init__(self, site: Site, only: Collection[str] = ()) -> None:
        self.population = Population(site_defender(site, only))
        self._length = site.window_seconds
        self._response_cost = site.response_cost
        self._settling = SETTLING_SECONDS // self._length
        resting = self.population.observe(self.population.start[None], _NOTHING, np.array([self._settling]))
        self._resting = self.packed(resting)[0]
        self._resting_joint = resting[0]
        self.resting_belief: Floats = self.population.beliefs(resting)[0]
        self.resting_conjecture = self.leading(resting)[0]

    def packed(self, joints: Floats) -> list[bytes]:
        """`[host]`: the `state` of a `Belief`."""
        return [factors.tobytes() for factors in self.population.factors(joints)]

    def saved(self, state: bytes) -> SavedState:
        return self.population.saved(np.frombuffer(state))

    def restored(self, saved: SavedState) -> bytes:
        return self.population.restored(saved).tobytes()

    def resting(self, end: int) -> Belief:
        """The belief about a host that has shown nothing up to this time."""
        return Belief(self._resting, end)

    def wait(self, beliefs: Sequence[Belief], end: int) -> Floats:
        """`[host, joint]`: the hosts' states at time `end`, if they show nothing until then.

        An incident that was handled is over after a pause, and its host starts afresh. Otherwise the
        incident would make the host look busy, and hide the next one.
        """
        joints = self.population.joints(np.frombuffer(b"".join([belief.state for belief in beliefs])))
        windows = np.array(
            [min(max(end - belief.end, 0) // self._length, self._settling) for belief in beliefs]
        )
        responded = np.array([belief.responded for belief in beliefs]) & (windows > 0)
        is_over = (responded | self.is_handled(joints)) & (windows * self._length >= PAUSE_SECONDS)
        if responded.any():
            joints[responded] = self.population.observe(joints[responded], Feedback(1, 0))
        joints = self.population.observe(joints, _NOTHING, windows - responded)
        joints[is_over] = self._resting_joint
        return joints

    def exposed(self, joints: Floats, chances: Floats) -> Floats:
        """`[host, joint]`, where each host that was quiet has been attacked with this further chance."""
        joints = joints.reshape(len(joints), -1, len(STATES)).copy()
        attacked = joints[:, :, QUIET] * chances[:, None]
        joints[:, :, QUIET] -= attacked
        joints[:, :, COMPROMISED] += attacked
        return joints.reshape(len(joints), -1)

    def is_handled(self, joints: Floats) -> Bools:
        return self.population.beliefs(joints)[:, HANDLED] > 0.5

    def observe(self, beliefs: Sequence[Belief], before: Floats, end: int, levels: Ints) -> Floats:
        """`[host, joint]` after a window with these score levels, from `before`, which `wait` gives."""
        actions = np.array([belief.responded and belief.end >= end - self._length for belief in beliefs])
        joints = np.empty_like(before)
        for action, level in set(zip(actions.tolist(), levels.tolist(), strict=True)):
            hosts = (actions == action) & (levels == level)
            joints[hosts] = self.population.observe(before[hosts], Feedback(int(action), level))
        return joints

    def step(self, belief: Belief, end: int, level: int) -> Belief:
        before = self.wait([belief], end - self._length)
        return Belief(self.packed(self.observe([belief], before, end, np.array([level])))[0], end)

    def worth(self, joints: Floats) -> Floats:
        """`[host]`: the highest cost at which the learner would respond."""
        costs = self.population.costs(joints)
        return np.asarray(costs[:, 0] - costs[:, 1] + self._response_cost)

    def leading(self, joints: Floats) -> list[str]:
        """`[host]`: the most probable conjecture."""
        leaders = self.population.posteriors(joints).argmax(axis=1).tolist()
        return [self.population.conjectures[leader] for leader in leaders]
