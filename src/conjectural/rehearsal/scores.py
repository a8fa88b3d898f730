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
            twin.terms.response_cost * outcome.false / twin.days
            + np.mean([attack.cost for attack in outcome.attacks]) / twin.terms.days_between_attacks
            for outcome in outcomes
        ]
    )


def of_profile(outcomes: Sequence[Outcome], profile: str) -> list[Outcome]:
    """The seeds that have such attacks, with only those."""
    chosen = [
        outcome._replace(attacks=[a for a in outcome.attacks if a.profile == profile]) for outcome in outcomes
    ]
    return [outcome for outcome in chosen if outcome.attacks]


def score(twin: Twin, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    attacks = [attack for outcome in outcomes for attack in outcome.attacks]
    hosts = [intrusion for attack in attacks for intrusion in attack.intrusions]
    minutes = [(host.answered - host.taken) / 60 for host in hosts if host.answered is not None]
    noticed = [
        any(intrusion.answered is not None for intrusion in attack.intrusions)
        for attack in attacks
        if attack.intrusions
    ]
    return {
        "cost_per_day": estimate(daily_costs(twin, outcomes)),
        "cost_per_attack": float(np.mean([attack.cost for attack in attacks])),
        "attacks": len(noticed),
        "noticed": float(np.mean(noticed)) if noticed else None,
        "hosts_taken": len(hosts),
        "caught": len(minutes) / len(hosts) if hosts else None,
        "minutes_to_respond": float(np.median(minutes)) if minutes else None,
        "false_per_day": float(np.mean([outcome.false for outcome in outcomes])) / twin.days,
        "misled_per_attack": float(np.mean([attack.misled for attack in attacks])),
    }


def score_by_profile(twin: Twin, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    profiles = {
        name: score(twin, attacked) for name in twin.profiles if (attacked := of_profile(outcomes, name))
    }
    return score(twin, outcomes) | {"profiles": profiles}


def difference(twin: Twin, ours: Sequence[Outcome], theirs: Sequence[Outcome]) -> dict[str, Any]:
    """Our cost per day less theirs, paired by seed."""

    def paired(ours: Sequence[Outcome], other: Sequence[Outcome]) -> dict[str, Any]:
        return estimate(daily_costs(twin, ours) - daily_costs(twin, other))

    profiles = {
        name: paired(attacked, of_profile(theirs, name))
        for name in twin.profiles
        if (attacked := of_profile(ours, name))
    }
    return paired(ours, theirs) | {"profiles": profiles}
