"""The readable forms of the JSON documents."""

from collections.abc import Container, Mapping
from typing import Any

from conjectural.cli.output import complain, print_table, say
from conjectural.report.wording import learned_rows, no_fit_in_seeds, with_interval

_LISTED_ACTIONS = 4
_LISTED_ESTIMATES = 24
_NAME_LENGTH = 32
_VERDICTS = {True: "holds", False: "fails", None: "not assured"}


def print_run(source: str, summary: Mapping[str, Any]) -> None:
    steps, players = summary["steps"], summary["players"]
    say(f"{source}: {summary['seeds']} seeds of {steps} steps, with 95% intervals. Lower costs are better.")
    print_table(
        ["player", "discounted cost", "uniform play", "cost per step", "actions"],
        [
            [
                name,
                with_interval(player["discounted_cost"]),
                number(player["uniform_play_cost"]),
                with_interval(player["cost_per_step"]),
                _shares(player["action_frequency"]),
            ]
            for name, player in players.items()
        ],
    )
    _print_learning(players, steps)
    _print_estimates(players)
    for name, player in players.items():
        if promise := player.get("safety"):
            worst, minimax = (number(round(promise[key], 6)) for key in ("worst_case", "minimax"))
            say(f"{name}: no opponent can raise its discounted cost above {worst}. Minimax has {minimax}.")
    bounds = [
        [name, conjecture, number(lower), number(upper)]
        for name, player in players.items()
        for conjecture, (lower, upper) in player.get("optimal_cost_bounds", {}).items()
        if upper is not None
    ]
    if "equilibrium" in summary:
        _print_empirical(summary["equilibrium"])
    elif bounds:
        print_table(["player", "if this is true", "optimal cost at least", "at most"], bounds)


def _print_learning(players: Mapping[str, Any], steps: int) -> None:
    marks = sorted({mark for mark in (0, 5, 20, steps) if mark <= steps})
    learners = {name: player for name, player in players.items() if len(player["posterior"]) > 1}
    rows = [
        [name, conjecture, *(f"{means[mark]:.3f}" for mark in marks), *_fit(learner, conjecture)]
        for name, learner in learners.items()
        for conjecture, means in learner["posterior"].items()
    ]
    if rows:
        after = [f"after {mark}" for mark in marks[1:]]
        print_table(["player", "conjecture", "prior", *after, "discrepancy", "consistent"], rows)
    for name, learner in learners.items():
        if "consistency_gap" in learner:
            say(f"{name}: Theorem 1's quantity ends at {divergence(learner['consistency_gap'][-1])}.")


def _print_estimates(players: Mapping[str, Any]) -> None:
    rows = [
        [name, conjecture, *row]
        for name, player in players.items()
        for conjecture, learned in player.get("learned", {}).items()
        for row in learned_rows(learned)
    ]
    if rows:
        print_table(["player", "conjecture", "learned", "estimate", "95% interval"], rows[:_LISTED_ESTIMATES])
    if len(rows) > _LISTED_ESTIMATES:
        say(f"--json has {len(rows) - _LISTED_ESTIMATES:,} more estimates.")


def _fit(player: Mapping[str, Any], conjecture: str) -> list[str]:
    if "discrepancy" not in player:
        return ["-", "-"]
    return [divergence(player["discrepancy"][conjecture][-1]), f"{player['consistent'][conjecture][-1]:.0%}"]


def _print_empirical(report: Mapping[str, Any]) -> None:
    if "unavailable" in report:
        say(f"Not compared with equilibrium: {report['unavailable']}")
        return
    print_table(
        ["player", "observation", "empirical strategy"],
        [
            [name, seen, _shares(rule, ".1%")]
            for name, rules in report["strategies"].items()
            for seen, rule in rules.items()
        ],
    )
    say(
        f"The worst seed lies {number(report['distance'], 2)} from a Berk-Nash equilibrium. "
        f"Residuals: optimality {number(report['optimality_residual'], 2)}, "
        f"consistency {divergence(report['consistency_residual'])}."
    )
    verdict = "settled" if report["settled"] else "not settled"
    say(f"Play has {verdict}: its frequencies moved by {report['movement']:.2g} in the second half.")


def warn_before_run(name: str, preview: Mapping[str, Any]) -> None:
    if lost := preview.get("information_lost"):
        complain(
            "warning",
            f"{name}: planning merges observation classes and loses {lost:.2%} of their information. "
            "Raise `classes` to lose less.",
        )
    if (assumption := preview.get("assumption_1")) and not assumption["holds"]:
        verdict = "is not assured" if assumption["holds"] is None else "fails"
        complain(
            "warning",
            f"{name}: Assumption 1 {verdict}: {assumption['why']}. If such feedback comes, the run stops.",
        )
    for group in preview.get("indistinguishable", []):
        complain("warning", f"{name}: no feedback can tell these conjectures apart: {', '.join(group)}.")


def warn_after_run(summary: Mapping[str, Any], known_misfits: Container[str]) -> None:
    for name, player in summary["players"].items():
        if "fit" in player and not player["fit"]["fits"] and name not in known_misfits:
            complain("warning", f"{name}: {no_fit_in_seeds(player['fit'], summary['seeds'])}")
        for group in player["indistinguishable"]:
            complain(
                "warning", f"{name}: the feedback did not tell these conjectures apart: {', '.join(group)}."
            )


def print_inspection(source: str, report: Mapping[str, Any]) -> None:
    size = f"{report['states']} states" if report["states"] else "a simulator"
    say(f"{source}: {size}, discount {report['discount']:g}")
    print_table(
        ["player", "actions", "observations", "classes", "also sees", "uniform play costs", "Assumption 1"],
        [
            [
                player["name"],
                *(
                    f"{player[key]:,}" if player[key] else "-"
                    for key in ("actions", "observations", "observation_classes")
                ),
                ", ".join(player["sees"]) or "-",
                number(player["uniform_play_cost"]),
                _VERDICTS[player["assumption_1"]["holds"]] if "assumption_1" in player else "-",
            ]
            for player in report["players"]
        ],
    )


def number(value: float | None, digits: int = 5) -> str:
    return "-" if value is None else f"{round(value, 9) + 0.0:.{digits}g}"


def divergence(value: float | None) -> str:
    return "infinite" if value is None else number(value, 3)


def _shares(frequency: Mapping[str, float], style: str = ".0%") -> str:
    used = sorted((pair for pair in frequency.items() if pair[1]), key=lambda pair: -pair[1])
    shown = [
        f"{name[:_NAME_LENGTH]}{'...' * (len(name) > _NAME_LENGTH)} {share:{style}}"
        for name, share in used[:_LISTED_ACTIONS]
    ]
    return ", ".join(shown + ["..."] * (len(used) > _LISTED_ACTIONS))
