"""Many states of one learner, moved together."""

from copy import copy
from functools import cache, cached_property

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.updater import Knowledge
from conjectural.learning.learner import Learner
from conjectural.learning.saving.tables import SavedState, TableFormat
from conjectural.support.arrays import Floats, Ints


class Population:
    """A learner's own update and action costs, as tables that serve any number of its states at once.

    A member's state is a *joint*: the chance of each conjecture and state, as one row. Against strategies
    that are fixed, Bayes' rule is linear in the joint up to its normaliser. So are the costs of a rollout of
    one step on a fixed base. The tables hold what the learner answers when it is sure of one conjecture and
    one state, so nothing is filtered or planned here.

    The learner must be of that kind, with `beliefs = "per-conjecture"` and `decide = "mix"`.
    """

    def __init__(self, learner: Learner) -> None:
        if (learner.settings.beliefs, learner.settings.decide) != ("per-conjecture", "mix"):
            raise ValueError("only a learner that mixes a belief for each conjecture is linear in the joint")
        self._learner = learner = copy(learner)
        learner.reset()
        self.conjectures = [model.name for model in learner.models]
        self._shape = len(self.conjectures), len(learner.game.states)
        self.start = self._joint()
        self._first_state = learner.state
        self._format = TableFormat(learner.table_planner)
        self._update = cache(self._tabulate_update)

    def observe(self, joints: Floats, feedback: Feedback, times: Ints | None = None) -> Floats:
        """`[member, joint]` after the feedback, which each member gets once, or so many `times` in a row."""
        if times is None:
            return _moved(joints, self._update(feedback, 0))
        joints = joints.copy()
        for doublings in range((any_time := int(np.bitwise_or.reduce(times))).bit_length()):
            if any_time >> doublings & 1:
                members = times & 1 << doublings > 0
                joints[members] = _moved(joints[members], self._update(feedback, doublings))
        return joints

    def costs(self, joints: Floats) -> Floats:
        """`[member, action]`: the learner's Q."""
        return np.asarray(np.einsum("mj,ja->ma", joints, self._costs))

    def beliefs(self, joints: Floats) -> Floats:
        """`[member, state]`: each member's belief."""
        return np.asarray(joints.reshape(-1, *self._shape).sum(axis=1))

    def posteriors(self, joints: Floats) -> Floats:
        """`[member, conjecture]`: each member's posterior."""
        return np.asarray(joints.reshape(-1, *self._shape).sum(axis=2))

    def factors(self, joints: Floats) -> Floats:
        """`[member, conjecture, 1 + state]`: the logarithm of a conjecture's posterior, and its belief.

        That is what a learner's state holds. A member that is kept in this form is saved without rounding.
        """
        joints, posteriors = joints.reshape(-1, *self._shape), self.posteriors(joints)[:, :, None]
        is_possible = posteriors > 0
        logs = np.log(posteriors, out=np.full_like(posteriors, -np.inf), where=is_possible)
        beliefs = np.divide(
            joints, posteriors, out=np.full_like(joints, 1 / self._shape[1]), where=is_possible
        )
        return np.concatenate([logs, beliefs], axis=2)

    def joints(self, factors: Floats) -> Floats:
        """`[member, joint]` from the numbers of `factors`, in any shape."""
        factors = factors.reshape(-1, self._shape[0], 1 + self._shape[1])
        return np.asarray(np.exp(factors[:, :, :1].copy()) * factors[:, :, 1:]).reshape(len(factors), -1)

    def saved(self, factors: Floats) -> SavedState:
        """One member, as the learner saves its own state. It counts no steps and keeps no likelihood."""
        factors = factors.reshape(self._shape[0], -1)
        posterior = np.exp(logs := factors[:, 0])
        beliefs = factors[:, 1:]
        knowledge = Knowledge(posterior @ beliefs, list(beliefs), posterior, logs, np.zeros(len(logs)))
        return self._format.common_fields(self._first_state._replace(knowledge=knowledge))

    def restored(self, saved: SavedState) -> Floats:
        """The factors of one member."""
        knowledge = self._format.from_fields(saved, {}).knowledge
        return np.column_stack([knowledge.log_posterior, np.array(knowledge.beliefs)])

    def _tabulate_update(self, feedback: Feedback, doublings: int) -> Floats:
        """`[joint, joint]`: the update, up to a factor, for one feedback 2 ** doublings times in a row."""
        if doublings:
            half = self._update(feedback, doublings - 1)
            return np.asarray((whole := np.einsum("ij,jk->ik", half, half)) / whole.max())
        rows = []
        for conjecture, state in np.ndindex(self._shape):
            self._make_sure(conjecture, state)
            self._learner.observe(feedback)
            rows.append(np.exp(self._learner.knowledge.log_likelihood[conjecture]) * self._joint())
        return np.array(rows)

    @cached_property
    def _costs(self) -> Floats:
        """`[joint, action]`: the learner's Q when it is sure of one conjecture and one state."""
        rows = []
        for conjecture, state in np.ndindex(self._shape):
            self._make_sure(conjecture, state)
            rows.append(list(self._learner.decide().q.values()))
        return np.array(rows)

    def _make_sure(self, conjecture: int, state: int) -> None:
        conjectures, states = self._shape
        belief = np.eye(states)[state]
        sure = np.where(np.arange(conjectures) == conjecture, 0, -np.inf)
        knowledge = Knowledge(belief, [belief] * conjectures, np.exp(sure), sure, np.zeros(conjectures))
        self._learner.state = self._first_state._replace(knowledge=knowledge)

    def _joint(self) -> Floats:
        knowledge = self._learner.knowledge
        return np.ravel(knowledge.posterior[:, None] * np.array(knowledge.beliefs))


def _moved(joints: Floats, update: Floats) -> Floats:
    # Unlike a matrix product, this rounds each member's row alike whatever the others are.
    moved = np.einsum("mi,ij->mj", joints, update)
    return np.asarray(moved / moved.sum(axis=1, keepdims=True))
