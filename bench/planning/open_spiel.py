"""Every game that OpenSpiel registers: whether it plays, and whether a player is told too much."""

import warnings
from collections import defaultdict
from copy import copy
from itertools import islice
from time import process_time

import numpy as np

from conjectural import ConjecturalError, Conjecture, Learner, open_spiel_game
from conjectural.game.kinds import any_game
from conjectural.interop.open_spiel.loading import load
from conjectural.simulation.world.simulator import SimulatedWorld
from conjectural.support.extras import has_extra
from tests.helpers.spiel_audit import audit, turns_of

TURNS = 10


def play(name):
    """The first turns of a play, with a learner in the last seat. Returns whether its belief fitted."""
    game = any_game(open_spiel_game(name))
    seat = len(game.players) - 1
    conjectures = [Conjecture("uniform", "uniform")] if seat else None
    learner = Learner(game, seat, conjectures, rng=0, base="uniform", particles=12, budget=20, horizon=2)
    world = SimulatedWorld(game)

    def choose(player):
        return world.choice_of(learner, seat) if player == seat else None

    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        for turn in islice(turns_of(world, seat + 1, np.random.default_rng(0), choose), TURNS):
            if turn.noticed[seat] is not None:
                learner.observe(turn.noticed[seat])
    return not any("nearest" in str(warning.message) for warning in warned)


def verdict(name):
    try:
        game = load(name)
    except ConjecturalError as error:
        return f"refused: {error}"
    follows = play(name)
    is_hidden = game.get_type().information.name != "PERFECT_INFORMATION"
    shared, told_apart = audit(game, plays=60 if is_hidden else 3, turns=TURNS)
    return f"plays{'' if follows else ', on the nearest history'}; told apart: {told_apart} of {shared}"


def run(names=()):
    if not has_extra("openspiel"):
        print("\nSkipped: it needs the extra `openspiel`.")
        return
    import pyspiel

    for name in names or sorted(pyspiel.registered_names()):
        began = process_time()
        print(name, verdict(name), f"({process_time() - began:.1f} s)", flush=True)


def liars_dice():
    """The winnings against uniform play in the first seat, summed over all deals and bids."""
    import pyspiel

    game = open_spiel_game("liars_dice")
    learner = Learner(game, 0, [Conjecture("uniform", "uniform")], rng=0)

    def worth(states, learner):
        """The total winnings over equally informed states, which are pairs of a state and its chance."""
        action = learner.act()
        total = 0.0
        by_text = defaultdict(list)
        for state, chance in states:
            state = state.child(action)
            replies = [] if state.is_terminal() else state.legal_actions()
            for after, share in [(state.child(reply), 1 / len(replies)) for reply in replies] or [(state, 1)]:
                if after.is_terminal():
                    total += chance * share * after.returns()[0]
                else:
                    by_text[after.information_state_string(0)].append((after, chance * share))
        return total + sum(told(text, group, learner) for text, group in by_text.items())

    def told(text, states, learner):
        learner = copy(learner)
        learner.step(text)
        return worth(states, learner)

    root = pyspiel.load_game("liars_dice").new_initial_state()
    deals = [[(root.child(mine).child(theirs), 1 / 36) for theirs in range(6)] for mine in range(6)]
    won = sum(told(states[0][0].information_state_string(0), states, learner) for states in deals)
    print(f"liars_dice: the learner wins {won:.3f} a play")
