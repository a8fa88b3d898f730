"""The tree of a sampled lookahead: what each departure from the base strategy gains, after each history.

A node is a history of the planner's own feedback, and an edge is a node with an action. A sample of an edge
is a difference: the cost of a future that takes the action and then follows the base, less that of the same
future under the base alone. Differences add up along a path, so none goes stale when the tree grows.
"""

from typing import NamedTuple

import numpy as np

from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled

# A history gets a node once this many futures of one round share it.
_FEWEST_ARRIVALS = 12
# An action within this many standard errors of the best is tried in every future.
_DOUBT = 2.0
_LEAST_EFFORT = 1 / 32
# Of a sum of squares, the share that rounding alone may leave over when a huge cost never varies.
_ROUNDING = 1e-12


class Estimates(NamedTuple):
    """What each action is estimated to cost, relative to the base at its node. All are `[node, action]`."""

    advantage: Floats  # infinite where the action was never tried
    error: Floats  # its standard error
    later: Floats  # the part of it that comes from later departures
    later_error: Floats
    is_base: Floats  # 1 where the action never made a difference


class Tree:
    def __init__(self, roots: int, actions: int, discount: float) -> None:
        self._roots = roots
        self._actions = actions
        self._discount = discount
        # [node, action, half of the futures, (count, sum, sum of squares)]
        self._sums = np.zeros((roots, actions, 2, 3))
        self._parents = np.full(roots, -1)  # [node] the edge that leads to it
        self._labels = np.zeros(roots, dtype=np.int64)  # [node] of that edge and the feedback
        self._arrivals = np.zeros(roots)
        self._missed = np.zeros(roots)  # the samples that its edge had before the node was made
        self.effort = np.ones((roots, actions))  # the share of the arriving futures that try each action

    def arrive(self, edges: Ints, labels: Ints) -> Ints:
        """`[future]`: the node that each has come to, or -1. `labels` tell edges and feedback apart."""
        count_before = len(self._labels)
        nodes, founders = _place(labels, self._labels, self._roots)
        if len(founders):
            self._add(edges[founders], labels[founders])
        self._arrivals += np.bincount(nodes + 1, minlength=count_before + len(founders) + 1)[1:]
        return nodes

    def _add(self, edges: Ints, labels: Ints) -> None:
        count = len(edges)
        self._missed = np.append(self._missed, self._sums.reshape(-1, 2, 3)[edges, :, 0].sum(axis=1))
        self._parents = np.append(self._parents, edges)
        self._labels = np.append(self._labels, labels)
        self._arrivals = np.append(self._arrivals, np.zeros(count))
        self._sums = np.concatenate([self._sums, np.zeros((count, self._actions, 2, 3))])
        self.effort = np.concatenate([self.effort, np.ones((count, self._actions))])

    def record(self, edges: Ints, halves: Ints, differences: Floats) -> None:
        _record(self._sums.reshape(-1, 2, 3), edges, halves, differences)

    def estimate(self) -> Estimates:
        """Estimate each action's advantage, and shift the effort to those that may yet be the best."""
        estimates = Estimates(
            *_back_up(self._sums, self._parents, self._arrivals, self._missed, self._discount)
        )
        _share_effort(self.effort, *estimates[:3])
        return estimates


@compiled
def _place(labels: Ints, placed: Ints, roots: int) -> tuple[Ints, Ints]:
    """`[future]`: its node or -1, and for each new node a future that came to it. It uses a hash table."""
    size = 2
    while size < 2 * (len(labels) + len(placed)):
        size *= 2
    keys = np.zeros(size, dtype=np.int64)
    nodes = np.full(size, -1)
    counts = np.zeros(size, dtype=np.int64)
    for node in range(roots, len(placed)):
        slot = _slot(keys, counts, placed[node])
        nodes[slot] = node
        counts[slot] = _FEWEST_ARRIVALS
    slots = np.empty_like(labels)
    founders = np.empty_like(labels)
    new = 0
    for future, label in enumerate(labels):
        slot = _slot(keys, counts, label)
        slots[future] = slot
        counts[slot] += 1
        if counts[slot] == _FEWEST_ARRIVALS:
            nodes[slot] = len(placed) + new
            founders[new] = future
            new += 1
    return nodes[slots], founders[:new]


@compiled
def _slot(keys: Ints, counts: Ints, label: int) -> int:
    slot = (label ^ (label >> 32)) & (len(keys) - 1)
    while counts[slot] and keys[slot] != label:
        slot = (slot + 1) & (len(keys) - 1)
    keys[slot] = label
    return slot


@compiled
def _record(sums: Floats, edges: Ints, halves: Ints, differences: Floats) -> None:
    for i in range(len(edges)):
        sums[edges[i], halves[i], 0] += 1
        sums[edges[i], halves[i], 1] += differences[i]
        sums[edges[i], halves[i], 2] += differences[i] ** 2


@compiled
def _back_up(sums: Floats, parents: Ints, arrivals: Floats, missed: Floats, discount: float) -> Floats:
    """A(h, a) = mean difference + γ Σₕ′ P(h′ | h, a) A(h′, a*), from the leaves up.

    Each half of the futures values the action a* that the other half chose. The best of many noisy means
    would flatter the deep branches, as if the player could see the future.
    """
    nodes, actions = sums.shape[:2]
    estimates = np.zeros((5, nodes, actions))
    later = np.zeros((nodes, actions, 2))
    advantage = estimates[0]
    error = estimates[1]
    mean_later = estimates[2]
    later_error = estimates[3]
    is_base = estimates[4]
    for node in range(nodes - 1, -1, -1):
        node_sums = sums[node]
        variances = np.empty(actions)
        varying = 0
        samples = 0.0
        for action in range(actions):
            count = node_sums[action, 0, 0] + node_sums[action, 1, 0]
            total = node_sums[action, 0, 1] + node_sums[action, 1, 1]
            squares = node_sums[action, 0, 2] + node_sums[action, 1, 2]
            is_base[node, action] = count > 0 and squares < 1e-18
            deviations = squares - total**2 / count if count else 0.0
            error[node, action] = deviations if deviations > _ROUNDING * squares else 0.0
            mean_later[node, action] = (later[node, action, 0] + later[node, action, 1]) / 2
            advantage[node, action] = total / count + mean_later[node, action] if count else np.inf
            if error[node, action] > 0:
                variances[varying] = error[node, action] / count
                varying += 1
            samples = samples + count
        if not samples:
            continue
        # The median, so that one action with a huge cost does not make all others look uncertain.
        usual = np.sort(variances[:varying])[(varying - 1) // 2] if varying else 0.0
        for action in range(actions):
            count = max(node_sums[action, 0, 0] + node_sums[action, 1, 0], 1.0)
            # One sample's worth of the node's usual spread, for a rare loss that the action has not met yet.
            spread = error[node, action] + (1 - is_base[node, action]) * usual
            error[node, action] = np.sqrt(spread / count**2 + later_error[node, action])
            later_error[node, action] = np.sqrt(later_error[node, action])
        if parents[node] < 0:
            continue
        above, taken = divmod(parents[node], actions)
        tried = sums[above, taken, 0, 0] + sums[above, taken, 1, 0] - missed[node]
        weight = discount * arrivals[node] / tried
        caution = is_base[node].max() * np.sqrt(2)
        for half in range(2):
            best = -1
            least = np.inf
            for action in range(actions):
                if node_sums[action, half, 0] and node_sums[action, 1 - half, 0]:
                    score = (
                        node_sums[action, half, 1] / node_sums[action, half, 0] + later[node, action, half]
                    )
                    score += caution * error[node, action]
                    if score < least:
                        best = action
                        least = score
            if best >= 0:
                gain = (
                    node_sums[best, 1 - half, 1] / node_sums[best, 1 - half, 0] + later[node, best, 1 - half]
                )
                later[above, taken, 1 - half] += weight * gain
                later_error[above, taken] += (weight * error[node, best]) ** 2 / 2
    return estimates


@compiled
def _share_effort(effort: Floats, advantage: Floats, error: Floats, later: Floats) -> None:
    """Set each action's effort. It falls with the gap to the best, as in optimal budget allocation."""
    for node in range(len(effort)):
        best = advantage[node].argmin()
        hope = min(later[node].min(), 0.0)
        for action in range(effort.shape[1]):
            # Looking further might do for this action what it did for any other.
            gap = advantage[node, action] - later[node, action] + hope - advantage[node, best]
            doubt = _DOUBT * np.hypot(error[node, action], error[node, best])
            is_open = advantage[node, action] == np.inf or gap <= doubt
            effort[node, action] = 1.0 if is_open else max((doubt / gap) ** 4, _LEAST_EFFORT)
