"""What the players of an OpenSpiel game are told, held to OpenSpiel itself."""

from collections import defaultdict
from itertools import islice

import numpy as np

from conjectural.game.kinds import any_game
from conjectural.interop.open_spiel.turns import Turns
from conjectural.simulation.world.simulator import SimulatedWorld


def turns_of(world, players, rng, choose=None):
    """The turns of one play, in which players move at random unless `choose(seat)` gives an action."""
    world.begin(0, rng)
    while not world.ended:
        actions = [choose(seat) if choose else None for seat in range(players)]
        drawn = [rng.choice(np.flatnonzero(world.legal(seat))) for seat in range(players)]
        yield world.play_turn(
            0,
            tuple(
                int(random if action is None else action)
                for action, random in zip(actions, drawn, strict=True)
            ),
        )


def replayed(game, history):
    """The last state, and for each player what OpenSpiel showed at its turns and what it then did."""
    kind = game.get_type()
    state = game.new_initial_state()
    recalled = defaultdict(list)
    for move in (*history, None):
        for player in range(game.num_players()):
            if state.current_player() in (player, -2) and state.legal_actions(player):
                if kind.provides_information_state_string:
                    text = state.information_state_string(player)
                elif kind.information.name == "PERFECT_INFORMATION":
                    text = state.history_str()
                else:
                    text = state.observation_string(player)
                recalled[player].append(text)
        if move is not None:
            state.apply_actions(list(move)) if isinstance(move, tuple) else state.apply_action(move)
    return recalled


def audit(game, plays, turns, seed=0):
    """Count the information states that were reached by two histories, and those that we tell apart.

    It also asserts that all a player is told is what OpenSpiel shows it at its own turns.
    """
    world = SimulatedWorld(any_game(Turns(game)))
    rng = np.random.default_rng(seed)
    players = game.num_players()
    histories = defaultdict(set)
    tellings = defaultdict(set)
    for _ in range(plays):
        told = defaultdict(tuple)
        history = ()
        for turn in islice(turns_of(world, players, rng), turns):
            if world.ended:
                break
            history = turn.next_state
            for seat, feedback in enumerate(turn.noticed):
                if feedback is not None:
                    told[seat] += (feedback[:2],)
                    histories[seat, feedback.observation].add(history)
                    tellings[seat, feedback.observation].add(told[seat])
        shown = {seat: [text for _, text in steps] for seat, steps in told.items()}
        assert shown == replayed(game, history) or not shown
    shared = [key for key, reaching in histories.items() if len(reaching) > 1]
    has_states = game.get_type().provides_information_state_string
    return len(shared), sum(len(tellings[key]) > 1 for key in shared if has_states)
