"""A rehearsal's summary in plain words, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

from conjectural.report.wording import with_interval

Summary = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]

_ATTACKERS = {
    "loud": "scans each host, and takes a step every 2 minutes",
    "quiet": "takes a step every 5 minutes",
    "slow": "takes a small step every 20 minutes",
    "masked": "is quiet, behind a decoy and a flood on another host",
    "adaptive": "is quiet, and halves its pace after each host that it loses",
    "outbreak": "leaves the same grave signatures on a further host every two minutes",
    "update": "is harmless, and leaves the same mild signatures on host after host",
    "recorded": "repeats your recorded incident on each host",
}
_DEFENDERS = {
    "col": "ours, at the recommended cost of {response_cost:g}",
    "col-as-set": "ours, at the site's cost of {response_cost:g}",
    "threshold": "a sum that fades in {fading_hours:g} h, and responds at {threshold:g}",
    "never": "does not respond",
    "oracle": "is told the truth",
}
_ENOUGH_ATTACKS = 20
_HEADERS = ["hosts caught", "minutes to respond"]


def findings(summary: Summary) -> list[str]:
    ours, as_set = summary["defenders"]["col"], summary["defenders"]["col-as-set"]
    cost = summary["recommended_response_cost"]
    days = summary["seeds"] * summary["days"]
    return [
        f"At the site's response cost of {summary['response_cost']:g}, the defender {_result(as_set, days)}",
        f"The recommended response cost is {cost:g}. With it the defender {_result(ours, days)}",
        _advice(summary),
    ]


def _advice(summary: Summary) -> str:
    ours, as_set = summary["defenders"]["col"], summary["defenders"]["col-as-set"]
    if not ours["noticed"]:
        return (
            "Do not use that cost: it only avoids false responses. These attacks leave too little that is "
            "unusual for the site. If they are recorded ones, check that the file holds just the incident."
        )
    if ours["cost_per_day"]["mean"] >= as_set["cost_per_day"]["mean"]:
        return "On the seeds that it was not tuned on, it does no better than the site's cost. Keep that."
    cost, waiting = summary["recommended_response_cost"], summary["waiting_cost"]
    flags = f"--response-cost {cost:g}" + f" --waiting-cost {waiting:g}" * (waiting != 1)
    few = (
        f" It rests on only {_some(ours['attacks'], 'attack')} ({', '.join(ours['profiles'])}), so try more."
    )
    return (
        f"To use it on a site of {_some(summary['hosts'], 'host')}, run alerts fit with {flags}."
        f"{few * (ours['attacks'] < _ENOUGH_ATTACKS)} When you rehearse with that site model, give "
        f"--response-cost {summary['response_cost']:g}, which is still what a response costs you."
    )


def scope(summary: Summary) -> str:
    history = summary["history"]
    source = "the made-up sample site" if history["is_sample"] else "your history"
    return (
        f"Rehearsed: {_some(summary['seeds'], 'seed')} of {_some(summary['days'], 'day')} on "
        f"{_some(summary['hosts'], 'host')}, made from the {history['hosts']:,} of {source}. "
        f"Of that history, {_some(round(history['fitted_days'], 1), 'day')} went to fit the defender, and "
        f"the last {_some(history['held_out_days'], 'day')} gave the everyday alerts."
    )


def costs(summary: Summary) -> str:
    return (
        f"A response costs {summary['response_cost']:g}, and cleans its host after "
        f"{_some(summary['delay_minutes'], 'minute')}. A minute with s compromised hosts costs "
        f"{summary['waiting_cost']:g} × s^(5/4). The cost a day is that of a day's false responses, and of "
        f"one attack in {_some(summary['days_between_attacks'], 'day')}. All defenders pay these prices. "
        "The recommended cost is only a setting, which says how soon to respond. It and the sum's "
        "settings were chosen on other seeds. ± is the half-width of a 95% interval over seeds."
    )


def comparison(summary: Summary) -> str:
    gap = summary["col_minus_threshold"]
    if gap["ci95"] is None:
        verdict = "One seed cannot tell whether that is chance."
    elif abs(gap["mean"]) <= gap["ci95"]:
        verdict = "That is within chance."
    else:
        verdict = f"Here {'ours' if gap['mean'] < 0 else 'the sum'} is the better defender."
    return f"Seed by seed, our cost a day less the fading sum's is {with_interval(gap)}. {verdict}"


def limits(summary: Summary) -> list[str]:
    return [
        "Whether your sensors would see the attack. The twin is made of alert records, with no traffic "
        "and no exploit. Its attackers leave the alerts that they are stated or recorded to leave. "
        "One who leaves none is never caught.",
        "What has not happened yet. Every seed is drawn from the same "
        f"{_some(summary['history']['held_out_days'], 'day')} of history, and the cost is tuned on that "
        "too. Expect more false responses from a real month, with its upgrades and first logins. "
        "The intervals do not cover that.",
        "How a larger site really behaves. Clones repeat the hosts that you have, and their rare "
        "signatures are unrelated to one another's.",
        "Whether a response works. Here it always cleans its host, and the attacker goes on to the next. "
        "An attack that is missed is found by other means within half a day.",
        "Whether the history was clean. An incident in it counts as everyday alerts, unless you name it "
        "with --incidents.",
    ]


def defender_table(summary: Summary) -> Table:
    rows = [
        [
            name,
            _described(name, defender["setting"]),
            with_interval(defender["cost_per_day"]),
            *_catches(defender),
            _rate(defender["false_per_day"]),
        ]
        for name, defender in summary["defenders"].items()
    ]
    return ["defender", "", "cost a day", *_HEADERS, "false a day"], rows


def profile_table(summary: Summary) -> Table:
    ours, as_set = (summary["defenders"][name]["profiles"] for name in ("col", "col-as-set"))
    rows = [
        [name, _ATTACKERS[name], str(outcome["attacks"]), *_catches(as_set[name]), *_catches(outcome)]
        for name, outcome in ours.items()
    ]
    headers = [f"{header}, {which}" for which in ("as set", "recommended") for header in _HEADERS]
    return ["attacker", "", "attacks", *headers], rows


def _described(name: str, setting: Summary) -> str:
    most = setting.get("most_a_window")
    bound = f", with at most {most:g} a window" if most else ""
    return _DEFENDERS[name].format(**setting) + bound + ", unshared" * (setting.get("shares") is False)


def _result(defender: Summary, days: float) -> str:
    rate = _rate(defender["false_per_day"])
    false = f"It would make {rate} false response{'s' * (rate != '1')} a day."
    if not defender["false_per_day"]:
        false = f"It made no false response in {_some(days, 'day')}."
    if defender["minutes_to_respond"] is None:
        return f"would notice 0 of {_some(defender['attacks'], 'attack')}. {false}"
    noticed = round(defender["noticed"] * defender["attacks"])
    caught = round(defender["caught"] * defender["hosts_taken"])
    return (
        f"would notice {noticed:,} of {_some(defender['attacks'], 'attack')}, "
        f"and name {caught:,} of the {defender['hosts_taken']:,} hosts taken, "
        f"half of those within {defender['minutes_to_respond']:.1f} minutes. {false}"
    )


def _catches(defender: Summary) -> list[str]:
    if defender["caught"] is None:
        return ["-", "-"]
    minutes = defender["minutes_to_respond"]
    # Rounded down, so that 100% means all.
    return [f"{int(100 * defender['caught'] + 1e-9)}%", "-" if minutes is None else f"{minutes:.1f}"]


def _rate(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}"


def _some(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'s' * (number != 1)}"
