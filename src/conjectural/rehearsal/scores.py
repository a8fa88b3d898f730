"""What a defender's outcomes come to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conjectural.rehearsal.twin.episode import Outcome
from conjectural.rehearsal.twin.twin import Twin
from conjectural.simulation.results import estimate
from conjectural.support.arrays import Floats


def daily_costs(twin: Twin, outcomes: Sequence[Outcome]) -> Floats:
    """`[seed]`: a day's false responses, and that day's share of one attack.

    Attacks are rehearsed far more often than they come. Counted in full, they would make any number of
    false responses worth bearing.
    """
    return np.array(
        [
            twin.terms.response_cost * one.false / twin.days
            + np.mean([attack.cost for attack in one.attacks]) / twin.terms.days_between_attacks
            for one in outcomes
        ]
    )


def of_profile(outcomes: Sequence[Outcome], profile: str) -> list[Outcome]:
    """The seeds that have such attacks, with only those."""
    chosen = [one._replace(attacks=[a for a in one.attacks if a.profile == profile]) for one in outcomes]
    return [one for one in chosen if one.attacks]


def score(twin: Twin, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    attacks = [attack for one in outcomes for attack in one.attacks]
    hosts = [intrusion for attack in attacks for intrusion in attack.intrusions]
    minutes = [(one.answered - one.taken) / 60 for one in hosts if one.answered is not None]
    noticed = [any(one.answered is not None for one in attack.intrusions) for attack in attacks]
    return {
        "cost_per_day": estimate(daily_costs(twin, outcomes)),
        "cost_per_attack": float(np.mean([attack.cost for attack in attacks])),
        "attacks": len(attacks),
        "noticed": float(np.mean(noticed)),
        "hosts_taken": len(hosts),
        "caught": len(minutes) / len(hosts),
        "minutes_to_respond": float(np.median(minutes)) if minutes else None,
        "false_per_day": float(np.mean([one.false for one in outcomes])) / twin.days,
        "misled_per_attack": float(np.mean([attack.misled for attack in attacks])),
    }


def score_by_profile(twin: Twin, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    profiles = {name: score(twin, own) for name in twin.profiles if (own := of_profile(outcomes, name))}
    return score(twin, outcomes) | {"profiles": profiles}


def difference(twin: Twin, ours: Sequence[Outcome], theirs: Sequence[Outcome]) -> dict[str, Any]:
    """Our cost per day less theirs, paired by seed."""

    def paired(one: Sequence[Outcome], other: Sequence[Outcome]) -> dict[str, Any]:
        return estimate(daily_costs(twin, one) - daily_costs(twin, other))

    profiles = {
        name: paired(own, of_profile(theirs, name))
        for name in twin.profiles
        if (own := of_profile(ours, name))
    }
    return paired(ours, theirs) | {"profiles": profiles}
