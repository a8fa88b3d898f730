"""The expected reward of whoever played some episodes of RockSample, with far less noise than their rewards.

Any player earns V(b₁) + E Σ γᵗ (Q(bₜ, aₜ) − V(bₜ)), where V and Q are the base strategy's values at the true
belief. They are means over fresh futures, so their errors have mean zero. The rocks' real qualities drop out.
"""

import numpy as np

_FUTURES = 2000
_HORIZON = 200


def base_reward(game, rng, futures=50_000):
    """`[future]`."""
    return _futures(game, game.first_belief(0), game.first_memory(0)[None], [None], futures, rng)[0]


def gain_over_base(game, history, rng):
    """From one episode's (action, observation). Whatever would follow its last step counts as nothing."""
    belief = game.first_belief(0)
    memory = game.first_memory(0)[None]
    gain = 0.0
    for t, (action, observation) in enumerate(history):
        if action != game.base(0, memory)[0]:
            taken, base = _futures(game, belief, memory, [action, None], _FUTURES, rng).mean(axis=1)
            gain += game.discount**t * (taken - base)
        belief, _ = game.update_belief(0, belief, action, observation, None)
        memory = game.remember(0, memory, np.array([action]), np.array([observation]))
    return gain - game.discount ** len(history) * _futures(game, belief, memory, [None], _FUTURES, rng).mean()


def _futures(game, belief, memory, first_actions, count, rng):
    """`[first action, future]`: the reward when the base takes over. None is the base's own action."""
    states = np.tile(game.draw_states(0, belief, count, rng), (len(first_actions), 1))
    memories = memory.repeat(len(states), axis=0)
    rows = np.arange(len(states))
    rewards = np.zeros(len(states))
    for t in range(_HORIZON):
        if not (alive := np.flatnonzero(~game.ended(states))).size:
            break
        states = states.take(alive, axis=0)
        memories = memories.take(alive, axis=0)
        rows = rows[alive]
        actions = game.base(0, memories)
        if not t:
            actions = np.repeat([actions[0] if one is None else one for one in first_actions], count)
        states, (seen,), costs = game.step(states, actions[:, None], rng.random((count, 1))[rows % count])
        memories = game.remember(0, memories, actions, seen)
        rewards[rows] -= game.discount**t * costs[:, 0]
    return rewards.reshape(-1, count)
